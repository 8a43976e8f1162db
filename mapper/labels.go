package mapper

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/models"
)

var (
	sessionKeys = []string{"sessionid", "session_id"}
	userKeys    = []string{"userid", "user_id"}
)

// labels returns the trace with what holds for all of its spans.
func (w *spanWriter) labels() *models.Trace {
	record := &w.exec.Record
	trace := &models.Trace{
		ID:          w.ids.trace,
		SharedID:    w.ids.shared,
		ExecutionID: record.ID,
		Name:        w.out.Clean(cmp.Or(record.WorkflowName, record.WorkflowID, "execution"), maxName),
		WorkflowID:  w.out.Clean(record.WorkflowID, maxName),
		Status:      w.out.Clean(record.Status, maxName),
		AI:          slices.ContainsFunc(w.runs, w.isAI),
	}

	var session, user string
	tags := slices.Clone(record.Tags)
	for _, key := range slices.Sorted(maps.Keys(record.Metadata)) {
		value := record.Metadata[key]
		switch lower := strings.ToLower(key); {
		// n8n writes session_id by itself, so any other spelling is the workflow's choice, and wins.
		case slices.Contains(sessionKeys, lower) && value != "" && (session == "" || key != "session_id"):
			session = value
		case slices.Contains(userKeys, lower):
			user = cmp.Or(user, value)
		case lower == "tags":
			tags = append(tags, splitTags(value)...)
		}
		if w.sendsMetadata(key) {
			trace.Custom = append(trace.Custom, text(w.out.Clean(key, maxName), w.out.CleanValue(key, value, maxText)))
		}
	}

	chat := w.chatInput()
	trace.SessionID = w.out.Clean(cmp.Or(session, identifier(chat, sessionKeys)), maxName)
	trace.UserID = w.out.Clean(cmp.Or(user, identifier(chat, userKeys)), maxName)
	for _, tag := range tags {
		if tag = w.out.Clean(strings.TrimSpace(tag), maxName); tag != "" {
			trace.Tags = append(trace.Tags, tag)
		}
	}
	slices.Sort(trace.Tags)
	trace.Tags = slices.Compact(trace.Tags)
	return trace
}

// sendsMetadata leaves out the prompts and answers that n8n copies into metadata wherever payloads stay behind.
// Without readable runs, the redaction policy is not known.
func (w *spanWriter) sendsMetadata(key string) bool {
	if w.exec.Redacted {
		return false
	}
	isCopy := strings.HasPrefix(key, "input_") || strings.HasPrefix(key, "response_")
	return !isCopy || !w.opts.OmitIO && w.exec.DataError == nil
}

// splitTags reads a JSON list or a comma list.
func splitTags(value string) (tags []string) {
	list, err := jsondoc.Parse(value)
	if err != nil || !list.IsArray() {
		return strings.Split(value, ",")
	}
	for _, tag := range list.Items() {
		tags = append(tags, jsondoc.Literal(tag))
	}
	return tags
}

func (g *graph) chatInput() models.Value {
	for _, r := range g.runs {
		if strings.HasSuffix(r.node.kind.name, "chattrigger") {
			return firstJSON(r.Output)
		}
	}
	return models.Value{}
}

// identifier looks for one of the keys in a chat trigger's output, then in the metadata that its caller sent.
func identifier(chat models.Value, keys []string) string {
	for _, object := range [...]models.Value{chat, chat.Get("metadata")} {
		for key, value := range object.Members() {
			if id := jsondoc.Literal(value); id != "" && slices.Contains(keys, strings.ToLower(key)) {
				return id
			}
		}
	}
	return ""
}
