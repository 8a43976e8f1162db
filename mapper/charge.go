package mapper

import (
	"cmp"
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/models"
)

// A sighting identifies usage well enough to know it again in a later node's output.
type sighting struct {
	counts     [2]int64
	responseID string
}

// A ledger decides which run each call is charged to. It sees the runs in order.
type ledger struct {
	*mapping
	finder    usageFinder
	seen      map[sighting][]*node
	reporters []*node // the nodes in whose output any usage was seen
}

var zeroUsage = models.Usage{Input: models.Count{Known: true}, Output: models.Count{Known: true}, Total: models.Count{Known: true}}

// charge gives each run its type, and its model call if it made one.
func (t *mapping) charge() {
	l, mayHaveUsage := ledger{mapping: t}, jsondoc.Mentions(t.exec.Data, usageKeys...)
	for _, r := range t.runs {
		var own reading
		var hasUsage bool
		if mayHaveUsage {
			own, hasUsage = l.ownUsage(r)
		}
		r.spanType = r.declaredType()
		switch {
		case hasUsage && r.spanType == models.TypeTool: // still a tool, with the cost of its call
		case hasUsage && (r.spanType == models.TypeEmbedding || hasEmbeddings(responseOf(firstJSON(r.Output)))):
			r.spanType = models.TypeEmbedding
		case hasUsage:
			r.spanType = models.TypeGeneration
		case r.spanType != models.TypeGeneration && r.spanType != models.TypeEmbedding:
			continue
		}
		r.call = t.describeCall(r)
		r.call.Provider = cmp.Or(r.node.kind.provider, own.provider)
		r.call.Usage = t.usageToSend(r, own.Usage, hasUsage)
	}
}

// usageToSend has to speak up where nothing is owed: given no usage, Langfuse estimates from the text and charges that.
func (t *mapping) usageToSend(r *run, own models.Usage, hasUsage bool) *models.Usage {
	switch {
	case r.failure != nil, r.Pinned, r.inherited, r.node.Disabled, r.warning != "" && !hasUsage,
		own.Estimated && t.ZeroEstimates:
		zero := zeroUsage
		return &zero
	case hasUsage:
		return &own
	case r.spanType == models.TypeEmbedding, r.recovered(), t.ZeroEstimates: // the text is no basis for an estimate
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
func (l *ledger) ownUsage(r *run) (own reading, ok bool) {
	ability := r.callAbility()
	var upstream map[*node]bool
	var responses map[sighting]bool
	for item := range l.items(r.Output) {
		found, ok := l.finder.inItem(item.Get("json"))
		if !ok {
			continue
		}
		l.note(r.node, found)
		response := sighting{found.stated, found.responseID}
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
			responses[response] = found.responseID != ""
		}
		own.Usage, own.provider = addUsage(own.Usage, found.Usage), found.provider
		own.stated = [2]int64{own.stated[0] + found.stated[0], own.stated[1] + found.stated[1]}
	}

	if own.Total.Known {
		l.note(r.node, own) // a later node may show the sum
	}

	// A vendor node's own count covers every call of its tool loop; its output shows the last, in more detail.
	if summed, ok := readUsage(r.Metadata.Get("tokenUsage")); ok && ability != neverCalls {
		rest := models.Usage{
			Input:  models.Count{N: max(0, summed.Input.N-own.stated[0]), Known: summed.Input.Known},
			Output: models.Count{N: max(0, summed.Output.N-own.stated[1]), Known: summed.Output.Known},
		}
		rest.Total = rest.Input.Plus(rest.Output)
		own.Usage = addUsage(own.Usage, rest)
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

func (l *ledger) note(n *node, found reading) {
	if l.seen == nil {
		l.seen = map[sighting][]*node{}
	}
	for _, s := range [...]sighting{{counts: found.stated}, {found.stated, found.responseID}} {
		if nodes := l.seen[s]; len(nodes) == 0 || nodes[len(nodes)-1] != n && !slices.Contains(nodes, n) {
			l.seen[s] = append(nodes, n)
		}
	}
	if !slices.Contains(l.reporters, n) {
		l.reporters = append(l.reporters, n)
	}
}

// isCopy reports whether the usage in an item came from upstream.
func (l *ledger) isCopy(r *run, item models.Value, found reading, upstream map[*node]bool) bool {
	anyUpstream := func(nodes []*node) bool {
		return slices.ContainsFunc(nodes, func(n *node) bool { return upstream[n] })
	}
	isOther := func(n *node) bool { return n != r.node }
	// A node that fetched a file, or failed and went on, keeps the json that it was given.
	keepsInput := item.Get("binary").Len() > 0 || item.Get("json").Get("error").Exists()
	switch kind := r.node.kind; {
	case kind.calls == callsDirect && !keepsInput && (found.isResponse || kind.spanType == models.TypeGeneration):
		// Two calls can have the same counts, but not the same id.
		return found.responseID != "" && anyUpstream(l.seen[sighting{found.stated, found.responseID}])
	case kind.calls == runsCode && onlyComputes(r.node):
		// Code can read any node's output, and sum or reshape it.
		return slices.ContainsFunc(l.reporters, isOther)
	case found.responseID != "" && slices.ContainsFunc(l.seen[sighting{found.stated, found.responseID}], isOther):
		return true
	default:
		return anyUpstream(l.seen[sighting{counts: found.stated}])
	}
}

// requestCalls are the ways in which a Code node reaches a provider.
var requestCalls = []string{"httpRequest", "helpers.request", "https.request(", "fetch(", "axios", "requests.post(", "completions.create(", "messages.create("}

// onlyComputes reports whether a node's code is known, and makes no request.
func onlyComputes(n *node) bool {
	code := firstExisting(n.Parameters.Get("jsCode"), n.Parameters.Get("pythonCode"), n.Parameters.Get("functionCode")).Text()
	return code != "" && !slices.ContainsFunc(requestCalls, func(call string) bool { return strings.Contains(code, call) })
}
