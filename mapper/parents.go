package mapper

import (
	"cmp"
	"slices"
	"sort"

	"github.com/n8ntrace/n8ntrace/models"
)

// A parentRule says how a run's parent was found. The zero rule is the last resort, the root.
type parentRule uint8

const (
	agentRule  parentRule = iota + 1 // the node that uses this one as model, tool or memory
	exactRule                        // the run that the source names
	latestRule                       // the latest earlier run of the node that the source names
	wiringRule                       // the latest earlier run of a node wired into this one
)

// findParents applies each rule to all runs before the next, so that a guess never blocks a stated parent. It goes
// backwards, so that a circle opens at its earliest run.
func (g *graph) findParents() {
	trees := make(forest, len(g.runs))
	for rule := agentRule; rule <= wiringRule; rule++ {
		for _, r := range slices.Backward(g.runs) {
			if r.parent != nil {
				continue
			}
			if parent := g.candidate(r, rule); parent != nil && trees.join(r, parent) {
				r.parent, r.rule = parent, rule
			}
		}
	}
}

// A forest knows which runs are in one tree so far. For each run it has another that is nearer to the tree's
// representative, or nil.
type forest []*run

// join makes one tree of two, and reports false if the runs are in one already.
func (f forest) join(a, b *run) bool {
	if a, b = f.representative(a), f.representative(b); a == b {
		return false
	}
	f[a.at] = b
	return true
}

func (f forest) representative(r *run) *run {
	for f[r.at] != nil {
		if further := f[f[r.at].at]; further != nil {
			f[r.at] = further
		}
		r = f[r.at]
	}
	return r
}

func (g *graph) candidate(r *run, rule parentRule) *run {
	switch {
	case rule == agentRule:
		return g.user(r)
	case rule == wiringRule:
		return latestAmong(r.node.inputs, r)
	case len(r.Sources) == 0:
		return nil
	case rule == latestRule:
		return g.unindexedSource(r, r.Sources[0])
	case r.Sources[0].HasRun:
		return mendedSource(g.node(r.Sources[0].Node).run(r.Sources[0].Run), r)
	default:
		return nil
	}
}

// user returns the run that used r as its helper.
func (g *graph) user(r *run) *run {
	if r.link == mainLink {
		return nil
	}
	users := r.node.users
	if len(r.Sources) > 0 {
		source := r.Sources[0]
		named := g.node(source.Node)
		if len(users) == 0 || slices.ContainsFunc(users, func(e edge) bool { return e.node == named }) {
			if exact := named.run(source.Run); exact != nil && source.HasRun {
				return mendedUser(exact, r)
			}
			users = []edge{{node: named}}
		}
	}
	// Some helpers, such as a retriever, record no run. Their own user made the call.
	const longestChain, widest = 8, 64
	for range longestChain {
		if latest := latestAmong(users, r); latest != nil {
			return latest
		}
		var next []edge
		for _, e := range users[:min(len(users), widest)] {
			if len(e.node.byTime) > 0 {
				return e.node.byTime[0]
			}
			next = append(next, e.node.users...)
		}
		users = next
	}
	return nil
}

// mendedUser returns the run of a node that was at work when its helper ran. A sub-node that is used again keeps naming
// the run for which it was first set up. A named run stands unless the times are exact, and show another.
func mendedUser(named, r *run) *run {
	covers := func(user *run) bool { return user.start <= r.start && r.end <= user.end }
	if named.slack+r.slack > 0 || covers(named) {
		return named
	}
	// Agent 3 records only its last iteration, so its helpers can come before it, but never after.
	isAgent := named.node.kind.spanType == models.TypeAgent
	if isAgent && r.start <= named.end {
		return named
	}
	if latest := named.node.latestBefore(r); latest != nil && latest.slack == 0 && covers(latest) {
		return latest
	}
	runs := named.node.byTime
	if next := sort.Search(len(runs), func(i int) bool { return runs[i].start > r.start }); isAgent && next < len(runs) {
		return runs[next]
	}
	return named
}

// mendedSource returns the latest earlier run of a node in place of a named one that had not begun when r ended.
func mendedSource(named, r *run) *run {
	if named == nil || named.slack+r.slack > 0 || named.start <= r.end || r.link != mainLink {
		return named
	}
	return cmp.Or(named.node.latestBefore(r), named)
}

// sourceRun returns the run that a source means.
func (g *graph) sourceRun(r *run, source models.Source) *run {
	if source.HasRun {
		return g.node(source.Node).run(source.Run)
	}
	return g.unindexedSource(r, source)
}

// unindexedSource takes the latest earlier run. But n8n 1 leaves out an index of 0, so in its rows a later run is
// not the one meant if another source spells out its index, or if it gave nothing.
func (g *graph) unindexedSource(r *run, source models.Source) *run {
	n := g.node(source.Node)
	latest, first := n.latestBefore(r), n.run(0)
	if latest == nil {
		return first
	}
	if latest != first && first != nil && len(g.namedRuns()) > 0 &&
		(g.namedRuns()[latest] || latest.Output.Exists() && outputsOf(latest.Output).Index(source.Output).Len() == 0) {
		return first
	}
	return latest
}

// namedRuns returns the runs whose index a main source spells out, or none if the row spells out zeros too.
func (g *graph) namedRuns() map[*run]bool {
	if g.named != nil {
		return g.named
	}
	g.named = map[*run]bool{}
	for _, r := range g.runs {
		for _, source := range r.Sources {
			if !source.HasRun || r.link != mainLink {
				continue
			}
			if source.Run == 0 {
				clear(g.named)
				return g.named
			}
			g.named[g.node(source.Node).run(source.Run)] = true
		}
	}
	return g.named
}

func (n *node) latestBefore(r *run) *run {
	if n == r.node {
		return n.run(r.Index - 1)
	}
	i := sort.Search(len(n.byTime), func(i int) bool { return n.byTime[i].start > r.start+r.slack })
	if i == 0 {
		return nil
	}
	return n.byTime[i-1]
}

func latestAmong(edges []edge, r *run) (latest *run) {
	for _, e := range edges {
		if earlier := e.node.latestBefore(r); earlier != nil && (latest == nil || earlier.start > latest.start) {
			latest = earlier
		}
	}
	return latest
}

// feedingOutput returns which of the parent's outputs fed r. After a tool call, Agent 3 names output 0 whichever it
// was, so the wiring has the last word.
func (r *run) feedingOutput() int {
	stated := -1
	if r.rule != wiringRule {
		stated = r.Sources[0].Output
	}
	outputs, wired := outputsOf(r.parent.Output), -1
	for _, e := range r.node.inputs {
		switch {
		case e.node != r.parent.node:
		case e.output == stated && outputs.Index(stated).Len() > 0:
			return stated
		case wired < 0 || outputs.Index(e.output).Len() > 0:
			wired = e.output
		}
	}
	if wired >= 0 {
		return wired
	}
	return max(stated, 0)
}
