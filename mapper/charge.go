package mapper

import (
	"cmp"
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/payload"
	"github.com/n8ntrace/n8ntrace/internal/tokens"
	"github.com/n8ntrace/n8ntrace/models"
)

// A sighting identifies usage well enough to know it again in a later node's output.
type sighting struct {
	counts     [2]int64
	responseID string
}

// A ledger decides which run each call is charged to. It sees the runs in order.
type ledger struct {
	*graph
	finder    tokens.Finder
	seen      map[sighting][]*node
	reporters []*node // the nodes in whose output any usage was seen
}

var zeroUsage = models.Usage{Input: models.Count{Known: true}, Output: models.Count{Known: true}, Total: models.Count{Known: true}}

// A step says what kind of work a run did.
type step struct {
	spanType models.SpanType
	call     *models.ModelCall
}

// charge gives each run its type, and its model call if it made one.
func charge(g *graph, opts *Options, outcomes []outcome, out *payload.Writer) []step {
	steps := make([]step, len(g.runs))
	l, mayHaveUsage := ledger{graph: g}, jsondoc.Mentions(g.exec.Data, tokens.Keys...)
	for _, r := range g.runs {
		var own tokens.Report
		var hasUsage bool
		if mayHaveUsage {
			own, hasUsage = l.ownUsage(r)
		}
		s := &steps[r.at]
		s.spanType = r.declaredType()
		switch {
		case hasUsage && s.spanType == models.TypeTool: // still a tool, with the cost of its call
		case hasUsage && (s.spanType == models.TypeEmbedding || tokens.HasEmbeddings(tokens.Body(firstJSON(r.Output)))):
			s.spanType = models.TypeEmbedding
		case hasUsage:
			s.spanType = models.TypeGeneration
		case s.spanType != models.TypeGeneration && s.spanType != models.TypeEmbedding:
			continue
		}
		s.call = describeCall(out, r, outcomes[r.at])
		s.call.Provider = cmp.Or(r.node.kind.provider, own.Provider)
		s.call.Usage = usageToSend(opts, r, s.spanType, outcomes[r.at], own.Usage, hasUsage)
	}
	return steps
}

// usageToSend has to speak up where nothing is owed: given no usage, Langfuse estimates from the text and charges that.
func usageToSend(opts *Options, r *run, spanType models.SpanType, outcome outcome, own models.Usage, hasUsage bool) *models.Usage {
	switch {
	case outcome.failure != nil, r.Pinned, r.inherited, r.node.Disabled, outcome.warning != "" && !hasUsage,
		own.Estimated && opts.ZeroEstimates:
		zero := zeroUsage
		return &zero
	case hasUsage:
		return &own
	case spanType == models.TypeEmbedding, r.recovered(), opts.ZeroEstimates: // the text is no basis for an estimate
		return &models.Usage{}
	default:
		return nil
	}
}

// recovered reports whether n8n rebuilt the run after a crash, with a marker in place of its output.
func (r *run) recovered() bool {
	return firstJSON(r.Output).Get("isArtificialRecoveredEventItem").IsTrue()
}

// ownUsage sums the usage that a run reports and that is no copy of another run's.
func (l *ledger) ownUsage(r *run) (own tokens.Report, ok bool) {
	ability := r.callAbility()
	var upstream map[*node]bool
	var responses map[sighting]bool
	for item := range l.items(r.Output) {
		found, ok := l.finder.InItem(item.Get("json"))
		if !ok {
			continue
		}
		l.note(r.node, found)
		response := sighting{found.Stated, found.ResponseID}
		if ability == neverCalls || responses[response] {
			continue
		}
		if r.link != modelLink {
			if upstream == nil {
				upstream, responses = l.upstream(r.node), map[sighting]bool{}
			}
			if l.isCopy(r, item, found, upstream) {
				continue
			}
			responses[response] = found.ResponseID != ""
		}
		own.Usage, own.Provider = tokens.Add(own.Usage, found.Usage), found.Provider
		own.Stated = [2]int64{own.Stated[0] + found.Stated[0], own.Stated[1] + found.Stated[1]}
	}

	if own.Total.Known {
		l.note(r.node, own) // a later node may show the sum
	}

	// A vendor node's own count covers every call of its tool loop; its output shows the last, in more detail.
	if summed, ok := tokens.Read(r.Metadata.Get("tokenUsage")); ok && ability != neverCalls {
		rest := models.Usage{
			Input:  models.Count{N: max(0, summed.Input.N-own.Stated[0]), Known: summed.Input.Known},
			Output: models.Count{N: max(0, summed.Output.N-own.Stated[1]), Known: summed.Output.Known},
		}
		rest.Total = rest.Input.Plus(rest.Output)
		own.Usage = tokens.Add(own.Usage, rest)
		l.note(r.node, summed)
	}
	return own, own.Total.Known
}

func (r *run) callAbility() callAbility {
	switch {
	case r.node.Disabled, r.callsWorkflow():
		return neverCalls
	case r.link != mainLink && r.link != modelLink && r.link != embeddingLink && r.link != toolLink:
		return neverCalls // a memory holds earlier answers, with their counts
	case slices.ContainsFunc(r.helpers, func(h *run) bool { return h.link == modelLink }):
		return neverCalls // its model's runs have the calls
	default:
		return r.node.kind.calls
	}
}

func (l *ledger) note(n *node, found tokens.Report) {
	if l.seen == nil {
		l.seen = map[sighting][]*node{}
	}
	for _, s := range [...]sighting{{counts: found.Stated}, {found.Stated, found.ResponseID}} {
		if nodes := l.seen[s]; len(nodes) == 0 || nodes[len(nodes)-1] != n && !slices.Contains(nodes, n) {
			l.seen[s] = append(nodes, n)
		}
	}
	if !slices.Contains(l.reporters, n) {
		l.reporters = append(l.reporters, n)
	}
}

// isCopy reports whether the usage in an item came from upstream.
func (l *ledger) isCopy(r *run, item models.Value, found tokens.Report, upstream map[*node]bool) bool {
	anyUpstream := func(nodes []*node) bool {
		return slices.ContainsFunc(nodes, func(n *node) bool { return upstream[n] })
	}
	isOther := func(n *node) bool { return n != r.node }
	// A node that fetched a file, or failed and went on, keeps the json that it was given.
	keepsInput := item.Get("binary").Len() > 0 || item.Get("json").Get("error").Exists()
	switch kind := r.node.kind; {
	case kind.calls == callsDirect && !keepsInput && (found.IsResponse || kind.spanType == models.TypeGeneration):
		// Two calls can have the same counts, but not the same id.
		return found.ResponseID != "" && anyUpstream(l.seen[sighting{found.Stated, found.ResponseID}])
	case kind.calls == runsCode && onlyComputes(r.node):
		// Code can read any node's output, and sum or reshape it.
		return slices.ContainsFunc(l.reporters, isOther)
	case found.ResponseID != "" && slices.ContainsFunc(l.seen[sighting{found.Stated, found.ResponseID}], isOther):
		return true
	default:
		return anyUpstream(l.seen[sighting{counts: found.Stated}])
	}
}

// requestCalls are the ways in which a Code node reaches a provider.
var requestCalls = []string{"httpRequest", "helpers.request", "https.request(", "fetch(", "axios", "requests.post(", "completions.create(", "messages.create("}

// onlyComputes reports whether a node's code is known, and makes no request.
func onlyComputes(n *node) bool {
	code := jsondoc.First(n.Parameters.Get("jsCode"), n.Parameters.Get("pythonCode"), n.Parameters.Get("functionCode")).Text()
	return code != "" && !slices.ContainsFunc(requestCalls, func(call string) bool { return strings.Contains(code, call) })
}
