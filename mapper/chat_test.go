package mapper_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/models"
)

// withAgent adds an agent fed by a node, whose model gets a flattened prompt.
func withAgent(w *Workflow, fedBy, prompt string, agentFields ...Obj) *Workflow {
	return w.Node("Agent", LangChain+"agent", agentFields...).Node("Model", LangChain+"lmChatOpenAi").
		Wire("Model", "Agent", "ai_languageModel").Run("Agent", From(fedBy, 0)).
		Run("Model", From("Agent", 0), Obj{"inputOverride": Items("ai_languageModel", Obj{"messages": []string{prompt}})})
}

func turns(chat string) (turns []string) {
	for _, m := range Decode(chat).([]any) {
		turns = append(turns, fmt.Sprintf("%v|%v", At(m, "role"), At(m, "content")))
	}
	return turns
}

func TestPromptsAreSplitWithoutLosingText(t *testing.T) {
	const quoted = "Rate this:\nAI: hello\nHuman: bye"
	for _, c := range []struct {
		prompt     string
		input      any
		parameters Obj
		want       []string
	}{
		{prompt: "no label", want: []string{"user|no label"}},
		{prompt: "System: a\n\nb\nHuman: c\nAI: d\nHuman: ", want: []string{"system|a\n\nb", "user|c", "assistant|d", "user|"}},
		{prompt: "Human: a\nHuman: b\nSystem: c\nTool: d", want: []string{"user|a\nHuman: b\nSystem: c\nTool: d"}},
		{prompt: "Human: [1, 2]\nAI: [{\"a\":1}]\nHuman: x", want: []string{"user|[1, 2]", `assistant|[{"a":1}]`, "user|x"}},
		{prompt: `AI: Tools: [{"function":{"name":"f","description":"d"}}]`, want: []string{`assistant|Tools: [{"function":{"name":"f","description":"d"}}]`}},
		{prompt: "Human: " + quoted + "\nAI: ok\nHuman: " + quoted, input: quoted, want: []string{"user|" + quoted, "assistant|ok", "user|" + quoted}},
		{prompt: "System: s\nHuman: " + quoted, input: Obj{"chatInput": quoted}, want: []string{"system|s", "user|" + quoted}},
		{
			prompt:     "System: Hi Ann. " + quoted + "\nHuman: q",
			parameters: Obj{"options": Obj{"systemMessage": "=Hi {{ $json.name }}. " + quoted}},
			want:       []string{"system|Hi Ann. " + quoted, "user|q"},
		},
	} {
		m := mapMade(t, withAgent(NewWorkflow().Run("In", Out(c.input)), "In", c.prompt, Obj{"parameters": c.parameters}))
		Equal(t, c.prompt, turns(m.span("Model").Input.Text), c.want)
	}
}

func TestToolCallsInEveryFlattening(t *testing.T) {
	for _, c := range []struct {
		corpus Corpus
		id     int64
		model  string
	}{{N8N2, 16, "Anthropic Chat Model"}, {N8N1, 12, "Anthropic Chat Model"}, {N8N1, 13, "Google Gemini Chat Model"}, {N8N1, 35, "OpenAI Chat Model"}} {
		m, row := mapRow(t, c.corpus, c.id), fmt.Sprint(c.corpus, "#", c.id)
		call := At(Decode(m.span(c.model).Output.Text), "tool_calls", 0)
		Contains(t, row+" call", strings.ToLower(JSON(call)), "calculator", "6 * 9")
		next := Decode(m.span(c.model + "#1").Input.Text)
		Equal(t, row+" call in the next prompt", At(next, 1, "tool_calls", 0, "id"), At(call, "id"))
		Contains(t, row+" result", JSON(At(next, 2)), `"role":"tool"`, "54")
		Equal(t, row+" answer", m.span(c.model+"#1").Output.Text, `{"role":"assistant","content":"There are 54 in total."}`)
	}
	next := Decode(mapRow(t, N8N2, 5).span("OpenAI Chat Model#1").Input.Text)
	Equal(t, "parallel results", []any{At(next, 3, "tool_call_id"), At(next, 4, "tool_call_id")}, []any{"call_mock7x0", "call_mock7x1"})
}

func TestOtherChats(t *testing.T) {
	image := Decode(mapRow(t, N8N1, 60).span("Vision Model").Input.Text)
	Contains(t, "an image", JSON(At(image, 0, "content", 0)), "image_url", "binary omitted")
	Equal(t, "its question", At(image, 0, "content", 1, "text"), any("What is in this picture?"))
	Equal(t, "a failed call has no answer", mapRow(t, N8N2, 51).span("OpenAI Chat Model#1").Output.Text, "")

	vendor := mapRow(t, N8N2, 27).span("Gemini raw")
	Equal(t, "a vendor node's prompt", JSON(At(Decode(vendor.Input.Text), "messages")), `[{"content":"Name a lichen.","role":"user"}]`)
	Equal(t, "and its answer", vendor.Output.Text, `{"role":"assistant","content":"Mock answer number 75: ferns like shade and damp soil."}`)
	Contains(t, "a memory", mapRow(t, N8N2, 40).span("Simple Memory").Output.Text, `"chatHistory":[{"role":"user","content":"Hello, I grow ferns."},`)

	cited := Obj{"message": Obj{"role": "assistant", "content": "Yes"}, "citations": []string{"a source"}}
	Contains(t, "an answer with more to it", mapMade(t, NewWorkflow().Node("N", LangChain+"openAi").Run("N", Out(cited))).span("N").Output.Text, "Yes", "a source")

	long := NewWorkflow().Run("E", Obj{"data": Items("ai_embedding", Obj{"response": [][]float64{make([]float64, 1536), make([]float64, 1536)}})})
	Equal(t, "long vectors", mapMade(t, long).span("E").Output.Text, `{"vectors":2,"dimensions":1536}`)
}

func TestToolListAndPrefixSignature(t *testing.T) {
	const tools, signature = "n8n.agent.tools", "cache.intent.prefix_signature"
	m := mapRow(t, N8N2, 13)
	want := `[{"name":"Seed Specialist","type":"@n8n/n8n-nodes-langchain.agentTool","description":"Counts seeds"}]`
	Equal(t, "tools", []string{m.meta("Lead Agent", tools), m.meta("Lead Model", tools), m.meta("Calculator", tools)}, []string{want, want, ""})
	Equal(t, "signature off a model", m.meta("Lead Agent", signature), "")

	first := m.meta("Lead Model", signature)
	if !regexp.MustCompile(`^[0-9a-f]{10}$`).MatchString(first) || first != m.meta("Lead Model#1", signature) || first == m.meta("Specialist Model", signature) {
		t.Errorf("signatures: %s, %s, %s", first, m.meta("Lead Model#1", signature), m.meta("Specialist Model", signature))
	}
	of := func(prompt string) string {
		return mapMade(t, withAgent(NewWorkflow(), "", prompt)).meta("Model", signature)
	}
	if of("System: a\nHuman: x") != of("System: a\nHuman: y") || of("System: a\nHuman: x") == of("System: b\nHuman: x") {
		t.Error("the signature must follow the system prompt, and not the question")
	}
}

func TestPromptLinks(t *testing.T) {
	link := func(span *models.Span) string { return fmt.Sprint(span.Call.PromptName, " ", span.Call.PromptVersion) }
	Equal(t, "2#43", link(mapRow(t, N8N2, 43).span("OpenAI Chat Model#1")), "garden-helper 7")

	prompt := func(name, text string) Obj { return Obj{"name": name, "version": 1, "type": "text", "prompt": text} }
	fetch := func() *Workflow {
		return NewWorkflow().Run("Other").Run("Fetch", Out(prompt("ferns", "Talk about {{plant}} kindly."), prompt("moss", "Talk about moss.")))
	}
	Equal(t, "the one whose text was used", link(mapMade(t, withAgent(fetch(), "Fetch", "System: Talk about ferns kindly.")).span("Model")), "ferns 1")
	Equal(t, "no clear winner", link(mapMade(t, withAgent(fetch(), "Fetch", "System: Something else.")).span("Model")), " 0")
	Equal(t, "not downstream", link(mapMade(t, withAgent(fetch(), "Other", "System: Talk about moss.")).span("Model")), " 0")
}
