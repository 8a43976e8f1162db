package check

import (
	"encoding/json"
	"fmt"

	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/proto"

	"github.com/n8ntrace/n8ntrace/models"
	"github.com/n8ntrace/n8ntrace/shipper"
)

// BrokenRules returns what is wrong with a trace, by the rules that every trace must keep.
func BrokenRules(trace *models.Trace, encoded *shipper.Encoded) (broken []string) {
	root := &trace.Spans[0]
	seen := make(map[models.SpanID]bool, len(trace.Spans))
	for i := range trace.Spans {
		span := &trace.Spans[i]
		for _, rule := range [...]struct {
			kept  bool
			fault string
		}{
			{span.ID != models.SpanID{} && !seen[span.ID], "has no id of its own"},
			{i > 0 || span.ParentID == models.SpanID{}, "is the root, but has a parent"},
			{i == 0 || seen[span.ParentID], "does not come after its parent"},
			{span.Start.UnixNano() > 0, "has no start time"},
			{!span.End.Before(span.Start), "ends before it starts"},
			{!span.Start.Before(root.Start) && !span.End.After(root.End), "is not covered by the root"},
			{isJSON(span.Input), "has an input that is not JSON"},
			{isJSON(span.Output), "has an output that is not JSON"},
			{proto.Unmarshal(encoded.Span(i), &tracepb.Span{}) == nil, "is not valid OTLP, or not UTF-8"},
		} {
			if !rule.kept {
				broken = append(broken, fmt.Sprintf("%s %s", label(span.Name, span.ID.String()), rule.fault))
			}
		}
		seen[span.ID] = true
	}
	return broken
}

func isJSON(p models.Payload) bool {
	return p.Text == "" || p.Truncated || json.Valid([]byte(p.Whole()))
}

func label(name, id string) string { return fmt.Sprintf("%s (%s)", name, id) }
