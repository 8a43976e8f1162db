package backend

import (
	"cmp"
	"slices"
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
		{Prefix: "gen_ai.input.messages", Form: otlpwrite.JSON, Flag: truncatedInput},
		{Prefix: "gen_ai.output.messages", Form: otlpwrite.JSON, Flag: truncatedOutput},
		{Prefix: "gen_ai.tool.call.arguments", Form: otlpwrite.JSON, Flag: truncatedInput},
		{Prefix: "gen_ai.tool.call.result", Form: otlpwrite.JSON, Flag: truncatedOutput},
		{Prefix: "gen_ai.retrieval.documents", Form: otlpwrite.JSON, Flag: truncatedOutput},
		{Prefix: toolDefinitions, Form: otlpwrite.JSON},
		{Prefix: "gen_ai.usage.", Form: otlpwrite.Whole},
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

// genAI follows OpenTelemetry's conventions for generative AI, with n8n.* for what they do not cover.
type genAI struct{ Options }

func (genAI) IsClient(span *models.Span) bool {
	return span.Type == models.TypeGeneration || span.Type == models.TypeEmbedding || span.Type == models.TypeRetriever
}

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

func (g genAI) Span(w *otlpwrite.Writer, trace *models.Trace, index int) {
	span := &trace.Spans[index]
	writeMetadata(w, "", span)
	w.Text("n8n.span.type", string(span.Type))
	w.Text("n8n.span.status", span.Status)
	w.Text("n8n.span.warning", span.Warning)
	w.Text("gen_ai.operation.name", operationOf(trace, span))
	if span.Failure != nil {
		w.Text("error.type", cmp.Or(span.Failure.Type, "_OTHER"))
	}

	prompt, answer := promptOf(span), chatOf(span.Output)
	// Only a whole chat goes as messages alone.
	if !span.Input.Chat || span.Input.Truncated || prompt == nil {
		w.Payload("n8n.input", span.Input)
	}
	if !span.Output.Chat || span.Output.Truncated || answer == nil {
		w.Payload("n8n.output", span.Output)
	}
	switch span.Type {
	case models.TypeAgent:
		w.Text("gen_ai.agent.name", span.Name)
		prompt, answer = agentChat(trace, index, prompt, answer)
		if first := firstCallOf(trace, index); first != nil && span.Call == nil {
			w.Text(toolDefinitions, first.Call.Tools)
		}
	case models.TypeTool:
		writeToolCall(w, span)
	case models.TypeRetriever:
		writeRetrieval(w, span)
	}
	w.Bytes("gen_ai.input.messages", inputMessages(prompt))
	w.Bytes("gen_ai.output.messages", outputMessages(answer, span))

	if isRoot(span) {
		if trace.AI {
			w.Text("gen_ai.workflow.name", trace.Name)
		}
		for _, a := range trace.Custom {
			w.Attribute(customPrefix, a)
		}
	}
	if span.Call != nil {
		g.writeCall(w, span.Call)
	}
	writeScoreEvents(w, span)
}

func operationOf(trace *models.Trace, span *models.Span) string {
	switch operation := operationNames[span.Type]; {
	case span.Call != nil && span.Call.Operation != "" && span.Type != models.TypeTool:
		return span.Call.Operation
	case operation == "" && isRoot(span) && trace.AI:
		return "invoke_workflow"
	default:
		return operation
	}
}

// agentChat returns what an agent was asked and what it answered, where its payloads are no chats themselves.
func agentChat(trace *models.Trace, index int, prompt, answer []message) (_, _ []message) {
	span := &trace.Spans[index]
	if prompt == nil {
		prompt = plainMessage("user", span.Input, "")
	}
	if first := firstCallOf(trace, index); prompt == nil && first != nil && span.Input.Text != "" {
		for _, m := range slices.Backward(promptOf(first)) {
			if m.role == "user" {
				prompt = []message{m}
				break
			}
		}
	}
	if answer == nil {
		answer = plainMessage("assistant", span.Output, "output")
	}
	return prompt, answer
}

// plainMessage makes a message of a payload that is a string, or that has one under a key.
func plainMessage(role string, p models.Payload, key string) []message {
	if key == "" && (p.Before != "" || p.Text == "" || p.Text[0] != '"') {
		return nil // without parsing what may be large
	}
	value := parsePayload(p)
	defer jsondoc.Release(value)
	if text := cmp.Or(value.Text(), value.Get(key).Text()); text != "" {
		return []message{{role: role, texts: []string{text}}}
	}
	return nil
}

func writeToolCall(w *otlpwrite.Writer, span *models.Span) {
	tool := toolOf(span)
	w.Text("gen_ai.tool.name", tool.Name)
	w.Text("gen_ai.tool.type", "function")
	w.Text("gen_ai.tool.description", tool.Description)
	w.Text("gen_ai.tool.call.id", tool.ID)
	w.Text("gen_ai.agent.name", tool.Agent)
	writeObject(w, "gen_ai.tool.call.arguments", "input", span.Input)
	if span.Failure == nil {
		writeObject(w, "gen_ai.tool.call.result", "output", span.Output)
	}
}

func writeRetrieval(w *otlpwrite.Writer, span *models.Span) {
	input := parsePayload(span.Input)
	defer jsondoc.Release(input)
	w.Text("gen_ai.retrieval.query.text", input.Get("query").Text())

	documents := documentsOf(span)
	if documents == nil {
		return
	}
	list := jsonText("[")
	for _, d := range documents {
		list.raw("", "{")
		list.optionalString("id", d.id)
		if d.score != "" {
			list.raw("score", d.score)
		}
		list.string("content", d.content)
		list.close('}')
	}
	list.close(']')
	w.Bytes("gen_ai.retrieval.documents", list)
}

func (g genAI) writeCall(w *otlpwrite.Writer, call *models.ModelCall) {
	w.Text("gen_ai.provider.name", call.Provider)
	writeModels(w, call)
	w.Text("gen_ai.response.id", call.ResponseID)
	if call.FinishReason != "" {
		w.List("gen_ai.response.finish_reasons", call.FinishReason)
	}
	w.Text("n8n.model.parameters", call.Parameters)
	writeParameters(w, call.Parameters)
	w.Text(toolDefinitions, call.Tools)

	writeUsage(w, call.Usage)
	if call.Usage != nil { // the newer name of cache_creation, which some backends still read
		w.Count("gen_ai.usage.cache_write.input_tokens", call.Usage.CacheCreation)
	}
	if g.sendsCost(call) {
		w.Float("gen_ai.usage.cost", call.Cost.USD)
	}
	if call.PromptName != "" {
		w.Text("gen_ai.prompt.name", call.PromptName)
		w.Text("gen_ai.prompt.version", strconv.FormatInt(call.PromptVersion, 10))
		w.Int("n8n.prompt.version", call.PromptVersion)
	}
}

func writeScoreEvents(w *otlpwrite.Writer, span *models.Span) {
	for _, score := range span.Scores {
		event := w.BeginEvent("gen_ai.evaluation.result", span.End)
		w.Text("gen_ai.evaluation.name", score.Name)
		w.Float("gen_ai.evaluation.score.value", score.Value)
		w.EndEvent(event)
	}
}
