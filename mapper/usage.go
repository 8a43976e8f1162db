package mapper

import (
	"slices"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/tokens"
	"github.com/n8ntrace/n8ntrace/models"
)

// A modelUsage is what one run used of one model.
type modelUsage struct {
	tokens.Report
	replies []models.Value // the json of the items that report it
}

// A usageReader tells the calls that a run made from the copies in its output. It is given the runs in order.
type usageReader struct {
	*graph
	finder tokens.Finder

	// unread has the runs whose usage has not been noted. It matters only once another's may be a copy.
	unread  []*run
	seen    map[usageKey][]*node
	shown   map[*node]tokens.Counts // the sum of each node's items, for the nodes that had any usage
	charged tokens.Counts           // the sum of all calls so far
	silent  map[*node]bool          // the nodes that may have made a call, and reported none
	started map[string]bool         // the ids of calls that run in the background
}

// own returns the usage of the calls that a run made, by model.
func (u *usageReader) own(r *run) []modelUsage {
	if !r.mayCall() {
		u.unread = append(u.unread, r)
		return nil
	}
	var usages []modelUsage
	if r.link == modelLink {
		usages = u.ofModelNode(r)
	} else {
		usages = u.ofOtherNode(r)
	}
	for i := range usages {
		u.charged = u.charged.Plus(usages[i].Stated)
	}
	return usages
}

// ofOtherNode returns the usage of a run whose output may hold copies.
func (u *usageReader) ofOtherNode(r *run) (usages []modelUsage) {
	for _, call := range u.calls(r) {
		usages = u.addByModel(usages, call)
	}
	if summed, ok := tokens.Read(r.Metadata.Get("tokenUsage")); ok {
		if len(usages) == 0 {
			u.noteItem(r.node, summed)
		} else {
			u.note(r.node, summed)
		}
		usages = withEarlierRounds(usages, summed)
	}

	var total tokens.Report // a later node may show the sum
	for i := range usages {
		total.Add(usages[i].Report)
	}
	if len(usages) > 0 {
		u.note(r.node, total)
	} else if r.node.kind.calls != runsCode && r.node.request().shows(tokens.InReply) {
		put(&u.silent, r.node, true)
	}
	return usages
}

// ofModelNode returns the usage of a model sub-node's run, which is never a copy.
func (u *usageReader) ofModelNode(r *run) (usages []modelUsage) {
	for item := range u.items(r.Output) {
		if found, ok := u.finder.InItem(item.Get("json")); ok {
			usages = u.addByModel(usages, reportedCall{found, item})
		}
	}
	u.unread = append(u.unread, r)
	if len(usages) == 0 {
		put(&u.silent, r.node, true)
	}
	return usages
}

func (r *run) mayCall() bool {
	switch {
	case r.node.kind.calls == neverCalls, r.node.Disabled, r.callsWorkflow(), r.messagesStoredAgent():
		return false
	case r.link != mainLink && r.link != modelLink && r.link != embeddingLink && r.link != toolLink:
		return false // a memory holds earlier answers, with their counts
	default: // or else its model's runs have the calls
		return !slices.ContainsFunc(r.helpers, func(h *run) bool { return h.link == modelLink })
	}
}

// A reportedCall is one call, with the item that reports it. For a stream, that is the last.
type reportedCall struct {
	tokens.Report
	item models.Value
}

// calls returns the calls in a run's output that are its own.
func (u *usageReader) calls(r *run) (calls []reportedCall) {
	var byID map[string]int
	for item := range u.items(r.Output) {
		found, ok := u.inItem(r, item.Get("json"))
		if !ok {
			continue
		}
		call := reportedCall{found, item}
		isOwn := u.isOwn(r, call)
		u.noteItem(r.node, found)

		earlier, sameID := byID[found.ResponseID]
		if !sameID {
			earlier = len(calls) - 1
		}
		switch {
		case !isOwn:
		case earlier >= 0 && call.continues(calls[earlier], r.node.request().Streams):
			calls[earlier].Update(found)
			calls[earlier].item = item
		default:
			if found.ResponseID != "" {
				put(&byID, found.ResponseID, len(calls))
			}
			calls = append(calls, call)
		}
	}
	return calls
}

// continues reports whether two items are chunks of one call, or the same reply twice.
func (c reportedCall) continues(earlier reportedCall, streams bool) bool {
	sameInput := c.Stated.Input == earlier.Stated.Input || !c.Input.Known
	switch {
	case c.ResponseID != earlier.ResponseID:
		return false
	case c.ResponseID != "":
		return sameInput || streams
	default:
		return streams && sameInput && c.Stated.Output >= earlier.Stated.Output && pairedItem(c.item) == pairedItem(earlier.item)
	}
}

// pairedItem returns the index of the input item from which an item was made.
func pairedItem(item models.Value) int64 {
	paired := item.Get("pairedItem")
	index, _ := jsondoc.First(paired.Get("item"), paired.Index(0).Get("item"), paired).Int()
	return index
}

func (u *usageReader) inItem(r *run, json models.Value) (tokens.Report, bool) {
	if r.node.kind.calls != callsDirect {
		return u.finder.InItem(json)
	}
	request := r.node.request()
	mayCall := request.shows(tokens.InReply)
	if id := tokens.Started(tokens.Body(json)); id != "" { // any counts that it has are not yet the last
		if mayCall {
			put(&u.started, id, true)
		}
		return tokens.Report{}, false
	}
	if found, ok := u.finder.InItem(json); ok || !mayCall {
		return found, ok
	}
	switch body := jsondoc.First(json.Get(request.textField), json.Get("data"), json.Get("body"), json.Get("response")); {
	case body.IsString() && u.spend(jsondoc.Size(body)):
		return tokens.InText(body.Text())
	case body.IsArray() && request.Streams && u.spend(body.Len()):
		return tokens.InChunks(body)
	default:
		return tokens.Report{}, false
	}
}

// addByModel adds a call to its model's usage. Each further model costs a span, so past a limit it goes to the last.
func (u *usageReader) addByModel(usages []modelUsage, call reportedCall) []modelUsage {
	const maxModels, spanCost = 100, 4096
	i := slices.IndexFunc(usages, func(m modelUsage) bool { return m.Model == call.Model })
	if i < 0 {
		if len(usages) == 0 || len(usages) < maxModels && u.spend(spanCost) {
			usages = append(usages, modelUsage{})
		}
		i = len(usages) - 1
	}
	usages[i].Add(call.Report)
	usages[i].replies = append(usages[i].replies, call.item.Get("json"))
	return usages
}

// withEarlierRounds adds what a vendor node's own count has beyond its output. That count covers every call of the
// node's tool loop, while the output shows the last, in more detail.
func withEarlierRounds(usages []modelUsage, summed tokens.Report) []modelUsage {
	if len(usages) == 0 {
		return []modelUsage{{Report: summed}}
	}
	input, output := summed.Input.N, summed.Output.N
	for i := range usages {
		input, output = input-usages[i].Stated.Input, output-usages[i].Stated.Output
	}
	if input > 0 || output > 0 {
		var rest tokens.Report
		rest.Input, rest.Output = models.Count{N: max(input, 0), Known: true}, models.Count{N: max(output, 0), Known: true}
		rest.Total = rest.Input.Plus(rest.Output)
		usages[0].Add(rest)
	}
	return usages
}
