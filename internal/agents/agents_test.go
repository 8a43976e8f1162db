package agents_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/agents"
	"github.com/n8ntrace/n8ntrace/internal/conversation"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/models"
)

// turnOf returns a turn from the first second to the ninth.
func turnOf(entries ...string) *agents.Turn {
	return &agents.Turn{
		Header:   agents.Header{Status: "success", StartedAt: time.UnixMilli(1000), StoppedAt: time.UnixMilli(9000)},
		Timeline: "[" + strings.Join(entries, ",") + "]",
	}
}

func call(name string, start, end int, rest string) string {
	return fmt.Sprintf(`{"type":"tool-call","name":%[1]q,"toolCallId":%[1]q,"input":{"goal":"Count"},"startTime":%d,"endTime":%d%s}`, name, start, end, rest)
}

func TestCallsThatLeaveNoTimeForTheModelShareAStep(t *testing.T) {
	agent := agents.Read(turnOf(
		call("a", 2000, 3000, ""), call("parallel", 2500, 2600, ""), call("next in line", 3002, 3100, ""), call("b", 3600, 3700, ""),
		`{"type":"from a later n8n"}`, `{"type":"text","content":"Do"}`, `{"type":"text","content":"ne","timestamp":4000,"endTime":4500}`,
	)).Agent
	var steps []string
	for _, step := range agent.Steps {
		steps = append(steps, fmt.Sprint(step.Start.UnixMilli(), step.End.UnixMilli(), len(step.Calls), step.Text))
	}
	Equal(t, "steps", steps, []string{"1000 2000 3", "3100 3600 1", "3700 4500 0Done"})
}

func TestAFailureIsFoundHoweverItIsSpelled(t *testing.T) {
	for rest, want := range map[string]conversation.Outcome{
		`"success":true,"output":{"error":null,"status":"success"}`: {Status: "success"},
		`"success":true,"output":{"error":"","ok":true}`:            {Status: "success"},
		`"success":true,"output":{"declined":true}`:                 {Status: "denied"},
		`"success":false,"output":"It broke"`:                       {Status: "error", Error: "It broke"},
		`"success":true,"output":{"error":{"message":"It broke"}}`:  {Status: "error", Error: "It broke"},
		`"success":true,"output":{"ok":false,"errors":["No name"]}`: {Status: "error", Error: "No name"},
		`"success":true,"output":{"status":"failed"}`:               {Status: "error"},
		`"success":true,"output":{"isError":true}`:                  {Status: "error"},
	} {
		Equal(t, rest, agents.Read(turnOf(call("a", 2000, 3000, ","+rest))).Agent.Calls[0].Outcome, want)
	}
}

func TestUsageIsKeptWhenTheTimelineIsNot(t *testing.T) {
	for _, timeline := range []string{`{"not":"a list"}`, `[{"type":"te`} {
		turn := turnOf()
		turn.Timeline, turn.Model, turn.PromptTokens, turn.Cost = timeline, "openrouter/meta/llama", models.Count{N: 5, Known: true}, 0.5
		stretch := agents.Read(turn)
		Contains(t, "the problem", stretch.Problem, "the timeline")
		Equal(t, "the call", stretch.Agent.Steps[0].Model, models.ModelCall{
			Provider: "openrouter", Model: "meta/llama", Usage: &models.Usage{Input: turn.PromptTokens},
			Cost: models.Cost{USD: 0.5, Origin: models.CostStated},
		})
	}
}

func TestWhatIsWrittenAfterATurnDoesNotChangeIt(t *testing.T) {
	turn := turnOf(call("delegate_subagent", 2000, 0, ""))
	turn.PauseStatus = "suspended"
	turn.Children = []agents.Child{
		{ID: "earlier", ThreadID: "other", UserMessage: "YOUR TASK:\nCount", CreatedAt: time.UnixMilli(500)},
		{ID: "first", ThreadID: "child", UserMessage: "YOUR TASK:\nCount", CreatedAt: time.UnixMilli(2100)},
	}
	before := agents.Read(turn).Agent
	turn.Model = "openai/gpt-5-mini"
	turn.Children = append(turn.Children, agents.Child{ID: "resumed", ThreadID: "child", CreatedAt: time.UnixMilli(20_000)})
	after := agents.Read(turn).Agent
	Equal(t, "links", [][]string{before.Calls[0].Started, after.Calls[0].Started}, [][]string{{"agent:first"}, {"agent:first"}})
	Equal(t, "the model", after.Steps[0].Model, before.Steps[0].Model)
}
