package mapper

import (
	"cmp"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/tokens"
	"github.com/n8ntrace/n8ntrace/models"
)

// A step says what kind of work a run did.
type step struct {
	spanType models.SpanType
	// callsModel is set for a model call, with or without usage.
	callsModel bool
	usages     []modelUsage
}

// readSteps returns the steps by run.
func readSteps(g *graph) []step {
	steps, usage := make([]step, len(g.runs)), usageReader{graph: g}
	for _, r := range g.runs {
		s := &steps[r.at]
		s.usages, s.spanType = usage.own(r), r.declaredType()
		if s.spanType != models.TypeTool && (len(s.usages) > 0 || r.sentToModel()) { // a tool stays one, with the cost of its call
			s.spanType = callType(r, s)
		}
		s.callsModel = len(s.usages) > 0 || s.spanType == models.TypeGeneration || s.spanType == models.TypeEmbedding
	}
	return steps
}

// sentToModel reports whether an HTTP request ran a model, and did not just start it.
func (r *run) sentToModel() bool {
	return r.node.kind.http && !r.node.Disabled && r.node.request().runsModel() && tokens.Started(tokens.Body(firstJSON(r.Output))) == ""
}

func callType(r *run, s *step) models.SpanType {
	switch operation := r.node.request().Operation; {
	case operation == tokens.Rerank:
		return models.TypeRetriever
	case operation == tokens.Embedding, s.spanType == models.TypeEmbedding, len(s.usages) > 0 && s.usages[0].Embedding:
		return models.TypeEmbedding
	default:
		return models.TypeGeneration
	}
}

// declaredType is a run's type before its usage is looked at.
func (r *run) declaredType() models.SpanType {
	n := r.node
	switch {
	case r.link == toolLink && n.kind.spanType != models.TypeAgent:
		return models.TypeTool
	case n.onlyKeepsData():
		return models.TypeSpan
	case n.kind.spanType == models.TypeGeneration && n.request().Operation == tokens.Embedding:
		return models.TypeEmbedding
	case n.kind.spanType != "":
		return n.kind.spanType
	default: // the connection says more than the category
		return cmp.Or(typesByLink[r.link], typesByCategory[n.Category], models.TypeSpan)
	}
}

// onlyKeepsData reports whether a node is set to store or manage data, in place of the work that its type is known for.
func (n *node) onlyKeepsData() bool {
	switch n.kind.spanType {
	case models.TypeGeneration:
		return n.request().Purpose == tokens.KeepsRecords
	case models.TypeRetriever:
		mode := n.Parameters.Get("mode").Text()
		return mode == "insert" || mode == "update" || strings.HasSuffix(n.kind.name, "insert")
	case models.TypeEvaluator:
		operation := n.Parameters.Get("operation").Text()
		return n.kind.name == "evaluation" && operation != "" && operation != "setMetrics"
	default:
		return false
	}
}
