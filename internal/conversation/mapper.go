package conversation

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/n8ntrace/n8ntrace/internal/chat"
	"github.com/n8ntrace/n8ntrace/internal/payload"
	"github.com/n8ntrace/n8ntrace/internal/recount"
	"github.com/n8ntrace/n8ntrace/internal/redact"
	"github.com/n8ntrace/n8ntrace/internal/safetext"
	"github.com/n8ntrace/n8ntrace/internal/times"
	"github.com/n8ntrace/n8ntrace/internal/traceid"
	"github.com/n8ntrace/n8ntrace/mapper"
	"github.com/n8ntrace/n8ntrace/models"
)

// Limits, in characters, on text that is sent outside payloads.
const (
	maxName = 1000
	maxText = 10_000
)

// stepName is the name of every step's span.
const stepName = "model step"

// Mapper maps stretches. It is safe for concurrent use.
type Mapper struct {
	opts     mapper.Options
	ids      traceid.Instance
	payloads payload.Options
}

// NewMapper returns a Mapper that masks, cuts and withholds as a mapper of executions with the same options does.
func NewMapper(opts mapper.Options) (*Mapper, error) {
	redactor, err := redact.New(redact.Options{
		Secrets: !opts.KeepSecrets, PII: opts.RedactPII, Keys: opts.RedactKeys, Pattern: opts.RedactPattern,
	})
	if err != nil {
		return nil, fmt.Errorf("mapper options: %w", err)
	}
	m := &Mapper{opts: opts, ids: traceid.Instance(opts.Instance), payloads: payload.Options{
		Redactor: redactor, MaxChars: opts.TruncateLen, MaxBytes: opts.MaxPayloadBytes, ReportFiles: opts.ReportFiles,
	}}
	for _, rule := range opts.TruncateRules {
		m.payloads.Rules = append(m.payloads.Rules, payload.NewRule(rule.Pattern, rule.Length))
	}
	return m, nil
}

// mapping is the work on one stretch.
type mapping struct {
	*Mapper
	stretch *Stretch
	trace   *models.Trace
	out     *payload.Writer
	counter recount.Counter
	shared  []models.Attribute
}

// Map returns a stretch's trace. It does not change the stretch.
func (m *Mapper) Map(s *Stretch) *models.Trace {
	t := &mapping{Mapper: m, stretch: s, out: payload.NewWriter(&m.payloads, s.StoredBytes)}
	defer t.out.Close()
	t.trace = &models.Trace{
		ID: m.ids.Keyed(s.Key), Key: s.Key, Name: t.name(cmp.Or(s.Name, s.Agent.Name)), Status: t.name(s.Agent.Status),
		SessionID: t.name(s.ThreadID), UserID: t.name(s.UserID), AI: true,
	}
	t.shared = slices.Concat(t.clean([]models.Attribute{
		text("thread_id", s.ThreadID), text("conversation_id", s.ThreadID), text("trace_kind", s.Kind),
		text("activation_id", s.Key), text("run_id", s.RunID),
	}), t.clean(s.Shared))

	top := t.agentSpan(s.Agent)
	root := top
	root.ID, root.End = m.ids.Root(s.Key), times.Later(root.Start, root.End)
	if s.Name != "" {
		root.Name, root.Type, root.Metadata = t.trace.Name, models.TypeChain, nil
	}
	t.describeRoot(&root)
	t.add(nil, &root)
	if s.Name == "" {
		top = root
	} else {
		t.add(&root, &top)
	}
	t.addWork(&top, s.Agent)
	t.trace.Masked = t.out.Masked()
	return t.trace
}

// add puts a span in the trace, within its parent's times.
func (t *mapping) add(parent, span *models.Span) {
	if parent != nil {
		span.ParentID = parent.ID
		span.End = times.Earlier(times.Later(span.End, parent.Start), parent.End)
		span.Start = times.Earlier(times.Later(span.Start, parent.Start), span.End)
	}
	span.Metadata = slices.Concat(t.shared, span.Metadata)
	t.trace.Spans = append(t.trace.Spans, *span)
}

// addWork adds an agent's steps and calls in the order in which they began, each call with its sub-agents.
func (t *mapping) addWork(parent *models.Span, a *Agent) {
	for steps, calls := a.Steps, a.Calls; len(steps)+len(calls) > 0; {
		if len(calls) == 0 || len(steps) > 0 && (steps[0].Start.Before(calls[0].Start) || !steps[0].End.After(calls[0].Start)) {
			span := t.stepSpan(steps[0])
			t.add(parent, &span)
			steps = steps[1:]
			continue
		}
		span := t.callSpan(calls[0], parent.Name)
		t.add(parent, &span)
		t.addAgents(&span, calls[0].Agents)
		calls = calls[1:]
	}
	t.addAgents(parent, a.Agents)
}

func (t *mapping) addAgents(parent *models.Span, agents []*Agent) {
	for _, a := range agents {
		span := t.agentSpan(a)
		t.add(parent, &span)
		t.addWork(&span, a)
	}
}

func (t *mapping) spanID(key, kind string, place int64) models.SpanID {
	return t.ids.Span(key, kind+":"+strconv.FormatInt(place, 10))
}

func (t *mapping) agentSpan(a *Agent) models.Span {
	span := models.Span{
		ID: t.spanID(t.stretch.Key, "agent", a.Place), Name: t.name(a.Name), Type: models.TypeAgent, Start: a.Start, End: a.End,
	}
	t.setOutcome(&span, a.Outcome, "The agent failed")
	span.Metadata = t.clean([]models.Attribute{text("agent_role", a.Role), text("agent_id", a.ID), text("available_tools", jsonList(a.Tools))})
	if len(a.Tools) > 0 {
		span.Metadata = append(span.Metadata, models.Attribute{Key: "tool_count", Kind: models.IntAttribute, Int: int64(len(a.Tools))})
	}
	span.Input, span.Output = t.textPayload(a.Name, a.Input), t.textPayload(a.Name, a.Output)
	return span
}

func (t *mapping) stepSpan(step *Step) models.Span {
	span := models.Span{
		ID: t.spanID(t.stretch.Key, "step", step.Place), Name: stepName, Type: models.TypeGeneration, Start: step.Start, End: step.End,
	}
	t.setOutcome(&span, step.Outcome, "The model call failed")
	answer := chat.Message{Role: chat.Assistant, Text: step.Text, Reasoning: step.Reasoning}
	for _, call := range step.Calls {
		answer.Calls = append(answer.Calls, chat.ToolCall{ID: call.ID, Name: call.Name, Arguments: call.Arguments})
	}
	t.charge(&span, step, answer)
	if t.opts.OmitIO {
		return span
	}
	if len(step.Prompt) > 0 {
		span.Input = chat.Prompt(t.out, stepName, step.Prompt)
	}
	if answer.Text != "" || answer.Reasoning != "" || len(answer.Calls) > 0 {
		span.Output = chat.Answer(t.out, stepName, answer)
	}
	return span
}

func (t *mapping) callSpan(call *Call, agent string) models.Span {
	span := models.Span{
		ID: t.spanID(t.stretch.Key, "tool", call.Place), Name: t.name(call.Name), Type: models.TypeTool, Start: call.Start, End: call.End,
	}
	t.setOutcome(&span, call.Outcome, "The tool failed")
	span.Tool = &models.ToolCall{Name: span.Name, ID: t.name(call.ID), Agent: agent}
	span.Input, span.Output = t.valuePayload(call.Name, call.Arguments), t.valuePayload(call.Name, call.Result)
	span.Metadata = appendClean(nil, "tool_call_id", span.Tool.ID)

	// Langfuse drops links, so each has an entry in the metadata too.
	if call.Execution > 0 {
		span.Metadata = appendClean(span.Metadata, "n8n.tool.execution_id", strconv.FormatInt(call.Execution, 10))
		if t.opts.TraceIDKey == "" { // else the execution may have chosen its own trace id
			span.Links = append(span.Links, t.ids.ExecutionLink(call.Execution))
		}
	}
	var started []string
	for _, key := range call.Started {
		link := t.ids.KeyedLink(key)
		span.Links, started = append(span.Links, link), append(started, link.TraceID.String())
	}
	span.Metadata = appendClean(span.Metadata, "n8n.tool.started_trace_ids", jsonList(started))
	return span
}

func (t *mapping) setOutcome(span *models.Span, outcome Outcome, fallback string) {
	span.Status = t.name(outcome.Status)
	switch outcome.Status {
	case Interrupted:
		span.Failure = &models.Failure{Type: Interrupted, Message: cmp.Or(t.out.Clean(outcome.Error, maxText), "n8n stopped before this had ended")}
	case Failed:
		span.Failure = &models.Failure{Message: cmp.Or(t.out.Clean(outcome.Error, maxText), fallback)}
	}
}

func (t *mapping) textPayload(node, content string) models.Payload {
	if content == "" || t.opts.OmitIO {
		return models.Payload{}
	}
	t.out.Begin(node)
	t.out.Text(safetext.Valid(content))
	return t.out.End()
}

func (t *mapping) valuePayload(node string, v models.Value) models.Payload {
	if !v.Exists() || t.opts.OmitIO {
		return models.Payload{}
	}
	t.out.Begin(node)
	t.out.Value(v)
	return t.out.End()
}

func (t *mapping) name(stored string) string { return t.out.Clean(stored, maxName) }
