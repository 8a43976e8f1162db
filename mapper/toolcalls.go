package mapper

import (
	"slices"
	"strings"
)

// linkToolCalls gives each answer among one agent run's helpers the tool calls that it made. n8n stores them only in
// the next prompt, which repeats the earlier one and goes on; failing that, the tool runs show them.
func linkToolCalls(helpers []*run) {
	var waiting map[string]*chat // answers without a sequel yet, by prompt
	for i, r := range helpers {
		c := r.chat
		if c == nil || r.link != modelLink {
			continue
		}
		if earlier, from := c.continues(waiting); earlier != nil {
			delete(waiting, earlier.flat)
			c.takeOver(earlier, from)
		}
		if c.answer == nil {
			continue
		}
		if len(c.answer.calls) == 0 && (c.answer.text == "" || c.finish == "tool_calls") {
			c.answer.calls = callsFromRuns(helpers[i+1:])
		}
		if waiting == nil {
			waiting = map[string]*chat{}
		}
		waiting[c.flat] = c
	}
}

// continues returns the chat whose prompt this one extends by a round of tool use, and the message where that begins.
func (c *chat) continues(waiting map[string]*chat) (*chat, int) {
	const maxParallelCalls = 128
	if len(c.prompt) == 0 || c.prompt[len(c.prompt)-1].role != toolRole {
		return nil, 0
	}
	for i := len(c.prompt) - 1; i > max(0, len(c.prompt)-2*maxParallelCalls); i-- {
		m := c.prompt[i]
		if m.role == userRole || m.start == 0 || m.start > len(c.flat) {
			break
		}
		if earlier := waiting[c.flat[:m.start-1]]; earlier != nil && m.role == assistantRole {
			return earlier, i
		}
	}
	return nil, 0
}

// takeOver shares tool calls between a chat and the earlier one that it continues from a message on.
func (c *chat) takeOver(earlier *chat, from int) {
	if len(earlier.prompt) == from {
		copy(c.prompt, earlier.prompt)
	}
	var stated []*toolCall
	for _, m := range c.prompt[from:] {
		stated = append(stated, m.calls...)
	}
	if len(stated) > 0 {
		earlier.answer.calls = stated
	} else { // n8n 1 flattens OpenAI's tool calls to nothing
		c.prompt[from].calls = earlier.answer.calls
	}
}

// callsFromRuns returns a call for each tool run before the next model run.
func callsFromRuns(later []*run) (calls []*toolCall) {
	if i := slices.IndexFunc(later, func(r *run) bool { return r.link == modelLink }); i >= 0 {
		later = later[:i]
	}
	for _, r := range later {
		if r.link == toolLink {
			// n8n offers a tool under its node's name, with underscores for spaces.
			calls = append(calls, &toolCall{id: r.id.String(), name: strings.ReplaceAll(r.Node, " ", "_"), arguments: firstJSON(r.Input)})
		}
	}
	return calls
}
