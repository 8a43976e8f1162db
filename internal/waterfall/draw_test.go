package waterfall

import (
	"strings"
	"testing"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/display"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/models"
)

func span(id, parent byte, name string) models.Span {
	start := time.Date(2026, 3, 1, 9, 0, int(id), 0, time.UTC)
	return models.Span{ID: models.SpanID{id}, ParentID: models.SpanID{parent}, Name: name, Start: start, End: start.Add(time.Second)}
}

func draw(width int, trace models.Trace) string {
	var out strings.Builder
	DrawTrace(&out, &trace, Options{Width: width})
	return out.String()
}

func TestStepsAreListedAndTheirDetailsShown(t *testing.T) {
	root, model, tool := span(1, 0, "Shop"), span(3, 2, "Model"), span(4, 2, "Garden MCP")
	root.Metadata = []models.Attribute{{Key: "n8n.execution.parent_id", Text: "6"}}
	model.Metadata = []models.Attribute{{Key: "n8n.agent.parent"}}
	model.Call = &models.ModelCall{
		Model: "eu.anthropic.claude-sonnet-4-5-20250929-v1:0", Cost: models.Cost{USD: 0.25, Origin: models.CostComputed},
		Usage: &models.Usage{Input: models.Count{N: 30}, Output: models.Count{N: 4}, Total: models.Count{N: 34}, Estimated: true},
	}
	tool.Metadata = []models.Attribute{{Key: "n8n.agent.parent"}, {Key: "n8n.node.sub_executions", Text: `["8","9"]`}}
	tool.Tool = &models.ToolCall{Name: "water"}
	silent := span(5, 2, "Vendor")
	silent.Call, silent.Metadata = &models.ModelCall{}, []models.Attribute{{Key: "n8n.usage.missing"}}
	trace := models.Trace{ExecutionID: 7, Spans: []models.Span{root, span(2, 1, "Agent"), model, tool, silent}}

	Contains(t, "the drawing", draw(80, trace), "Execution 7, 2026-03-01T09:00:01Z", "↳ started by execution 6", "~30→4 ~$0.2500+\n",
		"\n│  ├─ Model", "… ~30→4 ~$0.2500\n", " water\n", "↳ ran a sub-workflow: execution 8, 9", "\n└─ Vendor", " no counts\n")
	for width := 30; width < 120; width += 7 {
		for line := range strings.SplitSeq(draw(width, trace), "\n") {
			if display.Width(line) > width {
				t.Errorf("wider than %d: %s", width, line)
			}
		}
	}
}

func TestAnAssistantsTraceKeepsItsTree(t *testing.T) {
	root, tool := span(1, 0, "turn"), span(3, 2, "delete")
	root.Metadata = []models.Attribute{{Key: "run_id", Text: "run_a"}}
	tool.Events = []models.Event{{Name: "instance-ai.hitl.suspend"}}
	drawing := draw(100, models.Trace{Key: "assistant:run_a:0", Spans: []models.Span{root, span(2, 1, "orchestrator"), tool}})
	Contains(t, "the drawing", drawing, "Assistant run run_a,", "\n   └─ delete", "↳ instance-ai.hitl.suspend")
}

func TestAnExecutionWithoutTimesHasNoDate(t *testing.T) {
	drawing := draw(100, models.Trace{ExecutionID: 7, Spans: []models.Span{{Start: time.UnixMilli(0), End: time.UnixMilli(0)}}})
	Contains(t, "the drawing", drawing, "Execution 7, not started")
}
