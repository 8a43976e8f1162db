package backend

import (
	"encoding/base64"
	"strconv"

	"github.com/n8ntrace/n8ntrace/internal/buildinfo"
	"github.com/n8ntrace/n8ntrace/internal/otlpwrite"
	"github.com/n8ntrace/n8ntrace/models"
)

// LangfusePath is that of Langfuse's OTLP endpoint.
const LangfusePath = "/api/public/otel/v1/traces"

const langfuseMetadata = "langfuse.observation.metadata."

// Langfuse is Langfuse 3 or 4, on its Cloud or self-hosted.
var Langfuse = &Backend{
	Name: "langfuse", Title: "Langfuse",
	Variables: []Variable{
		{
			Names: []string{"LANGFUSE_HOST", "LANGFUSE_BASE_URL"}, Parse: hostParser("https://cloud.langfuse.com", LangfusePath),
			Help: "Langfuse's address. With it, the `OTEL_` variables for an endpoint and a protocol are not used.",
		},
		{Names: []string{"LANGFUSE_PUBLIC_KEY"}, Secret: true, Help: "The project's public key."},
		{Names: []string{"LANGFUSE_SECRET_KEY"}, Secret: true, Help: "Its secret key. The keys go to `LANGFUSE_HOST` and nowhere else."},
	},
	Locate:     locateLangfuse,
	Attributes: func(opts Options) Attributes { return langfuse{opts} },
	CutRules: []otlpwrite.CutRule{
		{Prefix: "langfuse.observation.input", Flag: langfuseMetadata + truncatedInput},
		{Prefix: "langfuse.observation.output", Flag: langfuseMetadata + truncatedOutput},
		{Prefix: toolDefinitions, Form: otlpwrite.JSON},
		{Prefix: "langfuse.observation.usage_details", Form: otlpwrite.Whole},
	},
	CheckKeys:    "check that LANGFUSE_PUBLIC_KEY and LANGFUSE_SECRET_KEY are a project's keys on this host, and that its quota is not used up",
	CheckAddress: "check LANGFUSE_HOST",
}

// locateLangfuse gives headers even without a host, for an endpoint that OpenTelemetry's variables name.
func locateLangfuse(values map[string]string) Destination {
	d := Destination{Headers: map[string]string{
		"X-Langfuse-Ingestion-Version": "4", "X-Langfuse-Sdk-Name": "n8ntrace", "X-Langfuse-Sdk-Version": buildinfo.Version(),
	}}
	d.Host = values["LANGFUSE_HOST"]
	if d.Host != "" {
		d.Endpoint = d.Host + LangfusePath
		keys := values["LANGFUSE_PUBLIC_KEY"] + ":" + values["LANGFUSE_SECRET_KEY"]
		d.Headers["Authorization"] = "Basic " + base64.StdEncoding.EncodeToString([]byte(keys))
	}
	return d
}

// langfuseOwnKeys are metadata keys that Langfuse fills in or acts on, or overwrites with the trace's own.
var langfuseOwnKeys = []string{"attributes", "resourceAttributes", "scope", "langgraph_node", "langgraph_step", "status", "workflowId"}

type langfuse struct{ Options }

func (langfuse) IsClient(*models.Span) bool { return false }

// Shared repeats the trace's attributes on each span, as Langfuse 4 keeps no trace record for spans to inherit from.
func (l langfuse) Shared(w *otlpwrite.Writer, trace *models.Trace) {
	w.Text("langfuse.trace.name", trace.Name)
	w.List("langfuse.trace.tags", trace.Tags...)
	w.Text("langfuse.trace.metadata.workflowId", trace.WorkflowID)
	w.Text("langfuse.trace.metadata.status", trace.Status)
	w.Text("session.id", trace.SessionID)
	w.Text("user.id", trace.UserID)
	w.Text("langfuse.environment", l.Environment)
	w.Text("langfuse.release", l.Release)
}

func (l langfuse) Span(w *otlpwrite.Writer, trace *models.Trace, index int) {
	span := &trace.Spans[index]
	writeMetadata(w, langfuseMetadata, span)
	w.Text("langfuse.observation.type", string(span.Type))
	w.Text("langfuse.observation.status", span.Status)
	switch {
	case span.Warning != "":
		w.Text("langfuse.observation.level", "WARNING")
		w.Text("langfuse.observation.status_message", span.Warning)
	case span.Failure != nil:
		w.Text("langfuse.observation.level", "ERROR")
		w.Text("langfuse.observation.status_message", span.Failure.Message)
	}
	w.Payload("langfuse.observation.input", span.Input)
	w.Payload("langfuse.observation.output", span.Output)

	if isRoot(span) {
		w.Flag("langfuse.internal.as_root")
		w.Payload("langfuse.trace.input", span.Input)
		w.Payload("langfuse.trace.output", span.Output)
		for _, a := range trace.Custom {
			if clashes(a.Key, langfuseOwnKeys) {
				a.Key = customPrefix + a.Key
			}
			w.Attribute(langfuseMetadata, a)
		}
	}

	if span.Call != nil {
		l.writeCall(w, span.Call)
	}
}

func (l langfuse) writeCall(w *otlpwrite.Writer, call *models.ModelCall) {
	w.Text("gen_ai.request.model", call.Model)
	w.Text("gen_ai.provider.name", call.Provider)
	writeUsage(w, call.Usage)
	w.Text("model", call.Model)
	w.Text("langfuse.observation.model.name", call.Model)
	w.Text("langfuse.observation.model.parameters", call.Parameters)
	if call.Usage != nil {
		w.Bytes("langfuse.observation.usage_details", usageDetails(*call.Usage))
	}
	if l.sendsCost(call) {
		w.Text("langfuse.observation.cost_details", `{"total":`, strconv.FormatFloat(call.Cost.USD, 'f', -1, 64), "}")
	}
	if call.PromptName != "" {
		w.Text("langfuse.observation.prompt.name", call.PromptName)
		w.Int("langfuse.observation.prompt.version", call.PromptVersion)
	}
	w.Text(toolDefinitions, call.Tools)
}

// usageDetails returns buckets that exclude each other, since Langfuse prices each one and adds them up. Reasoning
// stays in "output", as a bucket that a model's price lacks costs nothing.
func usageDetails(u models.Usage) jsonText {
	if !u.Total.Known {
		return jsonText(`{"input":0,"output":0,"total":0}`)
	}
	cached := min(u.CacheRead.N, u.Input.N)
	created := min(u.CacheCreation.N, u.Input.N-cached)

	out := append(make(jsonText, 0, 128), '{')
	out.count("input", models.Count{N: u.Input.N - cached - created, Known: u.Input.Known})
	out.count("input_cached_tokens", models.Count{N: cached, Known: cached > 0})
	out.count("input_cache_creation", models.Count{N: created, Known: created > 0})
	out.count("output", u.Output)
	out.int("total", totalOf(u))
	out.close('}')
	return out
}
