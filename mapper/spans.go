package mapper

import (
	"cmp"
	"slices"

	"github.com/n8ntrace/n8ntrace/internal/chat"
	"github.com/n8ntrace/n8ntrace/internal/payload"
	"github.com/n8ntrace/n8ntrace/internal/safetext"
	"github.com/n8ntrace/n8ntrace/models"
)

// A spanWriter puts together what has been worked out about an execution's runs. Its lists are by run.
type spanWriter struct {
	*graph
	opts     *Options
	ids      *ids
	out      *payload.Writer
	failures *failureReader
	tools    *toolbox
	signer   prefixSigner
	payloads *payloadWriter // nil when the trace goes without

	outcomes []outcome
	steps    []step
	chats    []*chat.Exchange
	calls    [][]call
	answered map[*run]chat.ToolCall
	kept     []bool

	scratch, block []models.Attribute // see keepMetadata
	spansLeft      int
}

func (w *spanWriter) trace() *models.Trace {
	trace := w.labels()
	kept := w.selectRuns()
	trace.Spans = make([]models.Span, 1, 1+kept)
	w.scratch, w.spansLeft = make([]models.Attribute, 0, 16), kept
	for _, r := range w.runs {
		if w.kept[r.at] {
			w.spansLeft--
			trace.Spans = w.appendSpans(trace.Spans, r)
		}
	}
	trace.Spans[0] = w.rootSpan(trace.Name, len(w.runs)-kept)
	trace.Masked = w.out.Masked() + w.tools.masked + w.failures.masked
	if w.payloads != nil {
		trace.Masked += w.payloads.shared.masked
	}
	return trace
}

// selectRuns marks the runs that get a span, and returns their number.
func (w *spanWriter) selectRuns() (n int) {
	w.kept = make([]bool, len(w.runs))
	for _, name := range w.opts.KeepNodes {
		for _, r := range w.runsOf(name) {
			w.kept[r.at] = true
		}
	}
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
	return r.node.kind.ai || r.link != mainLink || len(r.node.helpers) > 0 || w.steps[r.at].callsModel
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

// appendSpans adds a run's span. A run that called several models gets a child for each, and has no call itself.
func (w *spanWriter) appendSpans(spans []models.Span, r *run) []models.Span {
	span, calls := w.nodeSpan(r), w.calls[r.at]
	if len(calls) == 1 {
		w.addCall(&span, r, &calls[0])
	}
	span.Metadata = w.keepMetadata(span.Metadata)
	if len(calls) <= 1 {
		return append(spans, span)
	}
	if span.Type != models.TypeTool {
		span.Type = models.TypeSpan
	}
	spans = append(spans, span)
	for i := range calls {
		spans = append(spans, w.modelSpan(r, &span, &calls[i], &w.steps[r.at].usages[i]))
	}
	return spans
}

// modelSpan returns the span of one of the models that a run called. The row does not say when within the run that was.
func (w *spanWriter) modelSpan(r *run, parent *models.Span, call *call, usage *modelUsage) models.Span {
	span := models.Span{
		ID: w.ids.ofModel(r, usage.Model), ParentID: parent.ID,
		Name: safetext.CutChars(parent.Name+" ("+cmp.Or(call.Model, "unknown model")+")", maxName), Type: models.TypeGeneration,
		Start: parent.Start, End: parent.End, Status: parent.Status,
		Metadata: append(w.nodeMetadata(r, parent.Status), text("n8n.node.name", parent.Name)),
	}
	if usage.Embedding {
		span.Type = models.TypeEmbedding
	}
	w.addCall(&span, r, call)
	span.Metadata = w.keepMetadata(span.Metadata)
	if w.payloads != nil {
		span.Output = w.payloads.replies(r, usage.replies)
	}
	return span
}

func (w *spanWriter) nodeSpan(r *run) models.Span {
	step, outcome := &w.steps[r.at], w.outcomes[r.at]
	span := models.Span{
		ID: w.ids.runs[r.at], ParentID: w.ids.root, Name: r.node.label, Type: step.spanType,
		Start: instant(r.start), End: instant(r.end),
		Status: w.out.Clean(outcome.status(r), maxName), Failure: outcome.failure, Warning: outcome.warning,
	}
	if r.parent != nil {
		span.ParentID = w.ids.runs[r.parent.at]
	}
	span.Metadata = parentMetadata(w.nodeMetadata(r, span.Status), r)
	if tools := w.tools.offeredTo(r).nodes; tools != "" && w.spend(len(tools)) {
		span.Metadata = append(span.Metadata, text("n8n.agent.tools", tools))
	}
	if r.link == toolLink {
		w.addToolCall(&span, r)
	}
	w.linkRun(r, &span)
	if w.payloads != nil {
		span.Input, span.Output = w.payloads.input(r), w.payloads.output(r)
		if span.Type == models.TypeEvaluator && span.Failure == nil && r.node.kind.name == "evaluation" && !r.node.Disabled {
			span.Scores = w.scores(r)
		}
	}
	return span
}
