package mapper

import (
	"cmp"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/chat"
	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/payload"
	"github.com/n8ntrace/n8ntrace/internal/recount"
	"github.com/n8ntrace/n8ntrace/internal/tokens"
	"github.com/n8ntrace/n8ntrace/models"
)

// A call is a model call, with what its span's metadata says of the counts.
type call struct {
	models.ModelCall
	lost        tokens.Loss
	approximate bool
}

// A callReader describes the model calls of one execution. Its lists are by run.
type callReader struct {
	opts     *Options
	out      *payload.Writer
	tools    *toolbox
	outcomes []outcome
	steps    []step
	chats    []*chat.Exchange
	counter  recount.Counter
}

// readAll returns the calls by run: one for each model that the run used.
func (c *callReader) readAll(g *graph) [][]call {
	calls := make([][]call, len(g.runs))
	for _, r := range g.runs {
		s := &c.steps[r.at]
		if !s.callsModel {
			continue
		}
		calls[r.at] = make([]call, max(1, len(s.usages)))
		for i := range calls[r.at] {
			var usage modelUsage
			if i < len(s.usages) {
				usage = s.usages[i]
			}
			c.describe(&calls[r.at][i], r, &usage)
			c.charge(&calls[r.at][i], g, r, &usage)
		}
	}
	return calls
}

func (c *callReader) describe(call *call, r *run, usage *modelUsage) {
	options, request := firstJSON(r.Input).Get("options"), r.node.request()
	asked, answered := askedModel(r), usage.Model
	call.Provider = cmp.Or(providerBehind(options), request.Provider, usage.Provider)
	switch {
	case r.node.kind.messagesAgent:
		call.Provider, asked = inlineAgentModel(r.node)
		call.Provider = c.out.Clean(call.Provider, maxName)
	case answered == "" && len(c.steps[r.at].usages) <= 1 && c.outcomes[r.at].warning == "" && !r.node.Disabled: // or the output is the node's input
		answered = chat.Undoubled(findModel(firstJSON(r.Output)))
	}
	// Langfuse prices Gemini's models without their "models/".
	asked, answered = strings.TrimPrefix(asked, "models/"), strings.TrimPrefix(answered, "models/")
	call.Model = c.out.Clean(cmp.Or(answered, asked), maxName)
	if answered != "" && asked != answered {
		call.RequestedModel = c.out.Clean(asked, maxName)
	}

	call.Parameters = cmp.Or(sampling(c.out, options, options.Get("model_kwargs")), sampling(c.out, r.node.Parameters.Get("options")),
		sampling(c.out, request.body, request.body.Get("generationConfig"), request.body.Get("inferenceConfig")))
	if request.Operation != tokens.Embedding {
		call.Operation = request.Operation
	}
	if n := requestsOf(r, usage); n > 1 {
		call.Requests = n
	}
	call.ResponseID = c.out.Clean(usage.ResponseID, maxName)
	if exchange := c.chats[r.at]; exchange != nil {
		call.FinishReason = c.out.Clean(exchange.Finish, maxName)
	}
}

// requestsOf returns the number of requests behind some usage. A node that keeps only their sum made one for each item.
func requestsOf(r *run, usage *modelUsage) int {
	if len(usage.replies) == 0 && usage.Total.Known {
		return r.Output.Get(mainLink).Index(0).Len()
	}
	return len(usage.replies)
}

// providerBehind returns the provider at the address that a model sub-node was given in place of its own.
func providerBehind(options models.Value) string {
	if url := jsondoc.First(options.Get("configuration").Get("baseURL"), options.Get("anthropic_api_url")); url.IsString() {
		return tokens.EndpointAt(url.Text()).Provider
	}
	return ""
}

// charge sets a call's usage and cost. It has to speak up where nothing is owed or known: given no usage, Langfuse
// counts the span's input and output, and charges that.
func (c *callReader) charge(call *call, g *graph, r *run, found *modelUsage) {
	zero := models.Count{Known: true}
	usage, outcome := found.Usage, c.outcomes[r.at]
	counted := usage.Total.Known
	switch {
	case outcome.failure != nil, r.Pinned, r.inherited, r.node.Disabled, outcome.warning != "" && !counted:
		call.Usage = &models.Usage{Input: zero, Output: zero, Total: zero}
		return
	case counted && !usage.Estimated:
		call.Usage, call.Cost = &usage, found.Cost
		return
	}

	call.Cost = found.Cost
	if call.Operation == "" {
		call.lost = g.lossOf(r)
	}
	exchange := c.chats[r.at]
	showsPrompt := r.Input.Exists() && exchange != nil && len(exchange.Prompt) > 0
	recounts := !c.opts.NoRecount
	switch {
	case c.opts.ZeroEstimates && counted:
		usage = models.Usage{Input: zero, Output: zero, Total: zero}
	case c.opts.ZeroEstimates:
	case recounts && r.link == embeddingLink:
		usage, call.approximate = c.recountEmbedding(g, r)
	case recounts && showsPrompt:
		usage, call.approximate = c.recountChat(r, call, usage)
	case counted:
		usage.Input = ownEstimate(r, usage)
		usage.Total = usage.Input.Plus(usage.Output)
	case showsPrompt && !c.opts.RawIO:
		return // what Langfuse then counts is the prompt
	}
	call.Usage = &usage
}

// ownEstimate returns n8n's count of a run's prompt. The one in the output is that of the last of any concurrent calls.
func ownEstimate(r *run, estimate models.Usage) models.Count {
	if own := tokens.Count(firstJSON(r.Input).Get("estimatedTokens")); own.N > 0 {
		return own
	}
	return estimate.Input
}

func (g *graph) lossOf(r *run) tokens.Loss {
	switch {
	case r.recovered():
		return tokens.Crash
	case g.exec.Redacted && firstJSON(r.Output).Len() == 0:
		return tokens.Redacted
	case r.link == embeddingLink:
		return tokens.EmbeddingsNode
	case firstJSON(r.Input).Get("options").Get("use_responses_api").IsTrue(), r.node.Parameters.Get("responsesApiEnabled").IsTrue():
		return tokens.ResponsesAPI
	case r.link == modelLink:
		return tokens.ModelNode
	case r.node.Parameters.Get("simplify").IsTrue():
		return tokens.SimplifiedOutput
	case r.node.request().Streams, r.node.request().body.Get("stream").IsTrue():
		return tokens.Stream
	default:
		return tokens.NotReported
	}
}

// recovered reports whether n8n rebuilt the run after a crash, with a marker in place of its output.
func (r *run) recovered() bool {
	return firstJSON(r.Output).Get("isArtificialRecoveredEventItem").IsTrue()
}
