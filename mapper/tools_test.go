package mapper_test

import (
	"strings"
	"testing"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/mapper"
	"github.com/n8ntrace/n8ntrace/models"
)

func withTool(name, nodeType string, parameters Obj) *Workflow {
	return withAgent(NewWorkflow().Node(name, nodeType, Obj{"parameters": parameters}).Wire(name, "Agent", "ai_tool"), "", "Human: hi")
}

func TestToolsAreDefinedAsTheModelSawThem(t *testing.T) {
	const input = `"parameters":{"type":"object","properties":{"input":{"type":"string"}}}`
	for _, c := range []struct{ name, nodeType, parameters, want string }{
		{
			"Date & Time", Base + "httpRequestTool",
			`{"toolDescription":"Asks.","a":"={{ $fromAI('day', \"A day, (any)\", 'number') }} {{ $fromAI('day') }}","b":[{"c":"={{ $fromAI('q', '', 'json', [1, 2]) }}"}]}`,
			`"name":"Date_Time","description":"Asks.","parameters":{"type":"object","properties":{"day":{"type":"number","description":"A day, (any)"},"q":{}},"required":["day"]}`,
		},
		{"Calendar", Base + "googleCalendarTool", `{"descriptionType":"auto","description":"An event's"}`, `"name":"Calendar","parameters":{"type":"object","properties":{}}`},
		{"Old", LangChain + "toolWorkflow", `{"name":"old_name","description":"Runs."}`, `"name":"old_name","description":"Runs.",` + input},
		{
			"Code", LangChain + "toolCode", `{"specifyInputSchema":true,"jsonSchemaExample":"{\"tags\": [\"a\"]}"}`,
			`"name":"Code","parameters":{"type":"object","properties":{"tags":{"type":"array","items":{"type":"string"}}},"required":["tags"]}`,
		},
		{"Broken", LangChain + "toolCode", `{"specifyInputSchema":true,"schemaType":"manual","inputSchema":"{"}`, `"name":"Broken"`},
	} {
		m := mapMade(t, withTool(c.name, c.nodeType, Decode(c.parameters).(Obj)))
		Equal(t, c.name, m.span("Model").Call.Tools, `[{"type":"function",`+c.want+`}]`)
	}
}

func TestToolDefinitionsAreMaskedAndWithheld(t *testing.T) {
	record := withTool("T", Base+"httpRequestTool", Obj{"toolDescription": "See /a?token=FAKE", "url": "={{ $fromAI('q', 'As in /b?token=FAKE') }}"}).
		Run("T", From("Agent", 0)).Record(1)
	m := mapWith(t, mapper.Options{}, record)
	Lacks(t, "the trace", JSON(m.Trace), "FAKE")
	Equal(t, "masks in the definitions", strings.Count(m.span("Model").Call.Tools, "[REDACTED]"), 2)
	m = mapWith(t, mapper.Options{OmitIO: true}, record)
	Equal(t, "without payloads", m.span("Model").Call.Tools+m.span("T").Tool.Description, "")
}

func TestAToolRunNamesTheCallThatItAnswers(t *testing.T) {
	Equal(t, "a tool", mapRow(t, N8N2Long, 1001).span("Look up order").Tool, &models.ToolCall{
		Name: "Look_up_order", ID: "call_5EHslVZFCXvI0C5BFPhFh72i", Agent: "AI Agent",
		Description: "Fetches one order with its lines, payment and tracking events. Use it before any statement about an order.",
	})
	mcp := mapRow(t, N8N2Long, 1010)
	Equal(t, "an MCP tool", []string{mcp.span("MCP Client#1").Tool.ID, mcp.meta("MCP Client#1", "n8n.tool.name")}, []string{"call_G8Ylk0RTB8Dgc2rMUbIbr3Of", "MCP_Client_add_comment"})
	Contains(t, "what n8n added, in a later prompt", mcp.span("OpenAI Chat Model#1").Input.Text, `\"tool\":\"MCP_Client_search_issues\",\"id\":\"call_`)
}

func TestCallsAreMatchedByTheirArgumentsAndKeepTheirOwnID(t *testing.T) {
	model := func(prompt string) Obj {
		return Obj{
			"inputOverride": Items("ai_languageModel", Obj{"messages": []string{prompt}}),
			"data":          Items("ai_languageModel", Decode(`{"response":{"generations":[[{"text":""}]]}}`)),
		}
	}
	past := func(id, arguments string) string {
		return "\nAI: " + `[{"id":"` + id + `","name":"T","type":"tool_call","args":{` + arguments + `"id":"` + id + `"}}]` + "\nTool: ok"
	}
	tool := func(input Obj) Obj { return Obj{"inputOverride": Items("ai_tool", input)} }
	m := mapMade(t, NewWorkflow().Wire("M", "A", "ai_languageModel").Wire("T", "A", "ai_tool").Run("A").Run("M", model("Human: hi")).
		Run("T", tool(Obj{"n": 2})).Run("T", tool(Obj{"n": 1})).Run("T", tool(Obj{"id": "order-7"})).
		Run("M", model("Human: hi"+past("one", `"n":1,`)+past("two", `"n":2,`)+past("three", ""))))
	Equal(t, "ids", []string{m.span("T#0").Tool.ID, m.span("T#1").Tool.ID, m.span("T#2").Tool.ID}, []string{"two", "one", "three"})
	Contains(t, "the answer", m.span("M").Output.Text, `"{\"n\":1}"`, `"{\"id\":\"order-7\"}"`)
}

func TestAStructuredAnswerAndAReplayedResult(t *testing.T) {
	call := At(Decode(mapRow(t, N8N2Long, 1006).span("OpenAI Chat Model#1").Output.Text), "tool_calls", 0, "function")
	Equal(t, "the final call", []any{At(call, "name"), At(Decode(At(call, "arguments").(string)), "output", "rating")}, []any{"format_final_json_response", "hot"})

	replayed := At(Decode(mapRow(t, N8N2Long, 1002).span("OpenAI Chat Model").Input.Text), 3, "content").(string)
	Equal(t, "the result's first order", At(Decode(replayed), 0, "status"), any("shipped"))
}
