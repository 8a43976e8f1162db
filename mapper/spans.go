package mapper

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/n8ntrace/n8ntrace/models"
)

func text(key, value string) models.Attribute { return models.Attribute{Key: key, Text: value} }
func flag(key string) models.Attribute        { return models.Attribute{Key: key, Kind: models.FlagAttribute} }

func number(key string, value int64) models.Attribute {
	return models.Attribute{Key: key, Kind: models.IntAttribute, Int: value}
}

// selectRuns returns the runs that get a span.
func (t *mapping) selectRuns() []*run {
	for _, r := range slices.Backward(t.runs) {
		r.kept = r.kept || !t.AIOnly || r.isAI()
		if r.kept && r.parent != nil {
			r.parent.kept = true
		}
	}
	if !t.AIOnly {
		return t.runs
	}
	return slices.DeleteFunc(slices.Clone(t.runs), func(r *run) bool { return !r.kept })
}

func (t *mapping) rootSpan(name string, leftOut int) models.Span {
	record := &t.exec.Record
	root := models.Span{ID: t.rootID, Name: name, Type: models.TypeSpan, Status: t.out.Clean(record.Status, maxName)}
	root.Start, root.End = t.rootTimes()
	root.Metadata = append(make([]models.Attribute, 0, 4), text("n8n.execution.id", strconv.FormatInt(record.ID, 10)))
	if record.Mode != "" {
		root.Metadata = append(root.Metadata, text("n8n.execution.mode", t.out.Clean(record.Mode, maxName)))
	}
	root.Metadata = append(root.Metadata, number("n8n.execution.active_ms", t.activeMillis))
	t.linkRoot(&root)

	if isFailed(record.Status) {
		root.Failure = t.failure(t.exec.Error, "The execution failed")
	}
	if err := cmp.Or(t.exec.DataError, t.exec.WorkflowError); err != nil {
		problem := t.out.Clean(err.Error(), maxText)
		root.Metadata = append(root.Metadata, text("n8n.parse.error", problem))
		if root.Failure == nil || len(t.runs) == 0 {
			root.Warning = problem
		}
	}
	if t.AIOnly {
		root.Metadata = append(root.Metadata, flag("n8n.filter.ai_only"), number("n8n.filter.excluded_node_count", int64(leftOut)))
	}
	if t.exec.Redacted {
		root.Metadata = append(root.Metadata, flag("n8n.execution.redacted"))
	}
	if !t.withheld() {
		root.Input, root.Output = t.rootPayloads()
	}
	return root
}

func (t *mapping) nodeSpan(r *run) models.Span {
	span := models.Span{
		ID: r.id, ParentID: t.rootID, Name: r.node.label, Type: r.spanType,
		Start: instant(r.start), End: instant(r.end),
		Status: t.out.Clean(r.status(), maxName), Failure: r.failure, Warning: r.warning,
		Call: r.call,
	}
	if r.parent != nil {
		span.ParentID = r.parent.id
	}
	span.Metadata = t.callMetadata(parentMetadata(t.nodeMetadata(r, span.Status), r), r)
	t.linkRun(r, &span)
	if !t.withheld() {
		span.Input, span.Output = t.spanInput(r), t.spanOutput(r)
	}
	return span
}

func (t *mapping) nodeMetadata(r *run, status string) []models.Attribute {
	m := make([]models.Attribute, 0, 8)
	if r.node.Type != "" {
		m = append(m, text("n8n.node.type", r.node.typeLabel))
	}
	if r.node.Category != "" {
		m = append(m, text("n8n.node.category", t.out.Clean(r.node.Category, maxName)))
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

func (t *mapping) callMetadata(m []models.Attribute, r *run) []models.Attribute {
	tools := t.offeredTools(r)
	if tools != "" && t.spend(len(tools)) {
		m = append(m, text("n8n.agent.tools", tools))
	}
	call := r.call
	if call == nil {
		return m
	}
	if r.spanType == models.TypeGeneration && (r.link == modelLink || r.chat != nil && len(r.chat.prompt) > 0) {
		m = append(m, text("cache.intent.prefix_signature", prefixSignature(r.chat, tools)))
	}
	if call.Model == "" {
		m = append(m, flag("n8n.model.missing"))
	}
	if r.chat != nil && r.chat.finish != "" {
		m = append(m, text("n8n.model.finish_reason", t.out.Clean(r.chat.finish, maxName)))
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
