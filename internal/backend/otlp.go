package backend

import (
	"cmp"
	"strconv"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/otlpwrite"
	"github.com/n8ntrace/n8ntrace/models"
)

// OTLP is any backend that has no file of its own here.
var OTLP = &Backend{
	Name: "otlp", Title: "the backend",
	Attributes: func(opts Options) Attributes { return genAI{opts} },
	CutRules: []otlpwrite.CutRule{
		{Prefix: "n8n.input", Flag: truncatedInput},
		{Prefix: "n8n.output", Flag: truncatedOutput},
		{Prefix: "gen_ai.input.messages", Flag: truncatedInput},
		{Prefix: "gen_ai.output.messages", Flag: truncatedOutput},
	},
	CheckKeys:    "check OTEL_EXPORTER_OTLP_HEADERS",
	CheckAddress: "check OTEL_EXPORTER_OTLP_ENDPOINT and its protocol",
}

var operationNames = map[models.SpanType]string{
	models.TypeGeneration: "chat",
	models.TypeEmbedding:  "embeddings",
	models.TypeAgent:      "invoke_agent",
	models.TypeTool:       "execute_tool",
	models.TypeRetriever:  "retrieval",
}

// requestParameters maps n8n's spellings to those of the conventions.
var requestParameters = map[string]struct {
	name    string
	integer bool
}{
	"temperature": {name: "temperature"},
	"top_p":       {name: "top_p"}, "topP": {name: "top_p"},
	"top_k": {name: "top_k"}, "topK": {name: "top_k"},
	"frequency_penalty": {name: "frequency_penalty"}, "frequencyPenalty": {name: "frequency_penalty"},
	"presence_penalty": {name: "presence_penalty"}, "presencePenalty": {name: "presence_penalty"},
	"max_tokens": {"max_tokens", true}, "maxTokens": {"max_tokens", true},
	"max_completion_tokens": {"max_tokens", true}, "maxOutputTokens": {"max_tokens", true}, "max_output_tokens": {"max_tokens", true},
	"seed": {"seed", true},
}

// genAI follows OpenTelemetry's conventions for generative AI, with n8n.* for what they do not cover.
type genAI struct{ Options }

func (genAI) IsClient(*models.Span) bool { return false }

func (g genAI) Shared(w *otlpwrite.Writer, trace *models.Trace) {
	w.Text("n8n.workflow.name", trace.Name)
	w.Text("n8n.workflow.id", trace.WorkflowID)
	w.List("n8n.workflow.tags", trace.Tags...)
	w.Text("n8n.execution.status", trace.Status)
	w.Text("session.id", trace.SessionID)
	w.Text("gen_ai.conversation.id", trace.SessionID)
	w.Text("user.id", trace.UserID)
	w.Text("deployment.environment.name", g.Environment)
	w.Text("n8n.release", g.Release)
}

func (genAI) Span(w *otlpwrite.Writer, trace *models.Trace, index int) {
	span := &trace.Spans[index]
	writeMetadata(w, "", span)
	w.Text("n8n.span.type", string(span.Type))
	w.Text("n8n.span.status", span.Status)
	w.Text("n8n.span.warning", span.Warning)
	w.Text("gen_ai.operation.name", operationNames[span.Type])
	switch span.Type {
	case models.TypeAgent:
		w.Text("gen_ai.agent.name", span.Name)
	case models.TypeTool:
		w.Text("gen_ai.tool.name", span.Name)
	}
	if span.Failure != nil {
		w.Text("error.type", cmp.Or(span.Failure.Type, "_OTHER"))
	}
	writePayload(w, "input", span.Input)
	writePayload(w, "output", span.Output)
	if isRoot(span) {
		for _, a := range trace.Custom {
			w.Attribute(customPrefix, a)
		}
	}
	if call := span.Call; call != nil {
		w.Text("gen_ai.request.model", call.Model)
		w.Text("gen_ai.provider.name", call.Provider)
		writeUsage(w, call.Usage)
		writeParameters(w, call.Parameters)
		if call.PromptName != "" {
			w.Text("gen_ai.prompt.name", call.PromptName)
			w.Int("n8n.prompt.version", call.PromptVersion)
		}
	}
}

func writeParameters(w *otlpwrite.Writer, parameters string) {
	w.Text("n8n.model.parameters", parameters)
	object, _ := jsondoc.Parse(cmp.Or(parameters, "{}"))
	for key, value := range object.Members() {
		p, known := requestParameters[key]
		n, err := strconv.ParseFloat(jsondoc.Literal(value), 64)
		switch {
		case !known || err != nil:
		case p.integer:
			w.Int("gen_ai.request."+p.name, int64(n))
		default:
			w.Float("gen_ai.request."+p.name, n)
		}
	}
}

// writePayload sends a whole chat as the conventions' messages, and anything else as it is.
func writePayload(w *otlpwrite.Writer, direction string, p models.Payload) {
	if p.Chat && !p.Truncated {
		if chat, err := jsondoc.Parse(p.Whole()); err == nil {
			w.Text("gen_ai."+direction+".messages", string(appendMessages(nil, chat)))
			return
		}
	}
	w.Payload("n8n."+direction, p)
}

func appendMessages(out []byte, chat models.Value) []byte {
	out = append(out, '[')
	if chat.IsObject() {
		out = appendMessage(out, chat)
	}
	for _, message := range chat.Items() {
		out = appendMessage(out, message)
	}
	return closeList(out)
}

// appendMessage and appendPart leave a comma behind, which closeList takes away.
func appendMessage(out []byte, message models.Value) []byte {
	out = append(jsondoc.AppendQuoted(append(out, `{"role":`...), message.Get("role").Text()), `,"parts":[`...)
	content := message.Get("content")
	if message.Get("role").Text() == "tool" {
		out = appendPart(out, "tool_call_response", "id", message.Get("tool_call_id").Text(), "response", content.Text())
	} else if content.Text() != "" {
		out = appendPart(out, "text", "content", content.Text())
	}
	for _, part := range content.Items() { // an image's URL is a placeholder by now
		out = appendPart(out, "text", "content", part.Get("text").Text()+part.Get("image_url").Get("url").Text())
	}
	for _, call := range message.Get("tool_calls").Items() {
		function := call.Get("function")
		out = appendPart(out, "tool_call",
			"id", call.Get("id").Text(), "name", function.Get("name").Text(), "arguments", function.Get("arguments").Text())
	}
	return append(closeList(out), "},"...)
}

func appendPart(out []byte, kind string, pairs ...string) []byte {
	out = jsondoc.AppendQuoted(append(out, `{"type":`...), kind)
	for i := 0; i < len(pairs); i += 2 {
		out = jsondoc.AppendQuoted(append(jsondoc.AppendQuoted(append(out, ','), pairs[i]), ':'), pairs[i+1])
	}
	return append(out, "},"...)
}

func closeList(out []byte) []byte {
	if out[len(out)-1] == ',' {
		out = out[:len(out)-1]
	}
	return append(out, ']')
}
