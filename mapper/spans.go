package mapper

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/chat"
	"github.com/n8ntrace/n8ntrace/internal/payload"
	"github.com/n8ntrace/n8ntrace/models"
)

func text(key, value string) models.Attribute { return models.Attribute{Key: key, Text: value} }
func flag(key string) models.Attribute        { return models.Attribute{Key: key, Kind: models.FlagAttribute} }

func number(key string, value int64) models.Attribute {
	return models.Attribute{Key: key, Kind: models.IntAttribute, Int: value}
}

// A spanWriter puts together what has been worked out about an execution's runs. Its lists are by run.
type spanWriter struct {
	*graph
	opts     *Options
	ids      *ids
	out      *payload.Writer
	failures *failureReader
	tools    *toolbox
	payloads *payloadWriter // nil when the trace goes without

	outcomes []outcome
	steps    []step
	chats    []*chat.Exchange
	kept     []bool
}

func (w *spanWriter) trace() *models.Trace {
	trace := w.labels()
	kept := w.selectRuns()
	trace.Spans = make([]models.Span, 1, 1+kept)
	for _, r := range w.runs {
		if w.kept[r.at] {
			trace.Spans = append(trace.Spans, w.nodeSpan(r))
		}
	}
	trace.Spans[0] = w.rootSpan(trace.Name, len(w.runs)-kept)
	trace.Masked = w.out.Masked()
	return trace
}

// selectRuns marks the runs that get a span, and returns their number.
func (w *spanWriter) selectRuns() (n int) {
	w.kept = make([]bool, len(w.runs))
	for _, r := range slices.Backward(w.runs) {
		if w.kept[r.at] || !w.opts.AIOnly || w.isAI(r) {
			w.kept[r.at] = true
			n++
			if r.parent != nil {
				w.kept[r.parent.at] = true
			}
		}
	}
	return n
}

func (w *spanWriter) isAI(r *run) bool {
	return r.node.kind.ai || r.link != mainLink || len(r.node.helpers) > 0 || w.steps[r.at].call != nil
}

func (w *spanWriter) rootSpan(name string, leftOut int) models.Span {
	record := &w.exec.Record
	root := models.Span{ID: w.ids.root, Name: name, Type: models.TypeSpan, Status: w.out.Clean(record.Status, maxName)}
	root.Start, root.End = w.rootTimes()
	root.Metadata = append(make([]models.Attribute, 0, 4), text("n8n.execution.id", w.ids.execution))
	if record.Mode != "" {
		root.Metadata = append(root.Metadata, text("n8n.execution.mode", w.out.Clean(record.Mode, maxName)))
	}
	root.Metadata = append(root.Metadata, number("n8n.execution.active_ms", w.activeMillis))
	w.linkRoot(&root)

	if isFailed(record.Status) {
		root.Failure = w.failures.read(w.exec.Error, "The execution failed")
	}
	if err := cmp.Or(w.exec.DataError, w.exec.WorkflowError); err != nil {
		problem := w.out.Clean(err.Error(), maxText)
		root.Metadata = append(root.Metadata, text("n8n.parse.error", problem))
		if root.Failure == nil || len(w.runs) == 0 {
			root.Warning = problem
		}
	}
	if w.opts.AIOnly {
		root.Metadata = append(root.Metadata, flag("n8n.filter.ai_only"), number("n8n.filter.excluded_node_count", int64(leftOut)))
	}
	if w.exec.Redacted {
		root.Metadata = append(root.Metadata, flag("n8n.execution.redacted"))
	}
	if w.payloads != nil {
		root.Input, root.Output = w.payloads.root()
	}
	return root
}

func (w *spanWriter) nodeSpan(r *run) models.Span {
	step, outcome := &w.steps[r.at], w.outcomes[r.at]
	span := models.Span{
		ID: w.ids.runs[r.at], ParentID: w.ids.root, Name: r.node.label, Type: step.spanType,
		Start: instant(r.start), End: instant(r.end),
		Status: w.out.Clean(outcome.status(r), maxName), Failure: outcome.failure, Warning: outcome.warning,
		Call: step.call,
	}
	if r.parent != nil {
		span.ParentID = w.ids.runs[r.parent.at]
	}
	span.Metadata = w.callMetadata(parentMetadata(w.nodeMetadata(r, span.Status), r), r)
	w.linkRun(r, &span)
	if w.payloads != nil {
		span.Input, span.Output = w.payloads.input(r), w.payloads.output(r)
	}
	return span
}

func (w *spanWriter) nodeMetadata(r *run, status string) []models.Attribute {
	m := make([]models.Attribute, 0, 8)
	if r.node.Type != "" {
		m = append(m, text("n8n.node.type", r.node.typeLabel))
	}
	if r.node.Category != "" {
		m = append(m, text("n8n.node.category", w.out.Clean(r.node.Category, maxName)))
	}
	m = append(m,
		number("n8n.node.run_index", int64(r.Index)),
		number("n8n.node.execution_time_ms", max(r.ExecutionTime, 0)),
		text("n8n.node.execution_status", status))
	if r.Pinned {
		m = append(m, flag("n8n.node.pinned"))
	}
	if r.inherited {
		m = append(m, flag("n8n.node.inherited"))
	}
	if r.recovered() {
		m = append(m, flag("n8n.node.recovered"))
	}
	if filled, last := filledOutputs(r.Output); filled > 0 && last > 0 {
		m = append(m, text("n8n.node.outputs", listFilledOutputs(r.Output, last)))
	}
	return m
}

// listFilledOutputs says which branches a node took, which its items alone do not show.
func listFilledOutputs(data models.Value, last int) string {
	var indexes []string
	for i, items := range outputsOf(data).Items() {
		if i <= last && items.Len() > 0 {
			indexes = append(indexes, strconv.Itoa(i))
		}
	}
	return "[" + strings.Join(indexes, ",") + "]"
}

func parentMetadata(m []models.Attribute, r *run) []models.Attribute {
	switch r.rule {
	case agentRule:
		return append(m, text("n8n.agent.parent", r.parent.node.label), text("n8n.agent.link_type", r.link))
	case exactRule:
		return append(m, text("n8n.node.previous_node", r.parent.node.label), number("n8n.node.previous_node_run", int64(r.parent.Index)))
	case latestRule:
		return append(m, text("n8n.node.previous_node", r.parent.node.label))
	case wiringRule:
		return append(m, flag("n8n.graph.inferred_parent"))
	default:
		return m
	}
}

func (w *spanWriter) callMetadata(m []models.Attribute, r *run) []models.Attribute {
	tools := w.tools.offeredTo(r)
	if tools != "" && w.spend(len(tools)) {
		m = append(m, text("n8n.agent.tools", tools))
	}
	call, exchange := w.steps[r.at].call, w.chats[r.at]
	if call == nil {
		return m
	}
	if w.steps[r.at].spanType == models.TypeGeneration && (r.link == modelLink || exchange != nil && len(exchange.Prompt) > 0) {
		m = append(m, text("cache.intent.prefix_signature", prefixSignature(exchange, tools)))
	}
	if call.Model == "" {
		m = append(m, flag("n8n.model.missing"))
	}
	if exchange != nil && exchange.Finish != "" {
		m = append(m, text("n8n.model.finish_reason", w.out.Clean(exchange.Finish, maxName)))
	}
	switch usage := call.Usage; {
	case usage == nil || !usage.Total.Known:
		m = append(m, flag("n8n.usage.missing"))
	case usage.Estimated:
		m = append(m, flag("n8n.usage.estimated"))
	case usage.Reasoning.N > 0:
		m = append(m, number("n8n.usage.reasoning_tokens", usage.Reasoning.N))
	}
	return m
}
