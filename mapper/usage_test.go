package mapper_test

import (
	"fmt"
	"testing"

	"github.com/google/uuid"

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

func TestWhetherARequestMadeACall(t *testing.T) {
	const counts = `"usage":{"prompt_tokens":10,"completion_tokens":5}`
	const reply, row = `{"id":"a","model":"m","choices":[{}],` + counts + `}`, `{"day":"2026-09-01","model":"m",` + counts + `}`
	for _, c := range []struct {
		method, url, output string
		charged             bool
	}{
		{"", "https://ledger.example/days", row, false},
		{"GET", "https://api.openai.com/v1/responses/resp_1", reply, false},
		{"", "https://api.openai.com/v1/chat/completions", `{"data":[` + reply + `]}`, false},
		{"PUT", "https://store.example/a", reply, false},
		{"POST", "https://ledger.example/find", row, false},
		{"POST", "https://db.example/rest/v1/answers", reply, false},
		{"POST", "https://n8n.example/webhook/ask", reply, false},
		{"POST", "https://gateway.example/ask", reply, true},
		{"POST", "https://gateway.example/ask", `{"answer":"Shelf B.",` + counts + `}`, true},
		{"POST", "https://api.openai.com/v1/audio/transcriptions", `{` + counts + `}`, true},
		{"={{ $json.method }}", "={{ $json.url }}", reply, true},
		{"POST", "={{ $env.BASE }}/v1/chat/completions", JSON(Obj{"data": "data: " + reply + "\n\ndata: [DONE]\n"}), true},
	} {
		parameters := Obj{"url": c.url}
		if c.method != "" {
			parameters["method"] = c.method
		}
		m := mapMade(t, NewWorkflow().Node("N", Base+"httpRequest", Obj{"parameters": parameters}).Run("N", Out(Decode(c.output))))
		Equal(t, c.method+" "+c.url+" "+c.output, []bool{m.charges()["N#0"] == "10/5/15", m.span("N").Call != nil}, []bool{c.charged, c.charged})
	}
}

func post(url string) Obj { return Obj{"parameters": Obj{"method": "POST", "url": url}} }

func TestACallInTheBackgroundIsChargedWhereItIsFirstFetched(t *testing.T) {
	m := mapMade(t, NewWorkflow().Node("Start", Base+"httpRequest", post("https://api.openai.com/v1/responses")).
		Node("Poll", Base+"httpRequest", Obj{"parameters": Obj{"url": "=https://api.openai.com/v1/responses/{{ $json.id }}"}}).
		Run("Start", Out(Obj{"id": "a", "status": "queued"})).Run("Poll", From("Start", 0), Out(response("a"))).Run("Poll", From("Poll", 0), Out(response("a"))))
	Equal(t, "charges", m.charges(), map[string]string{"Poll#0": "10/5/15"})
	Equal(t, "the request that started it", m.span("Start").Call, nil)
}

func TestCodeThatOnlyComputesStandsInForNoCallButASilentOne(t *testing.T) {
	for first, want := range map[string]string{"n8n": "", "postgres": "", "readWriteFile": "", "webhook": "", "httpRequest": "7/1/8"} {
		m := mapMade(t, NewWorkflow().Node("First", Base+first, post("https://gateway.example/ask")).
			Node("Code", Base+"code", Obj{"parameters": Obj{"jsCode": "return pick($json)"}}).
			Run("First", Out(Obj{"in": 7, "out": 1})).Run("Code", From("First", 0), Out(Obj{"tokenUsage": Obj{"input": 7, "output": 1}})))
		Equal(t, "after "+first, m.charges()["Code#0"], want)
	}
}

func TestTheChunksOfAStreamAreOneCall(t *testing.T) {
	chunk := func(item, output int) Obj {
		return Obj{"pairedItem": Obj{"item": item}, "json": Obj{"candidates": []Obj{{}}, "usageMetadata": Obj{"promptTokenCount": 800, "candidatesTokenCount": output}}}
	}
	items := Obj{"data": Obj{"main": [][]Obj{{chunk(0, 10), chunk(0, 60), chunk(1, 70), chunk(1, 80)}}}}
	for method, want := range map[string]string{"streamGenerateContent": "1600/140/1740", "generateContent": "3200/220/3420"} {
		m := mapMade(t, NewWorkflow().Node("N", Base+"httpRequest", post("https://generativelanguage.googleapis.com/v1beta/models/gemini-2.5-flash:"+method)).Run("N", items))
		call := m.span("N").Call
		Equal(t, method, []string{m.charges()["N#0"], call.Model, call.Provider}, []string{want, "gemini-2.5-flash", "gcp.gemini"})
	}
}

func TestARunWithSeveralModelsHasAChildForEach(t *testing.T) {
	reply := func(id, model string, cost float64) Obj {
		return Obj{"id": id, "model": model, "choices": []Obj{{}}, "usage": Obj{"prompt_tokens": 10, "completion_tokens": 5, "cost": cost}}
	}
	m := mapMade(t, NewWorkflow().Node("N", Base+"httpRequest", post("https://openrouter.ai/api/v1/chat/completions")).
		Run("N", Out(reply("a", "small", 0.25), reply("b", "large", 2), reply("c", "small", 0.5))))
	Equal(t, "charges", m.charges(), map[string]string{"N (small)#0": "20/10/30", "N (large)#0": "10/5/15"})
	parent, small := m.span("N"), m.span("N (small)")
	Equal(t, "the parent", []any{parent.Type, parent.Call == nil}, []any{models.TypeSpan, true})
	seeded := uuid.NewSHA1(uuid.MustParse("2bf09491-06e6-55d7-bb29-ec029c5e83ba"), []byte("1:N:0:small"))
	Equal(t, "a child", []any{small.ID, small.ParentID, small.Type, small.Call.Provider, small.Call.Cost},
		[]any{models.SpanID(seeded[:8]), parent.ID, models.TypeGeneration, "openrouter", models.Cost{USD: 0.75, Origin: models.CostStated}})
}

func TestProvidersNodesByOperation(t *testing.T) {
	for operation, want := range map[[2]string]string{
		{"file", "upload"}: "span", {"assistant", "list"}: "span", {"assistant", "create"}: "span", {"conversation", "create"}: "span",
		{"assistant", "message"}: "generation  ", {"audio", "transcribe"}: "generation transcription whisper-1",
		{"image", "generate"}: "generation image_generation ", {"text", "classify"}: "generation moderation ",
	} {
		span := mapMade(t, NewWorkflow().Node("N", LangChain+"openAi", Obj{"parameters": Obj{"resource": operation[0], "operation": operation[1]}}).Run("N")).span("N")
		got := string(span.Type)
		if span.Call != nil {
			got += " " + span.Call.Operation + " " + span.Call.Model
		}
		Equal(t, fmt.Sprint(operation), got, want)
	}
}

func TestTheModelThatAnsweredBeatsAnAlias(t *testing.T) {
	m := mapMade(t, NewWorkflow().Node("M", LangChain+"lmChatOpenAi").Run("M", Obj{
		"inputOverride": Items("ai_languageModel", Obj{"options": Obj{"model": "helpdesk", "configuration": Obj{"baseURL": "https://api.groq.com/openai/v1"}}}),
		"data": Items("ai_languageModel", Decode(`{"response":{"generations":[[{"text":"a","generationInfo":{"model_name":"llama-3","finish_reason":"stopstop"}}]]},
			"tokenUsage":{"promptTokens":3,"completionTokens":1,"cost":0.5}}`)),
	}))
	call := m.span("M").Call
	Equal(t, "the call", []any{call.Model, call.RequestedModel, call.Provider, call.FinishReason, call.Cost.USD}, []any{"llama-3", "helpdesk", "groq", "stop", 0.5})
	Equal(t, "a reply's id", mapRow(t, N8N2, 28).span("Call Chat Completions").Call.ResponseID[:8], "chatcmpl")
}

func TestACallWithoutCountsSaysWhyAndLetsNoBackendGuess(t *testing.T) {
	simplified := mapRow(t, N8N1, 19).span("Message a model (simplified)")
	Equal(t, "usage", simplified.Call.Usage, &models.Usage{})
	for want, span := range map[string]*models.Span{
		"simplified_output": simplified,
		"responses_api":     mapRow(t, N8N2, 3).span("OpenAI Chat Model"),
		"embeddings_node":   mapRow(t, N8N2, 29).span("Embeddings OpenAI"),
		"crash":             mapRow(t, N8N2, 68).span("OpenAI Chat Model"),
		"":                  mapRow(t, N8N2, 4).span("OpenAI Chat Model"),
	} {
		Equal(t, span.Name, metadata(span)["n8n.usage.lost"], want)
	}
}

func TestOnlyAnAgentInsideItsNodeIsChargedThere(t *testing.T) {
	answer := func(parameters Obj, session any) mapped {
		output := Out(Obj{"text": "Hi", "usage": Obj{"promptTokens": 30, "completionTokens": 7, "totalTokens": 37}, "session": session})
		return mapMade(t, NewWorkflow().Node("N", Base+"messageAnAgent", Obj{"parameters": parameters}).Node("Next", "acme.pass").
			Run("N", output).Run("Next", From("N", 0), output))
	}
	stored := answer(Obj{"agentId": "a"}, Obj{"threadId": "thread-1"})
	Equal(t, "a stored agent", []any{len(stored.charges()), stored.span("N").Type, stored.meta("N", "n8n.agent.thread_id")}, []any{0, models.TypeAgent, "thread-1"})

	inline := answer(Obj{"agentSource": "inline", "inlineAgent": Obj{"config": Obj{"model": "google/gemini-2.5-pro"}}}, nil)
	Equal(t, "an inline agent", inline.charges(), map[string]string{"N#0": "30/7/37"})
	Equal(t, "its model", inline.span("N").Call.Provider+" "+inline.span("N").Call.Model, "gcp.gemini gemini-2.5-pro")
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
		"no estimates": {mapWith(t, mapper.Options{ZeroEstimates: true}, rowsOf(t, N8N2)[3]).span("OpenAI Chat Model"), ""},
	} {
		Equal(t, name, c.span.Call.Usage, zero)
		for _, flag := range []string{"n8n.node.inherited", "n8n.node.pinned", "n8n.usage.estimated"} {
			Equal(t, name+" "+flag, metadata(c.span)[flag] == "true", flag == c.flag)
		}
	}
	Equal(t, "a retry's own run", mapRow(t, N8N2, 55).meta("Send Note", "n8n.node.inherited"), "")
	Equal(t, "an embedding without counts", mapWith(t, mapper.Options{NoRecount: true}, rowsOf(t, N8N2)[29]).span("Embeddings OpenAI").Call.Usage, &models.Usage{})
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

func TestAnAddressIsReadThroughItsExpressions(t *testing.T) {
	for url, want := range map[string]string{
		"={{ 'https://api.groq.com/openai/v1/' + $json.path }}":                  "groq",
		"={{ `https://${$json.name}.openai.azure.com/openai/v1/responses` }}":    "azure.ai.openai",
		"={{ $json.fast ? 'https://api.groq.com/a' : 'https://api.x.ai/b' }}":    "openai",
		"={{ $('Log/usage').item.json.base + $json.path }}":                      "openai",
		"https://gateway.ai.cloudflare.com/v1/account/xai/groq/chat/completions": "groq",
		"={{ $env.API + '/usage/days' }}":                                        "",
		"https://n8n.example/webhook/v1/chat/completions":                        "",
		"https://api.openai.com/v1/chat/completions/chatcmpl-1":                  "",
	} {
		var provider string
		if call := mapMade(t, NewWorkflow().Node("N", Base+"httpRequest", post(url)).Run("N", Out(response("a")))).span("N").Call; call != nil {
			provider = call.Provider
		}
		Equal(t, url, provider, want)
	}
}

func TestCodeIsChargedByTheAddressesInIt(t *testing.T) {
	for code, want := range map[string]string{
		"await fetch('https://api.groq.com/openai/v1/chat/completions')":                "7/1/8 groq",
		"await fetch('https://api.openai.com/v1/organization/usage/completions?day=1')": "",
		"await fetch(`${$env.API}/billing`)":                                            "",
		"await fetch('https://gateway.example/ask'); fetch('https://a.example/logs')":   "7/1/8 ",
		"await fetch(base + '/chat/completions'); fetch('https://a.example/logs')":      "7/1/8 ",
		"await ai.responses.create(ask); fetch('https://a.example/logs')":               "7/1/8 ",
	} {
		m := mapMade(t, NewWorkflow().Node("N", Base+"code", Obj{"parameters": Obj{"jsCode": code}}).Run("N", Out(declared(7, 1))))
		got := m.charges()["N#0"]
		if got != "" {
			got += " " + m.span("N").Call.Provider
		}
		Equal(t, code, got, want)
	}
}

func declared(input, output int) Obj { return Obj{"tokenUsage": Obj{"input": input, "output": output}} }

func TestASumOfEarlierCallsIsNoCall(t *testing.T) {
	for name, c := range map[string]struct {
		output Obj
		want   string
	}{
		"of both nodes":               {declared(30, 15), ""},
		"of one node's runs":          {declared(20, 10), ""},
		"as a total alone":            {Obj{"tokenUsage": Obj{"total": 45}}, ""},
		"other counts":                {declared(31, 15), "31/15/46"},
		"another total alone":         {Obj{"tokenUsage": Obj{"total": 44}}, "0/0/44"},
		"equal counts in a new reply": {response("d"), "10/5/15"},
	} {
		m := mapMade(t, NewWorkflow().Node("A", Base+"httpRequest").Node("B", Base+"httpRequest").Node("N", "acme.meter").
			Run("A", Out(response("a"))).Run("A", Out(response("b"))).Run("B", From("A", 1), Out(response("c"))).Run("N", From("B", 0), Out(c.output)))
		Equal(t, name, m.charges()["N#0"], c.want)
	}
}

func TestABatchIsChargedWhenItHasEnded(t *testing.T) {
	batch := func(status string, input int) Obj {
		return Out(Obj{"id": "b", "status": status, "model": "m", "usage": Obj{"input_tokens": input, "output_tokens": 0}})
	}
	m := mapMade(t, NewWorkflow().Node("Start", Base+"httpRequest", post("https://api.openai.com/v1/batches")).
		Node("Poll", Base+"httpRequest", Obj{"parameters": Obj{"url": "=https://api.openai.com/v1/batches/{{ $json.id }}"}}).
		Run("Start", batch("validating", 0)).Run("Poll", From("Start", 0), batch("in_progress", 20)).Run("Poll", From("Poll", 0), batch("completed", 50)))
	Equal(t, "charges", m.charges(), map[string]string{"Poll#1": "50/0/50"})
}

func TestRepliesInRarerPlaces(t *testing.T) {
	chunk := func(output int) Obj {
		return Obj{"candidates": []Obj{{}}, "usageMetadata": Obj{"promptTokenCount": 10, "candidatesTokenCount": output}}
	}
	ownField := Obj{"method": "POST", "url": "https://a.example/ask", "options": Decode(`{"response":{"response":{"outputPropertyName":"raw"}}}`)}
	for name, c := range map[string]struct {
		nodeType     string
		node, output Obj
		want         string
	}{
		"chunks in a full response": {Base + "httpRequest", post("https://a.example/m:streamGenerateContent"), Obj{"statusCode": 200, "body": []Obj{chunk(1), chunk(5)}}, "10/5/15"},
		"text in a named field":     {Base + "httpRequest", Obj{"parameters": ownField}, Obj{"raw": "data: " + JSON(response("a"))}, "10/5/15"},
		"a prompt that was cached":  {Base + "httpRequest", post("http://box/api/chat"), Obj{"done": true, "eval_count": 5}, "0/5/5"},
		"rows that a query found":   {Base + "httpRequest", post("https://a.example/query"), Obj{"documents": []Obj{declared(10, 5)}}, ""},
		"the answer to a query":     {Base + "httpRequest", post("https://a.example/query"), Obj{"answer": "B", "meta": declared(10, 5)}, "10/5/15"},
		"a node that gets one":      {"acme.llm", Obj{"parameters": Obj{"operation": "getCompletion"}}, response("a"), "10/5/15"},
	} {
		Equal(t, name, mapMade(t, NewWorkflow().Node("N", c.nodeType, c.node).Run("N", Out(c.output))).charges()["N#0"], c.want)
	}
}

func TestDifysPriceIsACostInDollarsOnly(t *testing.T) {
	for price, want := range map[[2]string]models.Cost{
		{"0.25", "USD"}: {USD: 0.25, Origin: models.CostStated}, {"0.25", "RMB"}: {}, {"0", "USD"}: {},
	} {
		reply := Obj{"answer": "B", "metadata": Obj{"usage": Obj{"prompt_tokens": 10, "total_price": price[0], "currency": price[1]}}}
		call := mapMade(t, NewWorkflow().Node("N", Base+"httpRequest", post("https://a.example/v1/chat-messages")).Run("N", Out(reply))).span("N").Call
		Equal(t, fmt.Sprint(price), []any{call.Provider, call.Cost}, []any{"dify", want})
	}
}

func TestAProvidersNameThatEndsLikeAnother(t *testing.T) {
	m := mapMade(t, NewWorkflow().Node("N", "acme.watsonxAi").Run("N", Out(response("a"))))
	Equal(t, "provider", m.span("N").Call.Provider, "ibm.watsonx.ai")
}

func TestARunSaysHowManyRequestsItAddsUp(t *testing.T) {
	m := mapMade(t, NewWorkflow().Node("One", Base+"httpRequest").Node("Two", Base+"httpRequest").Node("Simplified", LangChain+"openAi").
		Run("One", Out(response("a"))).Run("Two", Out(response("b"), response("c"), response("c"))).
		Run("Simplified", Out(Obj{}, Obj{}, Obj{}), Obj{"metadata": declared(30, 3)}))
	Equal(t, "requests", []int{m.span("One").Call.Requests, m.span("Two").Call.Requests, m.span("Simplified").Call.Requests}, []int{0, 2, 3})
}
