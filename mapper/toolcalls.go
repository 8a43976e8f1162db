package mapper

import (
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/chat"
	"github.com/n8ntrace/n8ntrace/models"
)

// A toolCallLinker joins a model's tool calls to the runs that answered them.
type toolCallLinker struct {
	*graph
	ids   *ids
	chats []*chat.Exchange

	answered map[*run]chat.ToolCall // by tool run
	calledAs map[*node][]string     // see toolbox
}

func (l *toolCallLinker) linkAll() {
	for _, r := range l.runs {
		if len(r.helpers) > 0 {
			l.completeAnswers(r.helpers)
			l.matchRuns(r)
		}
	}
}

// completeAnswers gives each answer among one agent run's helpers the tool calls that it made: those in the next prompt,
// or failing that those that the tool runs show.
func (l *toolCallLinker) completeAnswers(helpers []*run) {
	var loop chat.Loop
	for i, r := range helpers {
		if e := l.chats[r.at]; e != nil && r.link == modelLink {
			if loop.Add(e); lacksCalls(e) {
				e.Answer.Calls = l.callsFromRuns(helpers[i+1:])
			}
		}
	}
}

// lacksCalls reports whether an answer must have had tool calls, and has none so far.
func lacksCalls(e *chat.Exchange) bool {
	return e.Answer != nil && len(e.Answer.Calls) == 0 && (e.Answer.Text == "" || e.Finish == "tool_calls" || e.Finish == "tool_use")
}

// callsFromRuns returns a call for each tool run before the next model run.
func (l *toolCallLinker) callsFromRuns(later []*run) (calls []chat.ToolCall) {
	for _, r := range later {
		if r.link == modelLink {
			break
		}
		if r.link == toolLink {
			calls = append(calls, l.callShownBy(r))
		}
	}
	return calls
}

// callShownBy returns a tool run's call as the run itself shows it. The span's id stands in for the call's.
func (l *toolCallLinker) callShownBy(r *run) chat.ToolCall {
	return chat.ToolCall{ID: l.ids.runs[r.at].String(), Name: expectedName(r), Arguments: firstJSON(r.Input)}.AsWritten()
}

func expectedName(r *run) string {
	if name := firstJSON(r.Input).Get("tool").Text(); name != "" && r.node.isMCPClient() {
		return name
	}
	return functionName(r.node)
}

// matchRuns goes through an agent run's helpers in order, and gives each tool run one of the calls that are still open.
// An output parser's run shows the call by which the agent handed over its answer.
func (l *toolCallLinker) matchRuns(agent *run) {
	const maxOpen = 256
	var open []*chat.ToolCall
	var silent []*chat.Message
	for _, r := range agent.helpers {
		switch e := l.chats[r.at]; {
		case r.link == modelLink && e != nil && lacksCalls(e):
			silent = append(silent, e.Answer)
		case r.link == modelLink && e != nil && e.Answer != nil:
			for i := range e.Answer.Calls {
				open = append(open, &e.Answer.Calls[i])
			}
			open = open[max(0, len(open)-maxOpen):]
		case r.link == toolLink:
			call := chat.ToolCall{Name: expectedName(r)}
			if i := l.findCall(open, r, call.Name); i >= 0 {
				if own := firstJSON(r.Input); own.Get("id").Exists() && own.Get("id").Text() != open[i].ID && !open[i].Arguments.Get("id").Exists() {
					open[i].Arguments = l.callShownBy(r).Arguments // the model did write an id, and n8n wrote over it
				}
				call = *open[i]
				open = slices.Delete(open, i, i+1)
			}
			l.note(r, call)
		case r.link == parserLink && len(silent) > 0 && agent.node.kind.spanType == models.TypeAgent:
			if text := firstJSON(r.Input).Get("text"); text.IsString() {
				silent[0].Calls = []chat.ToolCall{{ID: l.ids.runs[r.at].String(), Name: finalAnswerFunction, Arguments: text}}
				silent = silent[1:]
			}
		}
	}
}

// olderNames are what earlier versions of n8n called some tools, whatever the node's name.
var olderNames = map[string]string{"toolcalculator": "calculator", "toolwikipedia": "wikipedia-api", "toolthink": "thinking_tool"}

// findCall returns the index of the open call that a tool run answers, or -1. Of several to one tool, that is the one
// with the run's arguments, or else the first.
func (l *toolCallLinker) findCall(open []*chat.ToolCall, r *run, name string) int {
	const maxCompared = 4096
	var candidates []int
	for i, call := range open {
		if strings.EqualFold(call.Name, name) || call.Name != "" && call.Name == olderNames[r.node.kind.name] ||
			r.node.isMCPClient() && (strings.HasSuffix(call.Name, "_"+name) || strings.HasPrefix(call.Name, name+"_")) {
			candidates = append(candidates, i)
		}
	}
	if len(candidates) == 0 {
		return -1
	}
	if len(candidates) > 1 {
		own, _ := l.callShownBy(r).ArgumentsText(maxCompared)
		for _, i := range candidates {
			if asked, _ := open[i].ArgumentsText(maxCompared); !l.spend(len(asked)) || asked == own {
				return i
			}
		}
	}
	return candidates[0]
}

func (l *toolCallLinker) note(r *run, call chat.ToolCall) {
	const maxNames = 128
	put(&l.answered, r, call)
	if names := l.calledAs[r.node]; call.Name != functionName(r.node) && len(names) < maxNames && !slices.Contains(names, call.Name) {
		put(&l.calledAs, r.node, append(names, call.Name))
	}
}
