package chat

// Loop follows the model calls of one agent. n8n stores the tool calls of an answer only in the next prompt, which
// repeats the earlier one and goes on. The zero Loop is ready to use.
type Loop struct {
	waiting map[string]*Exchange // answers without a sequel yet, by prompt
}

// Add takes the next exchange. If it continues an earlier one, each gets the tool calls that only the other has.
func (l *Loop) Add(e *Exchange) {
	if earlier, from := l.continued(e); earlier != nil {
		delete(l.waiting, earlier.Flat)
		e.takeOver(earlier, from)
	}
	if e.Answer != nil {
		if l.waiting == nil {
			l.waiting = map[string]*Exchange{}
		}
		l.waiting[e.Flat] = e
	}
}

// continued returns the exchange whose prompt e extends by a round of tool use, and the message where that begins.
func (l *Loop) continued(e *Exchange) (*Exchange, int) {
	const maxParallelCalls = 128
	if len(e.Prompt) == 0 || e.Prompt[len(e.Prompt)-1].Role != Tool {
		return nil, 0
	}
	for i := len(e.Prompt) - 1; i > max(0, len(e.Prompt)-2*maxParallelCalls); i-- {
		m := &e.Prompt[i]
		if m.Role == User || m.start == 0 || m.start > len(e.Flat) {
			break
		}
		if m.Role != Assistant {
			continue
		}
		if earlier := l.waiting[e.Flat[:m.start-1]]; earlier != nil {
			return earlier, i
		}
	}
	return nil, 0
}

func (e *Exchange) takeOver(earlier *Exchange, from int) {
	if len(earlier.Prompt) == from {
		copy(e.Prompt, earlier.Prompt)
	}
	var stated []ToolCall
	for _, m := range e.Prompt[from:] {
		for _, call := range m.Calls {
			stated = append(stated, call.AsWritten())
		}
	}
	if len(stated) > 0 {
		earlier.Answer.Calls = stated
	} else { // n8n 1 flattens OpenAI's tool calls to nothing
		e.Prompt[from].Calls, e.Prompt[from].CallsAdded = earlier.Answer.Calls, true
		dropToolNames(e.Prompt[from:])
	}
}
