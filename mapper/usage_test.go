package mapper_test

import (
	"fmt"
	"testing"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/mapper"
	"github.com/n8ntrace/n8ntrace/models"
)

// charges lists each span with tokens as input/output/total, then cache reads, cache writes and reasoning if it has any.
func (m mapped) charges() map[string]string {
	charges := map[string]string{}
	for i := range m.Spans {
		if call := m.Spans[i].Call; call != nil && call.Usage != nil && call.Usage.Total.N > 0 {
			u := call.Usage
			text := fmt.Sprintf("%d/%d/%d", u.Input.N, u.Output.N, u.Total.N)
			if u.CacheRead.N+u.CacheCreation.N+u.Reasoning.N > 0 {
				text += fmt.Sprintf(" %d/%d/%d", u.CacheRead.N, u.CacheCreation.N, u.Reasoning.N)
			}
			charges[nameOf(&m.Spans[i])] = text
		}
	}
	return charges
}

func TestUsageSpellings(t *testing.T) {
	for output, want := range map[string]string{
		`{"tokenUsage":{"input":1,"output":2,"total":4}}`:                             "1/2/4",
		`{"tokenUsage":{"promptTokens":1,"completionTokens":2,"totalTokens":4}}`:      "1/2/4",
		`{"tokenUsage":{"prompt":1,"completion":2}}`:                                  "1/2/3",
		`{"tokenUsage":{"totalInputTokens":1,"totalOutputTokens":2,"totalTokens":4}}`: "1/2/4",
		`{"tokenUsage":{"prompt":7,"promptTokens":5,"input":1,"completion":2}}`:       "1/2/3",
		`{"tokenUsage":{"totalTokens":9}}`:                                            "0/0/9",
		`{"a":[{"b":{"tokenUsage":{"inputTokens":1,"outputTokens":2}}}]}`:             "1/2/3",

		`{"choices":[{}],"usage":{"prompt_tokens":10,"completion_tokens":5,"prompt_tokens_details":{"cached_tokens":4},"completion_tokens_details":{"reasoning_tokens":3}}}`: "10/5/15 4/0/3",
		`{"output":[{}],"usage":{"input_tokens":10,"output_tokens":5,"input_tokens_details":{"cached_tokens":4},"output_tokens_details":{"reasoning_tokens":3}}}`:            "10/5/15 4/0/3",
		`{"model":"m","usage":{"input_tokens":10,"output_tokens":5,"cache_read_input_tokens":4,"cache_creation_input_tokens":2}}`:                                            "16/5/21 4/2/0",
		`{"model":"m","usage":{"prompt_tokens":10,"completion_tokens":5,"cache_read_input_tokens":4}}`:                                                                       "10/5/15 4/0/0",
		`{"candidates":[{}],"usageMetadata":{"promptTokenCount":10,"candidatesTokenCount":5,"cachedContentTokenCount":4,"thoughtsTokenCount":3}}`:                            "10/8/18 4/0/3",
		`{"statusCode":200,"body":{"model":"m","usage":{"prompt_tokens":1,"completion_tokens":2}}}`:                                                                          "1/2/3",
		`{"model":"m","prompt_eval_count":1,"eval_count":2}`:                                                                                                                 "1/2/3",

		`{"model":"m","usage":{"prompt_tokens":10,"completion_tokens":5,"total_tokens":65,"completion_tokens_details":{"reasoning_tokens":50}}}`: "10/55/65 0/0/50",

		// business data
		`{"data":{"resultData":{"runData":{"Model":[{"tokenUsage":{"input":1}}]}}}}`: "",
		`{"model":"Corolla","usage":{"input":1,"output":2,"total":3}}`:               "",
		`{"model":"gpt-4o","usage":"heavy"}`:                                         "",
		`{"plan":"pro","usage":{"input_tokens":1,"output_tokens":2}}`:                "",
		`{"text":"tokenUsage: {\"promptTokens\":1}"}`:                                "",
		`{"tokenUsage":{"plan":"pro"}}`:                                              "",
	} {
		m := mapMade(t, NewWorkflow().Node("N", Base+"httpRequest").Run("N", Out(Decode(output))))
		Equal(t, output, m.charges()["N#0"], want)
		Equal(t, output+" is a generation", m.span("N").Type == models.TypeGeneration, want != "")
	}
}

func response(id string) Obj {
	return Obj{"id": id, "model": "m", "choices": []Obj{{}}, "usage": Obj{"prompt_tokens": 10, "completion_tokens": 5}}
}

func TestEachCallIsChargedOnce(t *testing.T) {
	call := func() *Workflow {
		return NewWorkflow().Node("Call", Base+"httpRequest").Run("Call", Out(response("a")))
	}
	then := func(nodeType string, run ...Obj) *Workflow {
		return call().Node("Next", nodeType).Run("Next", append(run, From("Call", 0))...)
	}
	once, twice := map[string]string{"Call#0": "10/5/15"}, map[string]string{"Call#0": "10/5/15", "Next#0": "10/5/15"}
	code := func(text string) Obj { return Obj{"parameters": Obj{"jsCode": text}} }
	counts := Obj{"tokenUsage": Obj{"promptTokens": 10, "completionTokens": 5}}
	for name, c := range map[string]struct {
		workflow *Workflow
		want     map[string]string
	}{
		"an unknown node passes it on":    {then("acme.pass", Out(response("a"))), once},
		"a request echoes it":             {then(Base+"httpRequest", Out(response("a"))), once},
		"a request logs its counts":       {then(Base+"httpRequest", Out(counts)), once},
		"code sums it":                    {call().Node("Next", Base+"code", code("return sum()")).Run("Next", From("Call", 0), Out(Obj{"tokenUsage": Obj{"input": 99}})), once},
		"code makes a call":               {call().Node("Next", Base+"code", code("await fetch(url)")).Run("Next", From("Call", 0), Out(Obj{"tokenUsage": Obj{"input": 9}})), map[string]string{"Call#0": "10/5/15", "Next#0": "9/0/9"}},
		"code reads another branch":       {call().Node("Next", Base+"code", code("requests.map(f)")).Run("Next", Out(counts)), once},
		"a request stores it":             {then(Base+"httpRequest", Out(Obj{"id": "17", "model": "m", "data": Obj{"a": 1}, "usage": response("")["usage"]})), once},
		"a sub-workflow returns one":      {then(Base+"executeWorkflow", Out(response("b"))), once},
		"a table holds an old one":        {then(Base+"postgres", Out(response("b"))), once},
		"a second call has equal counts":  {then(Base+"httpRequest", Out(response("b"))), twice},
		"another branch has equal counts": {call().Node("Next", "acme.llm").Run("Next", Out(counts)), twice},
		"several items are summed": {
			NewWorkflow().Node("Call", Base+"httpRequest").Run("Call", Out(response("a"), response("b"), response("b"))),
			map[string]string{"Call#0": "20/10/30"},
		},
		"two calls have one id": {
			NewWorkflow().Node("Call", Base+"httpRequest").Run("Call", Out(response("a"), Obj{"id": "a", "model": "m", "usage": Obj{"prompt_tokens": 1}})),
			map[string]string{"Call#0": "11/5/16"},
		},
		"a webhook receives one": {NewWorkflow().Node("W", Base+"webhook").Node("C", Base+"code").Run("W", Out(counts)).Run("C", From("W", 0), Out(counts)), nil},
		"a memory recalls one":   {NewWorkflow().Run("A").Run("M", From("A", 0), Obj{"data": Items("ai_memory", Obj{"chatHistory": []Obj{counts}})}), nil},
	} {
		Equal(t, name, mapMade(t, c.workflow).charges(), c.want)
	}
}

func TestALongLoopInALargeWorkflowLosesNoCall(t *testing.T) {
	w := NewWorkflow().Node("Call", Base+"httpRequest").Wire("0", "Call", "main")
	for i := range 1000 {
		w.Wire(fmt.Sprint(i+1), fmt.Sprint(i), "main")
	}
	for i := range 5000 {
		w.Run("Call", Out(response(fmt.Sprint(i))))
	}
	Equal(t, "calls", len(mapMade(t, w).charges()), 5000)
}

func TestCallsThatAreNotOwedSendZeros(t *testing.T) {
	zero := &models.Usage{Input: models.Count{Known: true}, Output: models.Count{Known: true}, Total: models.Count{Known: true}}
	pinned := NewWorkflow().Node("N", Base+"httpRequest").Run("N", Out(response("a")))
	pinned.Result["pinData"] = Obj{"N": []Obj{{}}}
	partial := NewWorkflow().Node("N", Base+"httpRequest").Run("N", Out(response("a")), Obj{"startTime": Began.UnixMilli() - 60_000})
	partial.Root["startData"] = Obj{"destinationNode": "Later"}
	manual := partial.Record(1)
	manual.Mode = "manual"

	for name, c := range map[string]struct {
		span *models.Span
		flag string
	}{
		"failed":       {mapRow(t, N8N2, 50).span("OpenAI Chat Model"), ""},
		"inherited":    {mapRow(t, N8N2, 55).span("OpenAI Chat Model"), "n8n.node.inherited"},
		"partial run":  {mapWith(t, mapper.Options{}, manual).span("N"), "n8n.node.inherited"},
		"pinned":       {mapMade(t, pinned).span("N"), "n8n.node.pinned"},
		"no estimates": {mapWith(t, mapper.Options{ZeroEstimates: true}, N8N2.Records(t)[3]).span("OpenAI Chat Model"), ""},
	} {
		Equal(t, name, c.span.Call.Usage, zero)
		for _, flag := range []string{"n8n.node.inherited", "n8n.node.pinned", "n8n.usage.estimated"} {
			Equal(t, name+" "+flag, metadata(c.span)[flag] == "true", flag == c.flag)
		}
	}
	Equal(t, "a retry's own run", mapRow(t, N8N2, 55).meta("Send Note", "n8n.node.inherited"), "")
	Equal(t, "an embedding without counts", mapRow(t, N8N2, 29).span("Embeddings OpenAI").Call.Usage, &models.Usage{})
}

func TestEmbeddingWithUsage(t *testing.T) {
	m := mapMade(t, NewWorkflow().Node("N", Base+"httpRequest").
		Run("N", Out(Decode(`{"model":"e","data":[{"embedding":[1]}],"usage":{"prompt_tokens":7,"total_tokens":7}}`))))
	Equal(t, "type", m.span("N").Type, models.TypeEmbedding)
	Equal(t, "charges", m.charges(), map[string]string{"N#0": "7/0/7"})
}

func TestModelNames(t *testing.T) {
	for _, c := range []struct{ parameters, output, want string }{
		{`{"model":"from-parameters"}`, `{"a":{"b":{"model":"far"}},"z":{"model_name":"near"}}`, "near"},
		{`{}`, `{"model_id":"m"}`, "m"},
		{`{}`, `{"modelVersion":"m"}`, "m"},
		{`{"modelId":{"__rl":true,"value":"models/gemini-2.5-pro"}}`, `{}`, "gemini-2.5-pro"},
		{`{"model":"gpt-4o"}`, `{"message":{"content":{"model":"Corolla"}}}`, "gpt-4o"},
		{`{"model":"=gpt-4o"}`, `{}`, "gpt-4o"},
		{`{"model":"={{ $json.model }}"}`, `{}`, ""},
		{`{"model":{"__rl":true,"value":"={{ $json.model }}"}}`, `{}`, ""},
	} {
		m := mapMade(t, NewWorkflow().Node("N", LangChain+"openAi", Obj{"parameters": Decode(c.parameters)}).Run("N", Out(Decode(c.output))))
		Equal(t, c.parameters+c.output, m.span("N").Call.Model, c.want)
		Equal(t, "n8n.model.missing", m.meta("N", "n8n.model.missing") == "true", c.want == "")
	}
	Equal(t, "sampling without client settings", mapRow(t, N8N2, 4).span("OpenAI Chat Model").Call.Parameters, `{"max_tokens":800,"temperature":0.4}`)
	Equal(t, "sampling without -1", mapRow(t, N8N1, 12).span("Anthropic Chat Model").Call.Parameters, `{"max_tokens":900,"temperature":1}`)
}
