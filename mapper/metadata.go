package mapper

import (
	"slices"
	"strconv"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/tokens"
	"github.com/n8ntrace/n8ntrace/models"
)

func text(key, value string) models.Attribute { return models.Attribute{Key: key, Text: value} }
func flag(key string) models.Attribute        { return models.Attribute{Key: key, Kind: models.FlagAttribute} }

func number(key string, value int64) models.Attribute {
	return models.Attribute{Key: key, Kind: models.IntAttribute, Int: value}
}

// keepMetadata moves a finished span's metadata out of the scratch list, into a block that it shares with other spans.
// That takes one allocation for many spans, and leaves no room unused.
func (w *spanWriter) keepMetadata(m []models.Attribute) []models.Attribute {
	const perSpan, maxSpans = 7, 256
	if cap(w.block)-len(w.block) < len(m) {
		w.block = make([]models.Attribute, 0, len(m)+perSpan*min(w.spansLeft, maxSpans))
	}
	from := len(w.block)
	w.block, w.scratch = append(w.block, m...), m
	return slices.Clip(w.block[from:])
}

func (w *spanWriter) nodeMetadata(r *run, status string) []models.Attribute {
	m := w.scratch[:0]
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

func (w *spanWriter) addCall(span *models.Span, r *run, call *call) {
	span.Call = &call.ModelCall
	m, exchange, tools := span.Metadata, w.chats[r.at], w.tools.offeredTo(r)
	if w.payloads != nil && w.spend(len(tools.definitions)) {
		call.Tools = tools.definitions
	}
	if span.Type == models.TypeGeneration && (r.link == modelLink || exchange != nil && len(exchange.Prompt) > 0) {
		m = append(m, text("cache.intent.prefix_signature", w.signer.sign(exchange, tools.nodes)))
	}
	if call.Model == "" {
		m = append(m, flag("n8n.model.missing"))
	}
	if call.FinishReason != "" {
		m = append(m, text("n8n.model.finish_reason", call.FinishReason))
	}
	m = tokens.AppendMetadata(m, call.Usage)
	if call.approximate {
		m = append(m, flag("n8n.usage.approximate"))
	}
	if call.lost != "" {
		m = append(m, text(tokens.LostKey, string(call.lost)))
	}
	span.Metadata = m
}

func (w *spanWriter) addToolCall(span *models.Span, r *run) {
	call, ok := w.answered[r]
	if !ok {
		call.Name = expectedName(r)
	}
	span.Tool = &models.ToolCall{Name: w.out.Clean(call.Name, maxName), ID: w.out.Clean(call.ID, maxName)}
	if r.rule == agentRule {
		span.Tool.Agent = r.parent.node.label
	}
	if r.node.isMCPClient() {
		span.Metadata = append(span.Metadata, text("n8n.tool.name", span.Tool.Name))
	} else if description := toolDescription(r.node); w.payloads != nil && w.spend(jsondoc.Size(description)) {
		span.Tool.Description = strings.TrimPrefix(w.out.CleanStored(description, maxText), "=")
	}
}

// scores returns the metrics that an Evaluation node puts in its first item.
func (w *spanWriter) scores(r *run) (scores []models.Score) {
	const maxScores = 100
	for name, metric := range firstJSON(r.Output).Members() {
		if len(scores) == maxScores || !w.spend(maxName) {
			break
		}
		// Masking may hide a number, which then is no score.
		if jsondoc.KindOf(metric) == jsondoc.Number && w.out.CleanValue(name, jsondoc.Literal(metric), maxName) == jsondoc.Literal(metric) {
			if value, err := strconv.ParseFloat(jsondoc.Literal(metric), 64); err == nil {
				scores = append(scores, models.Score{Name: w.out.Clean(name, maxName), Value: value})
			}
		}
	}
	return scores
}
