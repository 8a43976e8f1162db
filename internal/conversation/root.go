package conversation

import (
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/times"
	"github.com/n8ntrace/n8ntrace/models"
)

// The names of the events of a pause.
const (
	suspendEvent = "instance-ai.hitl.suspend"
	resumeEvent  = "instance-ai.hitl.resume"
)

// describeRoot adds what holds for the stretch as a whole: what came before it, what it waits for, and what started it.
func (t *mapping) describeRoot(root *models.Span) {
	s := t.stretch
	root.Metadata = slices.Concat(root.Metadata, t.clean(s.Metadata), t.clean([]models.Attribute{
		text("n8n.notice", t.unlessOmitted(s.Notice)), text("n8n.parse.error", s.Problem),
	}))
	if root.Failure == nil {
		root.Warning = t.out.Clean(s.Problem, maxText)
	}
	if s.Resume != nil {
		t.describeResume(root, s.Resume)
	}
	for _, pause := range s.Pauses {
		root.Events = append(root.Events, t.pauseEvent(suspendEvent, root, pause, ""))
	}
	if len(s.Pauses) > 0 { // Langfuse does not show a span's events
		root.Metadata = append(root.Metadata, t.clean([]models.Attribute{
			text("n8n.pause.tool_name", s.Pauses[0].ToolName), text("n8n.pause.request", t.unlessOmitted(s.Pauses[0].Question)),
		})...)
	}
	if s.Spawner != nil {
		t.describeSpawner(root, s.Spawner)
	}
}

func (t *mapping) describeResume(root *models.Span, resume *Resume) {
	metadata := []models.Attribute{text("resume_reason", resume.Reason), text("n8n.resume.decision", resume.Decision)}
	if pause := resume.Pause; pause != nil {
		metadata = append(metadata, text("pending_tool_call_id", pause.CallID))
		root.Events = append(root.Events, t.pauseEvent(resumeEvent, root, *pause, resume.Decision))
	}
	root.Metadata = append(root.Metadata, t.clean(metadata)...)
	if resume.From != "" {
		link := t.ids.KeyedLink(resume.From)
		root.Links, root.Metadata = append(root.Links, link), appendClean(root.Metadata, "resumed_from_trace_id", link.TraceID.String())
	}
}

func (t *mapping) pauseEvent(name string, root *models.Span, pause Pause, decision string) models.Event {
	return models.Event{Name: name, Time: times.Earlier(times.Later(pause.Time, root.Start), root.End), Attributes: t.clean([]models.Attribute{
		text("request_id", pause.RequestID), text("request_type", pause.Type), text("request", t.unlessOmitted(pause.Question)),
		text("tool_call_id", pause.CallID), text("tool_name", pause.ToolName), text("decision", decision),
	})}
}

func (t *mapping) describeSpawner(root *models.Span, by *Spawner) {
	metadata := []models.Attribute{
		text("spawned_by_thread_id", by.ThreadID), text("spawned_by_agent_id", by.AgentID), text("spawned_by_agent_role", by.Role),
	}
	if by.Call != nil {
		metadata = append(metadata, text("spawned_by_tool_call_id", by.Call.ID))
	}
	root.Metadata = append(root.Metadata, t.clean(metadata)...)
	if by.Key == "" {
		return
	}
	link := t.ids.KeyedLink(by.Key)
	root.Metadata = appendClean(root.Metadata, "spawned_by_trace_id", link.TraceID.String())
	if by.Call != nil {
		link.SpanID = t.spanID(by.Key, "tool", by.Call.Place)
		root.Metadata = appendClean(root.Metadata, "spawned_by_span_id", link.SpanID.String())
	}
	root.Links = append(root.Links, link)
}

// unlessOmitted is for text outside payloads that is part of the conversation all the same.
func (t *mapping) unlessOmitted(said string) string {
	if t.opts.OmitIO {
		return ""
	}
	return said
}

// clean returns those of some text entries that have a value, masked.
func (t *mapping) clean(entries []models.Attribute) (cleaned []models.Attribute) {
	for _, entry := range entries {
		if entry.Text != "" {
			cleaned = append(cleaned, text(entry.Key, t.out.Clean(entry.Text, maxText)))
		}
	}
	return cleaned
}

// appendClean adds an entry whose value needs no masking, unless that is empty.
func appendClean(entries []models.Attribute, key, value string) []models.Attribute {
	if value == "" {
		return entries
	}
	return append(entries, text(key, value))
}

func text(key, value string) models.Attribute { return models.Attribute{Key: key, Text: value} }

// jsonList returns texts as a JSON list, or "" if there are none.
func jsonList(texts []string) string {
	if len(texts) == 0 {
		return ""
	}
	quoted := make([]string, len(texts))
	for i, text := range texts {
		quoted[i] = string(jsondoc.AppendQuoted(nil, text))
	}
	return "[" + strings.Join(quoted, ",") + "]"
}
