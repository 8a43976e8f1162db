package tokens

import (
	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/payload"
	"github.com/n8ntrace/n8ntrace/models"
)

// Finder searches the items of one stored text. The zero Finder is ready to use.
type Finder struct {
	searched jsondoc.Marks
	found    map[models.Value]models.Value
}

// InItem returns the usage in an item's json: n8n's count or estimate, or a provider's.
func (f *Finder) InItem(json models.Value) (r Report, ok bool) {
	if json.Len() == 0 {
		return r, false
	}
	if r, ok = readDeclared(json, json.Get("tokenUsage")); ok {
		return r, true
	}
	if r, ok = Read(json.Get("tokenUsageEstimate")); ok {
		r.Estimated = true
		return r, true
	}
	reply, inReply := Report{}, false
	if jsondoc.MayHaveKey(json, replyKeys...) {
		reply, inReply = inProviderReply(Body(json))
		if reply.Evidence > Bare {
			return reply, true
		}
	}
	if jsondoc.MayHaveKey(json, "tokenUsage") {
		if r, ok = readDeclared(json, f.tokenUsage(json, 0)); ok {
			return r, true
		}
	}
	return reply, inReply
}

// readDeclared reads a tokenUsage object, and what the item that holds it says of the call.
func readDeclared(json, usage models.Value) (Report, bool) {
	r, ok := Read(usage)
	if !ok {
		return r, false
	}
	r.Model = modelOf(json)
	if hasAnswerText(Body(json)) {
		r.Evidence = WithText
	}
	return r, true
}

// tokenUsage returns the first tokenUsage at any depth. Each container is searched once for the whole execution,
// since values are shared and can contain themselves.
func (f *Finder) tokenUsage(v models.Value, depth int) (found models.Value) {
	if v.Len() == 0 || depth == payload.MaxDepth {
		return found
	}
	if !f.searched.Add(v) {
		return f.found[v]
	}
	for _, item := range v.Items() {
		if found = f.tokenUsage(item, depth+1); found.Exists() {
			break
		}
	}
	for key, member := range v.Members() {
		if key == "tokenUsage" && member.IsObject() {
			found = member
			break
		}
		if !found.Exists() && key != "runData" { // that is another execution, fetched from n8n's API
			found = f.tokenUsage(member, depth+1)
		}
	}
	if found.Exists() {
		if f.found == nil {
			f.found = map[models.Value]models.Value{}
		}
		f.found[v] = found
	}
	return found
}
