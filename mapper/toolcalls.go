package mapper

import (
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/chat"
)

// linkToolCalls gives each answer among one agent run's helpers the tool calls that it made: those in the next prompt,
// or failing that those that the tool runs show.
func linkToolCalls(helpers []*run, chats []*chat.Exchange, ids *ids) {
	var loop chat.Loop
	for i, r := range helpers {
		e := chats[r.at]
		if e == nil || r.link != modelLink {
			continue
		}
		loop.Add(e)
		if e.Answer != nil && len(e.Answer.Calls) == 0 && (e.Answer.Text == "" || e.Finish == "tool_calls") {
			e.Answer.Calls = callsFromRuns(helpers[i+1:], ids)
		}
	}
}

// callsFromRuns returns a call for each tool run before the next model run.
func callsFromRuns(later []*run, ids *ids) (calls []chat.ToolCall) {
	for _, r := range later {
		if r.link == modelLink {
			break
		}
		if r.link == toolLink {
			// n8n offers a tool under its node's name, with underscores for spaces.
			calls = append(calls, chat.ToolCall{ID: ids.runs[r.at].String(), Name: strings.ReplaceAll(r.Node, " ", "_"), Arguments: firstJSON(r.Input)})
		}
	}
	return calls
}
