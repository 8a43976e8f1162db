package mapper

import (
	"encoding/hex"
	"slices"
	"strconv"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/models"
)

// maxLinks keeps a node that calls a workflow for each of a million items within a request.
const maxLinks = 1000

func executionID(text string) (int64, bool) {
	id, err := strconv.ParseInt(text, 10, 64)
	return id, err == nil && id > 0
}

func (r *run) callsWorkflow() bool {
	return strings.TrimSuffix(r.node.kind.name, "tool") == "executeworkflow" || r.node.kind.name == "toolworkflow" ||
		r.Metadata.Get("subExecution").Exists() || r.Metadata.Get("subExecutionsCount").Exists()
}

// subExecutions returns the executions that a run started. Items carry the id on through later nodes, so only a
// caller's own are read.
func (g *graph) subExecutions(r *run) (ids []int64) {
	if !r.callsWorkflow() {
		return nil
	}
	add := func(v models.Value) {
		if id, ok := executionID(jsondoc.Literal(v.Get("executionId"))); ok && id != g.exec.Record.ID {
			ids = append(ids, id)
		}
	}
	add(r.Metadata.Get("subExecution"))
	add(r.Error)
	if started, _ := r.Metadata.Get("subExecutionsCount").Int(); len(ids) == 0 || started > 1 {
		for item := range g.items(r.Output) {
			add(item.Get("metadata").Get("subExecution"))
		}
	}
	slices.Sort(ids)
	ids = slices.Compact(ids)
	return ids[:min(len(ids), maxLinks)]
}

// linkRun adds a run's links: to its other sources, and to the executions that it started.
func (w *spanWriter) linkRun(r *run, span *models.Span) {
	for i, source := range r.Sources {
		if i == 0 {
			continue
		}
		if other := w.sourceRun(r, source); other != nil && w.kept[other.at] && other != r.parent && other != r {
			span.Links = append(span.Links, models.Link{TraceID: w.ids.trace, SpanID: w.ids.runs[other.at]})
		}
	}
	if ids := w.subExecutions(r); len(ids) > 0 {
		quoted := make([]string, len(ids))
		for i, id := range ids {
			quoted[i] = `"` + strconv.FormatInt(id, 10) + `"`
			w.linkExecution(span, id)
		}
		span.Metadata = append(span.Metadata, text("n8n.node.sub_executions", jsonList(quoted)))
	}
	if threads := w.agentThreads(r); len(threads) > 0 {
		span.Metadata = append(span.Metadata, text("n8n.agent.thread_id", w.oneOrList(threads)))
	}
}

// oneOrList returns a single name as it is, and several as a JSON list.
func (w *spanWriter) oneOrList(names []string) string {
	if len(names) == 1 {
		return w.out.Clean(names[0], maxName)
	}
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = quote(w.out.Clean(name, maxName))
	}
	return jsonList(quoted)
}

// linkExecution links to another execution's trace. Where workflows can choose their trace ids, this row does not show
// the other's, and a link could lead nowhere. The metadata alone then names the execution.
func (w *spanWriter) linkExecution(span *models.Span, id int64) {
	if w.opts.TraceIDKey == "" {
		span.Links = append(span.Links, w.ids.instance.ExecutionLink(id))
	}
}

// linkRoot adds the root's links, each with a metadata entry because Langfuse drops links.
func (w *spanWriter) linkRoot(root *models.Span) {
	if id, ok := executionID(w.exec.Record.RetryOf); ok {
		w.linkExecution(root, id)
		root.Metadata = append(root.Metadata, text("n8n.execution.retry_of", strconv.FormatInt(id, 10)))
	}
	if id := w.exec.ParentID; id > 0 {
		w.linkExecution(root, id)
		root.Metadata = append(root.Metadata, text("n8n.execution.parent_id", strconv.FormatInt(id, 10)))
	}
	if agent := w.exec.Data.Get("parentAgentRun"); agent.Get("threadId").IsString() {
		root.Metadata = append(root.Metadata,
			text("n8n.execution.parent_thread_id", w.out.CleanStored(agent.Get("threadId"), maxName)),
			text("n8n.execution.parent_tool_call_id", w.out.CleanStored(agent.Get("toolCallId"), maxName)))
	}

	var received string
	if trigger := w.trigger(); trigger != nil && w.exec.ParentID == 0 {
		received = firstJSON(trigger.Output).Get("headers").Get("traceparent").Text()
	}
	key := "n8n.execution.traceparent"
	for _, traceparent := range slices.Compact([]string{w.exec.Record.Traceparent, received}) {
		if link, ok := parseTraceparent(traceparent); ok {
			root.Links = append(root.Links, link)
			root.Metadata = append(root.Metadata, text(key, traceparent))
			key = "n8n.execution.traceparent_received"
		}
	}
}

// parseTraceparent reads the W3C header: version, trace id, span id and flags, in hex with hyphens between.
func parseTraceparent(header string) (link models.Link, ok bool) {
	if len(header) != 55 || header[2] != '-' || header[35] != '-' || header[52] != '-' {
		return link, false
	}
	raw, err := hex.DecodeString(header[:2] + header[3:35] + header[36:52] + header[53:])
	if err != nil {
		return link, false
	}
	link = models.Link{TraceID: models.TraceID(raw[1:17]), SpanID: models.SpanID(raw[17:25])}
	return link, link.TraceID != models.TraceID{} && link.SpanID != models.SpanID{}
}
