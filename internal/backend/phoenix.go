package backend

import (
	"cmp"
	"net/http"
	"strconv"
	"strings"
	"unicode"

	semconv "github.com/Arize-ai/openinference/go/openinference-semantic-conventions"

	"github.com/n8ntrace/n8ntrace/internal/otlpwrite"
	"github.com/n8ntrace/n8ntrace/models"
)

const phoenixLocal, phoenixPath = "http://localhost:6006", "/v1/traces"

// Phoenix is Arize Phoenix, which reads OpenInference's attributes.
var Phoenix = &Backend{
	Name: "phoenix", Title: "Phoenix",
	Variables: []Variable{
		{
			Names: []string{"PHOENIX_COLLECTOR_ENDPOINT"}, Default: phoenixLocal, Parse: hostParser(phoenixLocal, phoenixPath),
			Help: "Phoenix's address. Port 4317 means gRPC.",
		},
		{Names: []string{"PHOENIX_API_KEY"}, Secret: true, Parse: headerValue, Help: "Phoenix's key, if it wants one. It goes to that address and nowhere else."},
		{Names: []string{"PHOENIX_PROJECT_NAME"}, Default: "default", Parse: headerValue, Help: "The Phoenix project."},
	},
	Locate:     locatePhoenix,
	Attributes: func(opts Options) Attributes { return phoenix{opts} },
	CutRules: []otlpwrite.CutRule{
		{Prefix: semconv.InputValue, Form: otlpwrite.JSON, Flag: truncatedInput},
		{Prefix: semconv.OutputValue, Form: otlpwrite.JSON, Flag: truncatedOutput},
		{Prefix: semconv.LLMInputMessages, Form: otlpwrite.Repeat, Flag: truncatedInput},
		{Prefix: semconv.LLMOutputMessages, Form: otlpwrite.Repeat, Flag: truncatedOutput},
		{Prefix: semconv.RetrievalDocuments, Form: otlpwrite.Repeat, Flag: truncatedOutput},
		{Prefix: semconv.LLMTools, Form: otlpwrite.JSON},
		{Prefix: semconv.LLMInvocationParameters, Form: otlpwrite.JSON},
		{Prefix: semconv.Metadata, Form: otlpwrite.JSON},
		{Prefix: "llm.token_count.", Form: otlpwrite.Whole},
	},
	CheckKeys:    "check PHOENIX_API_KEY",
	CheckAddress: "check PHOENIX_COLLECTOR_ENDPOINT, which names the port of Phoenix's web pages, or 4317 for gRPC",
	Answers: []Answer{
		{Status: http.StatusInsufficientStorage, Advice: "Phoenix's database is full, so make room in it; the rest stays owed"},
	},
	SharedIDs: "Phoenix drops the second database's spans without a word, even in another project",
}

func locatePhoenix(values map[string]string) Destination {
	host, project := values["PHOENIX_COLLECTOR_ENDPOINT"], values["PHOENIX_PROJECT_NAME"]
	d := Destination{
		Host: host, Endpoint: host + phoenixPath, GRPCEndpoint: host, Project: project,
		Headers:  map[string]string{},
		Resource: map[string]string{"openinference.project.name": project}, // for gRPC, and releases before 15.5
	}
	if strings.HasSuffix(host, ":4317") {
		d.Endpoint = ""
	}
	if !strings.ContainsFunc(project, func(r rune) bool { return r > unicode.MaxASCII }) { // a header has no encoding
		d.Headers["X-Project-Name"] = project
	}
	if key := values["PHOENIX_API_KEY"]; key != "" {
		d.Headers["Authorization"] = "Bearer " + key
	}
	return d
}

var phoenixKinds = map[models.SpanType]string{
	models.TypeGeneration: semconv.SpanKindLLM,
	models.TypeEmbedding:  semconv.SpanKindEmbedding,
	models.TypeTool:       semconv.SpanKindTool,
	models.TypeAgent:      semconv.SpanKindAgent,
	models.TypeRetriever:  semconv.SpanKindRetriever,
	models.TypeGuardrail:  semconv.SpanKindGuardrail,
	models.TypeEvaluator:  semconv.SpanKindEvaluator,
}

// phoenixProviders are those that OpenInference spells otherwise than OpenTelemetry.
var phoenixProviders = map[string]string{
	"azure.ai.openai": semconv.LLMProviderAzure, "gcp.gemini": semconv.LLMProviderGoogle, "gcp.vertex_ai": semconv.LLMProviderGoogle,
	"aws.bedrock": semconv.LLMProviderAWS, "mistral_ai": semconv.LLMProviderMistralAI, "x_ai": semconv.LLMProviderXAI,
}

type phoenix struct{ Options }

func (phoenix) IsClient(*models.Span) bool { return false }

func (phoenix) Shared(w *otlpwrite.Writer, trace *models.Trace) {
	w.Text(semconv.SessionID, trace.SessionID)
	w.Text(semconv.UserID, trace.UserID)
	w.List(semconv.TagTags, trace.Tags...)
}

func (p phoenix) Span(w *otlpwrite.Writer, trace *models.Trace, index int) {
	span := &trace.Spans[index]
	kind := cmp.Or(phoenixKinds[span.Type], semconv.SpanKindChain)
	if isModelCall(span) && span.Type != models.TypeEmbedding {
		kind = semconv.SpanKindLLM // Phoenix counts the tokens of no other kind
	}
	w.Text(semconv.OpenInferenceSpanKind, kind)
	w.Bytes(semconv.Metadata, p.metadata(trace, span))
	writeTruncation(w, "", span)
	writePhoenixPayload(w, semconv.InputValue, semconv.InputMimeType, span.Input)
	writePhoenixPayload(w, semconv.OutputValue, semconv.OutputMimeType, span.Output)

	switch span.Type {
	case models.TypeGeneration:
		writePhoenixMessages(w, semconv.LLMInputMessages, promptOf(span))
		writePhoenixMessages(w, semconv.LLMOutputMessages, chatOf(span.Output))
	case models.TypeAgent:
		w.Text(semconv.AgentName, span.Name)
	case models.TypeTool:
		tool := toolOf(span)
		w.Text(semconv.ToolName, tool.Name)
		w.Text(semconv.ToolID, tool.ID)
		w.Text(semconv.ToolDescription, tool.Description)
	case models.TypeRetriever:
		writePhoenixDocuments(w, documentsOf(span))
	}
	if isModelCall(span) {
		p.writeCall(w, span)
	}
	for i, score := range span.Scores {
		w.Text(semconv.EvaluationKey(i, semconv.EvaluationName), score.Name)
		w.Float(semconv.EvaluationKey(i, semconv.EvaluationScore), score.Value)
	}
}

func (p phoenix) metadata(trace *models.Trace, span *models.Span) jsonText {
	out := append(make(jsonText, 0, 512), '{')
	out.optionalString("n8n.workflow.name", trace.Name)
	out.optionalString("n8n.workflow.id", trace.WorkflowID)
	out.optionalString("n8n.execution.status", trace.Status)
	out.optionalString("n8n.span.type", string(span.Type))
	out.optionalString("n8n.span.status", span.Status)
	out.optionalString("n8n.span.warning", span.Warning)
	out.optionalString("environment", p.Environment)
	out.optionalString("release", p.Release)
	for _, a := range span.Metadata {
		out.attribute(a)
	}
	if call := span.Call; call != nil && call.PromptName != "" {
		out.string("n8n.prompt.name", call.PromptName)
		out.int("n8n.prompt.version", call.PromptVersion)
	}
	if isRoot(span) {
		for _, a := range trace.Custom {
			if clashes(a.Key, []string{"environment", "release"}) {
				a.Key = customPrefix + a.Key
			}
			out.attribute(a)
		}
	}
	out.close('}')
	return out
}

func writePhoenixPayload(w *otlpwrite.Writer, name, mimeType string, p models.Payload) {
	w.Payload(name, p)
	if isJSON(p) {
		w.Text(mimeType, semconv.MimeTypeJSON)
	} else if p.Text != "" {
		w.Text(mimeType, semconv.MimeTypeText)
	}
}

func writePhoenixMessages(w *otlpwrite.Writer, name string, chat []message) {
	for i, m := range chat {
		prefix := name + "." + strconv.Itoa(i) + "."
		w.Text(prefix+semconv.MessageRole, m.role)
		w.Text(prefix+semconv.MessageContent, m.text())
		w.Text(prefix+semconv.MessageToolCallID, m.toolCallID)
		for j, call := range m.calls {
			prefix := prefix + semconv.MessageToolCalls + "." + strconv.Itoa(j) + "."
			w.Text(prefix+semconv.ToolCallID, call.id)
			w.Text(prefix+semconv.ToolCallFunctionName, call.name)
			w.Text(prefix+semconv.ToolCallFunctionArgumentsJSON, call.arguments)
		}
	}
}

func writePhoenixDocuments(w *otlpwrite.Writer, documents []document) {
	for i, d := range documents {
		w.Text(semconv.RetrievalDocumentKey(i, semconv.DocumentID), d.id)
		w.Text(semconv.RetrievalDocumentKey(i, semconv.DocumentContent), d.content)
		w.Text(semconv.RetrievalDocumentKey(i, semconv.DocumentMetadata), d.metadata)
		if score, err := strconv.ParseFloat(d.score, 64); err == nil {
			w.Float(semconv.RetrievalDocumentKey(i, semconv.DocumentScore), score)
		}
	}
}

func (p phoenix) writeCall(w *otlpwrite.Writer, span *models.Span) {
	call := span.Call
	w.Text(semconv.LLMModelName, call.Model)
	if span.Type == models.TypeEmbedding {
		w.Text(semconv.EmbeddingModelName, call.Model)
	}
	w.Text(semconv.LLMRequestModelName, call.RequestedModel)
	w.Text(semconv.LLMProvider, cmp.Or(phoenixProviders[call.Provider], call.Provider))
	w.Text(semconv.LLMInvocationParameters, call.Parameters)
	w.Text(semconv.LLMFinishReason, call.FinishReason)
	for i, tool := range openAITools(call) {
		w.Text(semconv.LLMToolKey(i), tool)
	}
	if u := call.Usage; u != nil {
		w.Count(semconv.LLMTokenCountPrompt, u.Input)
		w.Count(semconv.LLMTokenCountCompletion, u.Output)
		w.Count(semconv.LLMTokenCountTotal, u.Total)
		w.Count(semconv.LLMTokenCountPromptDetailsCacheRead, u.CacheRead)
		w.Count(semconv.LLMTokenCountPromptDetailsCacheWrite, u.CacheCreation)
		w.Count(semconv.LLMTokenCountCompletionDetailsReasoning, u.Reasoning)
	}
	if p.sendsCost(call) {
		w.Float(semconv.LLMCostTotal, call.Cost.USD)
	}
}
