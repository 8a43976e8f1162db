package mapper

import (
	"slices"

	"github.com/n8ntrace/n8ntrace/internal/tokens"
)

// A usageKey identifies usage well enough to know it again in a later node's output.
type usageKey struct {
	counts     tokens.Counts
	responseID string
}

// isOwn decides by the request and the reply, and by what earlier nodes reported.
func (u *usageReader) isOwn(r *run, call reportedCall) bool {
	if u.started[call.ResponseID] && r.node.request().fetches {
		delete(u.started, call.ResponseID)
		return true
	}
	if !r.node.request().shows(call.Evidence) {
		return false
	}
	u.readUnread()
	upstream := u.upstream(r.node)
	isUpstream := func(n *node) bool { return upstream[n] }
	isOther := func(n *node) bool { return n != r.node }
	withID := u.seen[usageKey{call.Stated, call.ResponseID}]

	// A node that fetched a file, or failed and went on, keeps the json that it was given.
	keepsInput := call.item.Get("binary").Len() > 0 || call.item.Get("json").Get("error").Exists()
	answered := r.node.kind.calls == callsDirect && (call.Evidence == tokens.InReply || r.node.request().runsModel())
	switch {
	case answered && !keepsInput, r.node.kind.messagesAgent:
		// Two calls can have the same counts, but not the same id.
		return call.ResponseID == "" || !slices.ContainsFunc(withID, isUpstream)
	case r.node.request().onlyComputes:
		// Code can read any node's output, and sum or reshape it. It stands in for a call only where nothing else does.
		return !u.anotherShowedUsage(r.node) && u.followsSilentNode(upstream)
	case call.ResponseID != "" && slices.ContainsFunc(withID, isOther):
		return false
	case call.ResponseID != "" && call.Evidence == tokens.InReply && !keepsInput:
		return !slices.ContainsFunc(withID, isUpstream)
	default:
		return !slices.ContainsFunc(u.seen[usageKey{counts: call.Stated}], isUpstream) && !u.isSum(call.Stated, r.node, upstream)
	}
}

func (u *usageReader) anotherShowedUsage(n *node) bool {
	for other := range u.shown {
		if other != n {
			return true
		}
	}
	return false
}

// isSum reports whether a node's counts add up what an earlier node showed, or all the calls before it.
func (u *usageReader) isSum(counts tokens.Counts, n *node, upstream map[*node]bool) bool {
	equals := func(sum tokens.Counts) bool {
		return counts == sum || counts == tokens.Counts{Input: sum.Input + sum.Output}
	}
	for other, sum := range u.shown {
		if other != n && upstream[other] && (equals(sum) || equals(u.charged)) {
			return true
		}
	}
	return false
}

func (u *usageReader) followsSilentNode(upstream map[*node]bool) bool {
	for n := range u.silent {
		if upstream[n] {
			return true
		}
	}
	return false
}

func (u *usageReader) readUnread() {
	for _, r := range u.unread {
		for item := range u.items(r.Output) {
			if found, ok := u.finder.InItem(item.Get("json")); ok {
				u.noteItem(r.node, found)
			}
		}
	}
	u.unread = u.unread[:0]
}

func (u *usageReader) note(n *node, found tokens.Report) {
	for _, key := range [...]usageKey{{counts: found.Stated}, {found.Stated, found.ResponseID}} {
		if nodes := u.seen[key]; !slices.Contains(nodes, n) {
			put(&u.seen, key, append(nodes, n))
		}
	}
}

// noteItem also adds the usage to the sum of the node's items.
func (u *usageReader) noteItem(n *node, found tokens.Report) {
	u.note(n, found)
	put(&u.shown, n, u.shown[n].Plus(found.Stated))
}
