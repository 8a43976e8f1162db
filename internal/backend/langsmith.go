package backend

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/n8ntrace/n8ntrace/internal/otlpwrite"
	"github.com/n8ntrace/n8ntrace/internal/spanmeta"
	"github.com/n8ntrace/n8ntrace/models"
)

const (
	langSmithCloud    = "https://api.smith.langchain.com"
	langSmithPath     = "/otel/v1/traces"
	langSmithMetadata = "langsmith.metadata."
)

// LangSmith is LangSmith, on its Cloud or self-hosted.
var LangSmith = &Backend{
	Name: "langsmith", Title: "LangSmith",
	Variables: []Variable{
		{
			Names: []string{"LANGSMITH_ENDPOINT"}, Default: langSmithCloud, Parse: hostParser(langSmithCloud, langSmithPath),
			Help: "The address of LangSmith's API. That of a self-hosted one ends in `/api/v1`.",
		},
		{Names: []string{"LANGSMITH_API_KEY"}, Secret: true, Parse: headerValue, Help: "LangSmith's key. It goes to `LANGSMITH_ENDPOINT` and nowhere else."},
		{Names: []string{"LANGSMITH_PROJECT"}, Default: "default", Parse: headerValue, Help: "The LangSmith project."},
		{Names: []string{"LANGSMITH_WORKSPACE_ID"}, Parse: workspaceID, Help: "The LangSmith workspace, for a key that has several."},
	},
	Locate:     locateLangSmith,
	Attributes: func(opts Options) Attributes { return langSmith{opts} },
	CutRules: []otlpwrite.CutRule{
		{Prefix: "gen_ai.prompt", Form: otlpwrite.JSON, Flag: langSmithMetadata + truncatedInput},
		{Prefix: "gen_ai.completion", Form: otlpwrite.JSON, Flag: langSmithMetadata + truncatedOutput},
		{Prefix: "tools", Form: otlpwrite.JSON},
		{Prefix: "langsmith.usage_metadata", Form: otlpwrite.Whole},
	},
	CheckKeys:    "check that LANGSMITH_API_KEY belongs to the region of LANGSMITH_ENDPOINT, and set LANGSMITH_WORKSPACE_ID if the key has several workspaces",
	CheckAddress: "check LANGSMITH_ENDPOINT, which ends in /api/v1 for a self-hosted LangSmith",
	Answers: []Answer{
		{
			Status: http.StatusUnprocessableEntity, Refusal: true,
			Advice: "LangSmith Cloud refuses a trace that started over 24 hours ago, and MAX_TRACE_AGE=23h skips such traces",
		}, {
			Status: http.StatusConflict, Refusal: true,
			Advice: "LangSmith already has runs with these ids, from a request whose answer was lost or from another n8n database without --instance",
		}, {
			Status: http.StatusTooManyRequests, Mentions: "month",
			Advice: "LangSmith's monthly limit is used up, so raise it in its settings; the rest stays owed until it is older than MAX_TRACE_AGE",
		}, {
			Status: http.StatusTooManyRequests,
			Advice: "LangSmith's hourly limits start afresh at each full hour; the rest stays owed, so run again then, or wait it out with --follow or RETRY_FOR=65m",
		},
	},
	SharedIDs: "LangSmith takes the second database's runs for repeats of the first one's",
}

func locateLangSmith(values map[string]string) Destination {
	d := Destination{
		Host: values["LANGSMITH_ENDPOINT"], Project: values["LANGSMITH_PROJECT"],
		Headers: map[string]string{"X-Api-Key": values["LANGSMITH_API_KEY"], "Langsmith-Project": values["LANGSMITH_PROJECT"]},
	}
	d.Endpoint = d.Host + langSmithPath
	if strings.HasSuffix(d.Host, "/api") {
		d.Endpoint = d.Host + "/v1" + langSmithPath
	}
	if workspace := values["LANGSMITH_WORKSPACE_ID"]; workspace != "" {
		d.Headers["X-Tenant-Id"], d.Project = workspace, workspace+"/"+d.Project
	}
	// The Cloud refuses a span that is a day old. An hour is left for a trace to wait and be tried again.
	if u, err := url.Parse(d.Host); err == nil && strings.HasSuffix(strings.ToLower(u.Hostname()), ".smith.langchain.com") {
		d.MaxAge = 23 * time.Hour
	}
	if values["LANGSMITH_API_KEY"] == "" {
		d.Incomplete = "sending needs LANGSMITH_API_KEY; LangSmith makes one in its settings, under API keys"
	}
	return d
}

func workspaceID(value string) (string, error) {
	if uuid.Validate(value) != nil {
		return "", errors.New("write the workspace's id, which LangSmith shows in its settings as a UUID")
	}
	return value, nil
}

// langSmithProviders are those that LangSmith spells otherwise than OpenTelemetry.
var langSmithProviders = map[string]string{
	"azure.ai.openai": "azure", "gcp.gemini": "google_genai", "gcp.vertex_ai": "google_vertexai", "aws.bedrock": "amazon_bedrock",
	"mistral_ai": "mistral", "x_ai": "xai",
}

// langSmithOwnKeys are metadata keys that LangSmith acts on, or that are written here. So are all that start with ls_.
var langSmithOwnKeys = []string{"thread_id", "session_id", "conversation_id", "usage_metadata", "user_id", "environment", "release"}

type langSmith struct{ Options }

func (langSmith) IsClient(*models.Span) bool { return false }

func (l langSmith) Shared(w *otlpwrite.Writer, trace *models.Trace) {
	tags := make([]string, len(trace.Tags))
	for i, tag := range trace.Tags {
		tags[i] = strings.ReplaceAll(tag, ",", ";")
	}
	w.Text("langsmith.span.tags", strings.Join(tags, ","))
	w.Text(langSmithMetadata+"n8n.workflow.name", trace.Name)
	w.Text(langSmithMetadata+"n8n.workflow.id", trace.WorkflowID)
	w.Text(langSmithMetadata+"n8n.execution.status", trace.Status)
	w.Text(langSmithMetadata+"user_id", trace.UserID)
	w.Text(langSmithMetadata+"environment", l.Environment)
	w.Text(langSmithMetadata+"release", l.Release)
}

func (l langSmith) Span(w *otlpwrite.Writer, trace *models.Trace, index int) {
	span := &trace.Spans[index]
	kind := langSmithKind(span)
	w.Text("langsmith.span.kind", kind)
	writeMetadata(w, langSmithMetadata, span)
	if !spanmeta.Has(span, "thread_id") {
		w.Text(langSmithMetadata+"thread_id", trace.SessionID)
	}
	w.Text(langSmithMetadata+"n8n.span.type", string(span.Type))
	w.Text(langSmithMetadata+"n8n.span.status", span.Status)
	w.Text(langSmithMetadata+"n8n.span.warning", span.Warning)
	for _, score := range span.Scores {
		w.Float(langSmithMetadata+"n8n.score."+score.Name, score.Value)
	}
	if isRoot(span) {
		for _, a := range trace.Custom {
			if strings.HasPrefix(a.Key, "ls_") || clashes(a.Key, langSmithOwnKeys) {
				a.Key = customPrefix + a.Key
			}
			w.Attribute(langSmithMetadata, a)
		}
	}

	writeLangSmithPayload(w, "gen_ai.prompt", "input", span.Input)
	writeLangSmithPayload(w, "gen_ai.completion", "output", span.Output)
	switch {
	case kind == "tool": // on any other, this attribute would change the kind
		w.Text("gen_ai.tool.name", toolOf(span).Name)
	case isModelCall(span):
		l.writeCall(w, span.Call)
		if span.Output.Text == "" {
			w.Text("gen_ai.completion", "{}") // or LangSmith drops the usage
		}
	}
}

func langSmithKind(span *models.Span) string {
	switch {
	case span.Type == models.TypeEmbedding:
		return "embedding"
	case span.Type == models.TypeGeneration || isModelCall(span):
		return "llm"
	case span.Type == models.TypeTool:
		return "tool"
	case span.Type == models.TypeRetriever:
		return "retriever"
	default:
		return "chain"
	}
}

func writeLangSmithPayload(w *otlpwrite.Writer, name, key string, p models.Payload) {
	switch {
	case !p.Chat || !isJSON(p):
		writeObject(w, name, key, p)
	case p.Text[0] == '{':
		w.Text(name, `{"messages":[`, p.Text, "]}")
	default:
		w.Text(name, `{"messages":`, p.Text, "}")
	}
}

func (l langSmith) writeCall(w *otlpwrite.Writer, call *models.ModelCall) {
	provider := cmp.Or(langSmithProviders[call.Provider], call.Provider)
	w.Text(langSmithMetadata+"ls_model_name", call.Model)
	w.Text(langSmithMetadata+"ls_provider", provider)
	w.Text("gen_ai.system", provider)
	writeModels(w, call)
	writeParameters(w, call.Parameters)
	if tools := openAITools(call); tools != nil {
		w.Text("tools", "[", strings.Join(tools, ","), "]")
	}
	if call.PromptName != "" {
		w.Text(langSmithMetadata+"n8n.prompt.name", call.PromptName)
		w.Int(langSmithMetadata+"n8n.prompt.version", call.PromptVersion)
	}
	writeUsage(w, call.Usage)
	if call.Usage != nil || l.sendsCost(call) {
		w.Bytes("langsmith.usage_metadata", l.usageMetadata(call))
	}
}

// usageMetadata has counts that include their details. Zeros keep LangSmith from estimating.
func (l langSmith) usageMetadata(call *models.ModelCall) jsonText {
	u := cmp.Or(call.Usage, &models.Usage{})
	out := jsonText("{")
	out.int("input_tokens", u.Input.N)
	out.int("output_tokens", u.Output.N)
	out.int("total_tokens", totalOf(*u))
	if u.CacheRead.Known || u.CacheCreation.Known {
		out.raw("input_token_details", "{")
		out.count("cache_read", u.CacheRead)
		out.count("cache_creation", u.CacheCreation)
		out.close('}')
	}
	if u.Reasoning.Known {
		out.raw("output_token_details", "{")
		out.count("reasoning", u.Reasoning)
		out.close('}')
	}
	if l.sendsCost(call) {
		out.float("total_cost", call.Cost.USD)
	}
	out.close('}')
	return out
}
