package mapper

import (
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/recount"
	"github.com/n8ntrace/n8ntrace/models"
)

// recountChat counts a call to a model sub-node, starting from n8n's estimate if there is one.
func (c *callReader) recountChat(r *run, call *call, estimate models.Usage) (usage models.Usage, approximate bool) {
	exchange, tools, parameters := c.chats[r.at], c.tools.offeredTo(r), r.node.Parameters
	model := askedModel(r)
	schema, wholeSchema := outputSchema(parameters.Get("options"))
	input, output := c.counter.Call(recount.Call{
		Model: model, Exchange: exchange, FlatTokens: ownEstimate(r, estimate), AnswerTokens: estimate.Output,
		Tools: tools.counted, Schema: schema,
	})

	usage = recounted(input)
	usage.Output = models.Count{N: output.N, Known: true}
	usage.Total = usage.Input.Plus(usage.Output)
	silent := exchange.Answer == nil || exchange.Answer.Text == "" && len(exchange.Answer.Calls) == 0
	usage.Incomplete = silent || tools.incomplete || !wholeSchema || parameters.Get("builtInTools").Len() > 0 ||
		recount.HasImages(exchange.Prompt) || recount.Reasons(model) && !strings.Contains(call.Parameters, `"none"`)
	return usage, input.Approximate || output.Approximate
}

// outputSchema returns the schema that a model node's options give its answers, and whether the row has all of it.
func outputSchema(options models.Value) (schema string, whole bool) {
	format := options.Get("textFormat").Get("textOptions")
	if format = jsondoc.First(format.Index(0), format); format.Get("type").Text() != "json_schema" {
		return "", true
	}
	schema = compactJSON(format.Get("schema"))
	return schema, schema != ""
}

// recountEmbedding counts the texts that an embeddings sub-node was given. Without any, no count is known.
func (c *callReader) recountEmbedding(g *graph, r *run) (usage models.Usage, approximate bool) {
	var total recount.Count
	add := func(text models.Value) {
		if g.spend(jsondoc.Size(text)) {
			total.Add(c.counter.Embedded(text.Text()))
		}
	}
	for item := range g.items(r.Input) {
		add(item.Get("json").Get("query"))
		if documents := item.Get("json").Get("documents"); g.spend(documents.Len()) {
			for _, document := range documents.Items() {
				add(document)
			}
		}
	}
	if total.N == 0 {
		return models.Usage{}, false
	}
	usage = recounted(total)
	usage.Incomplete = g.effort < 0
	return usage, total.Approximate
}

func recounted(input recount.Count) models.Usage {
	count := models.Count{N: input.N, Known: true}
	return models.Usage{Input: count, Total: count, Estimated: true, Recounted: true}
}
