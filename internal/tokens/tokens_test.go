package tokens_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/internal/tokens"
	"github.com/n8ntrace/n8ntrace/models"
)

// summary is input/output/total, then cache reads, cache writes and reasoning if there are any, then any cost.
func summary(r tokens.Report, ok bool) string {
	if !ok {
		return ""
	}
	text := fmt.Sprintf("%d/%d/%d", r.Input.N, r.Output.N, r.Total.N)
	if r.CacheRead.N+r.CacheCreation.N+r.Reasoning.N > 0 {
		text += fmt.Sprintf(" %d/%d/%d", r.CacheRead.N, r.CacheCreation.N, r.Reasoning.N)
	}
	if r.Cost.Origin == models.CostStated {
		text += fmt.Sprint(" $", r.Cost.USD)
	}
	if r.Embedding {
		text += " embedding"
	}
	return text
}

func inItem(t *testing.T, json string) (tokens.Report, bool) {
	t.Helper()
	v, err := jsondoc.Parse(json)
	Must(t, err)
	return new(tokens.Finder).InItem(v)
}

func TestEachProvidersReply(t *testing.T) {
	const openAI = `{"choices":[],"usage":{"prompt_tokens":100,"completion_tokens":20,`
	for name, c := range map[string]struct{ reply, want string }{
		"OpenAI":             {openAI + `"prompt_tokens_details":{"cached_tokens":60},"completion_tokens_details":{"reasoning_tokens":5}}}`, "100/20/120 60/0/5"},
		"OpenAI embeddings":  {`{"data":[{"embedding":[1]}],"usage":{"prompt_tokens":7,"total_tokens":7}}`, "7/0/7 embedding"},
		"OpenRouter":         {openAI + `"cost":0.5,"prompt_tokens_details":{"cached_tokens":0,"cache_write_tokens":80},"cost_details":{"upstream_inference_cost":0.5}}}`, "100/20/120 0/80/0 $0.5"},
		"an own key there":   {openAI + `"cost":0.25,"is_byok":true,"cost_details":{"upstream_inference_cost":2}}}`, "100/20/120 $2.25"},
		"a free model":       {openAI + `"cost":0}}`, "100/20/120 $0"},
		"a cost of nonsense": {openAI + `"cost":"NaN"}}`, "100/20/120"},
		"Perplexity":         {openAI + `"total_tokens":120,"reasoning_tokens":300,"cost":{"total_cost":0.75}}}`, "100/320/420 0/0/300 $0.75"},
		"xAI":                {openAI + `"total_tokens":130,"completion_tokens_details":{"reasoning_tokens":10},"cost_in_usd_ticks":5000000000}}`, "100/30/130 0/0/10 $0.5"},
		"DeepSeek":           {openAI + `"prompt_cache_hit_tokens":64}}`, "100/20/120 64/0/0"},
		"Moonshot":           {openAI + `"total_tokens":120,"cached_tokens":90}}`, "100/20/120 90/0/0"},
		"Gemini as OpenAI":   {openAI + `"total_tokens":170}}`, "100/70/170 0/0/50"},
		"Anthropic":          {`{"content":[],"usage":{"input_tokens":100,"output_tokens":20,"cache_read_input_tokens":30,"cache_creation_input_tokens":5}}`, "135/20/155 30/5/0"},
		"Anthropic by proxy": {openAI + `"total_tokens":120,"cache_read_input_tokens":30}}`, "100/20/120 30/0/0"},
		"Gemini": {
			`{"candidates":[],"usageMetadata":{"promptTokenCount":100,"candidatesTokenCount":20,"toolUsePromptTokenCount":900,"thoughtsTokenCount":3,"totalTokenCount":1023}}`,
			"1000/23/1023 0/0/3",
		},
		"Gemini interactions": {`{"steps":[],"usage":{"total_input_tokens":7,"total_output_tokens":20,"total_thought_tokens":22,"total_tokens":49}}`, "7/42/49 0/0/22"},
		"Vertex embeddings":   {`{"predictions":[{"embeddings":{"statistics":{"token_count":4}}},{"embeddings":{"statistics":{"token_count":5}}}]}`, "9/0/9 embedding"},
		"Bedrock Converse": {
			`{"output":{"message":{}},"usage":{"inputTokens":15,"outputTokens":40,"cacheReadInputTokens":3000,"cacheWriteInputTokens":500,"totalTokens":3555}}`,
			"3515/40/3555 3000/500/0",
		},
		"Llama on Bedrock":  {`{"generation":"a","prompt_token_count":9,"generation_token_count":4}`, "9/4/13"},
		"Titan":             {`{"inputTextTokenCount":12,"results":[{"tokenCount":8}]}`, "12/8/20"},
		"Titan embeddings":  {`{"inputTextTokenCount":12,"embedding":[1]}`, "12/0/12 embedding"},
		"Cohere":            {`{"message":{"role":"assistant"},"usage":{"billed_units":{"input_tokens":6,"output_tokens":44},"tokens":{"input_tokens":210}}}`, "6/44/50"},
		"Cohere embeddings": {`{"embeddings":{"float":[[1]]},"meta":{"billed_units":{"input_tokens":12}}}`, "12/0/12 embedding"},
		"Voyage":            {`{"data":[{"embedding":[1]}],"usage":{"total_tokens":10}}`, "10/0/10 embedding"},
		"Ollama":            {`{"done":true,"prompt_eval_count":31,"eval_count":4}`, "31/4/35"},
		"Ollama embeddings": {`{"embeddings":[[1]],"prompt_eval_count":8}`, "8/0/8 embedding"},
		"Cloudflare":        {`{"result":{"response":"a","usage":{"prompt_tokens":33,"completion_tokens":6}}}`, "33/6/39"},
		"its embeddings":    {`{"result":{"shape":[1,1],"data":[[1]],"usage":{"prompt_tokens":3}}}`, "3/0/3 embedding"},
		"watsonx":           {`{"model_id":"m","results":[{"input_token_count":42,"generated_token_count":5}]}`, "42/5/47"},
		"a model sub-node":  {`{"tokenUsage":{"promptTokens":5,"completionTokens":1,"cost":0.125}}`, "5/1/6 $0.125"},

		"a phone plan": {`{"model":"X","usage":{"input":1,"output":2,"total":3}}`, ""},
		"a table row":  {`{"model":"m","prompt_tokens":1,"completion_tokens":2}`, ""},
	} {
		Equal(t, name, summary(inItem(t, c.reply)), c.want)
	}
}

func TestStreamsAsText(t *testing.T) {
	events := func(data ...string) string {
		return "event: x\ndata: " + strings.Join(data, "\r\n\ndata:") + "\n\ndata: [DONE]\n"
	}
	for name, c := range map[string]struct{ text, want string }{
		"OpenAI":    {events(`{"choices":[{}],"usage":null}`, `{"choices":[],"usage":{"prompt_tokens":9,"completion_tokens":2}}`), "9/2/11"},
		"Responses": {events(`{"type":"response.completed","response":{"output":[],"usage":{"input_tokens":9,"output_tokens":2}}}`), "9/2/11"},
		"Groq":      {events(`{"choices":[],"x_groq":{"usage":{"prompt_tokens":9,"completion_tokens":2}}}`), "9/2/11"},
		"Cohere":    {events(`{"type":"message-end","delta":{"usage":{"billed_units":{"input_tokens":9,"output_tokens":2}}}}`), "9/2/11"},
		"Anthropic": {
			events(`{"message":{"usage":{"input_tokens":9,"cache_read_input_tokens":100,"output_tokens":1}}}`, `{"type":"message_delta","usage":{"output_tokens":15}}`),
			"109/15/124 100/0/0",
		},
		"Gemini":        {`[{"usageMetadata":{"promptTokenCount":9,"candidatesTokenCount":1}},` + "\n" + `{"usageMetadata":{"promptTokenCount":9,"candidatesTokenCount":7}}]`, "9/7/16"},
		"Ollama":        {`{"response":"token","done":false}` + "\n" + `{"done":true,"prompt_eval_count":31,"eval_count":4}` + "\n", "31/4/35"},
		"without usage": {events(`{"choices":[{"delta":{"content":"tokens"}}]}`), ""},
		"prose":         {"Your usage: {prompt_tokens: 5}", ""},
	} {
		Equal(t, name, summary(tokens.InText(c.text)), c.want)
	}
}

func TestASumHasACostOnlyIfEachCallStatesOne(t *testing.T) {
	stated, _ := inItem(t, `{"tokenUsage":{"input":1,"cost":0.5}}`)
	unstated, _ := inItem(t, `{"tokenUsage":{"input":1}}`)
	var sum tokens.Report
	sum.Add(stated)
	sum.Add(stated)
	Equal(t, "two with costs", summary(sum, true), "2/0/2 $1")
	sum.Add(unstated)
	sum.Add(stated)
	Equal(t, "one without", summary(sum, true), "4/0/4")
}

func TestEndpoints(t *testing.T) {
	runs := func(provider, model, operation string) tokens.Endpoint {
		return tokens.Endpoint{Purpose: tokens.RunsModel, Provider: provider, Model: model, Operation: operation}
	}
	for url, want := range map[string]tokens.Endpoint{
		"https://api.groq.com/openai/v1/chat/completions":                                     runs("groq", "", ""),
		"https://acme.openai.azure.com/openai/deployments/d1/embeddings?api-version=1":        runs("azure.ai.openai", "d1", tokens.Embedding),
		"https://bedrock-runtime.eu-west-1.amazonaws.com/model/amazon.nova-v1%3A0/converse":   runs("aws.bedrock", "amazon.nova-v1:0", ""),
		"https://europe-west4-aiplatform.googleapis.com/v1/x/models/gemini:generateContent":   runs("gcp.vertex_ai", "gemini", ""),
		"https://generativelanguage.googleapis.com/v1/models/{{ a ? b : c }}:generateContent": runs("gcp.gemini", "", ""),
		"https://api.cloudflare.com/client/v4/accounts/a/ai/run/@cf/meta/llama":               runs("cloudflare", "@cf/meta/llama", ""),
		"http://localhost:11434/api/generate":                                                 runs("ollama", "", ""),
		"https://API.Cohere.com/v2/rerank/":                                                   runs("cohere", "", tokens.Rerank),
		"https://api.openai.com.example.net/v1/chat/completions":                              runs("", "", ""),

		"https://api.openai.com/v1/threads/t/messages":             {Purpose: tokens.OtherPurpose, Provider: "openai"},
		"https://api.openai.com/v1/organization/usage/completions": {Purpose: tokens.KeepsRecords, Provider: "openai"},
		"https://sms.example/v1/messages":                          {Purpose: tokens.OtherPurpose},
		"{{ $json.url }}":                                          {},
	} {
		Equal(t, url, tokens.EndpointAt(url), want)
	}
}
