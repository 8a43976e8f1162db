package shipper

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/n8ntrace/n8ntrace/models"
)

const langfuseMetadata = "langfuse.observation.metadata."

// langfuseOwnKeys are metadata keys that Langfuse fills in or acts on.
var langfuseOwnKeys = []string{"attributes", "resourceAttributes", "scope", "langgraph_node", "langgraph_step"}

// reasoningPriced are the model families for which Langfuse has a price on reasoning tokens. On any other they must
// stay in "output", or they would cost nothing.
var reasoningPriced = []string{"o1", "o3", "o4", "gpt-5"}

type langfuse struct{ environment, release string }

func (langfuse) metadataPrefix() string { return langfuseMetadata }

// shared repeats the trace's attributes on each span, as Langfuse 4 keeps no trace record for spans to inherit from.
func (l langfuse) shared(w *wire, trace *models.Trace) {
	w.text("langfuse.trace.name", trace.Name)
	w.list("langfuse.trace.tags", trace.Tags)
	w.text("langfuse.trace.metadata.workflowId", trace.WorkflowID)
	w.text("langfuse.trace.metadata.status", trace.Status)
	w.text("session.id", trace.SessionID)
	w.text("user.id", trace.UserID)
	w.text("langfuse.environment", l.environment)
	w.text("langfuse.release", l.release)
}

func (langfuse) span(w *wire, trace *models.Trace, span *models.Span) {
	w.text("langfuse.observation.type", string(span.Type))
	w.text("langfuse.observation.status", span.Status)
	switch {
	case span.Warning != "":
		w.text("langfuse.observation.level", "WARNING")
		w.text("langfuse.observation.status_message", span.Warning)
	case span.Failure != nil:
		w.text("langfuse.observation.level", "ERROR")
		w.text("langfuse.observation.status_message", span.Failure.Message)
	}
	w.payload("langfuse.observation.input", span.Input)
	w.payload("langfuse.observation.output", span.Output)

	if isRoot(span) {
		w.flag("", "langfuse.internal.as_root")
		w.payload("langfuse.trace.input", span.Input)
		w.payload("langfuse.trace.output", span.Output)
		for _, a := range trace.Custom {
			if a.Key == "" || strings.HasPrefix(a.Key, "n8n.") || slices.Contains(langfuseOwnKeys, a.Key) {
				a.Key = customPrefix + a.Key
			}
			w.attribute(langfuseMetadata, a)
		}
	}

	if call := span.Call; call != nil {
		writeCall(w, call)
		w.text("model", call.Model)
		w.text("langfuse.observation.model.name", call.Model)
		w.text("langfuse.observation.model.parameters", call.Parameters)
		if call.Usage != nil {
			w.text("langfuse.observation.usage_details", usageDetails(call.Model, *call.Usage))
		}
		if call.PromptName != "" {
			w.text("langfuse.observation.prompt.name", call.PromptName)
			w.int("", "langfuse.observation.prompt.version", call.PromptVersion)
		}
	}
}

// usageDetails returns buckets that exclude each other, since Langfuse prices each one and adds them up.
func usageDetails(model string, u models.Usage) string {
	if !u.Total.Known {
		return `{"input":0,"output":0,"total":0}`
	}
	cached := min(u.CacheRead.N, u.Input.N)
	created := min(u.CacheCreation.N, u.Input.N-cached)
	var reasoning int64
	model = strings.TrimPrefix(model, "openai/")
	if slices.ContainsFunc(reasoningPriced, func(family string) bool { return strings.HasPrefix(model, family) }) {
		reasoning = min(u.Reasoning.N, u.Output.N)
	}

	out := make([]byte, 0, 160)
	bucket := func(name string, n int64, known bool) {
		if known {
			out = strconv.AppendInt(append(append(append(out, `,"`...), name...), `":`...), n, 10)
		}
	}
	bucket("input", u.Input.N-cached-created, u.Input.Known)
	bucket("input_cached_tokens", cached, cached > 0)
	bucket("input_cache_creation", created, created > 0)
	bucket("output", u.Output.N-reasoning, u.Output.Known)
	bucket("output_reasoning_tokens", reasoning, reasoning > 0)
	bucket("total", cmp.Or(u.Total.N, u.Input.N+u.Output.N), true)
	out[0] = '{'
	return string(append(out, '}'))
}
