package chat

import (
	"slices"
	"strings"
)

// roleLabels are the labels with which n8n flattens a chat into one string, and the roles that each may follow.
// A label anywhere else is part of somebody's text.
var roleLabels = []struct {
	label, role string
	follows     []string
}{
	{"System: ", System, []string{System}},
	{"Human: ", User, []string{System, Assistant, Tool}},
	{"AI: ", Assistant, []string{System, User, Assistant, Tool}},
	{"Tool: ", Tool, []string{Assistant, Tool}},
	{"Function: ", Tool, []string{Assistant, Tool}},
}

// labelAt returns the role whose label starts text, if that role can follow the previous one.
func labelAt(text, previous string) (label, role string) {
	for _, l := range roleLabels {
		if strings.HasPrefix(text, l.label) && (previous == "" || slices.Contains(l.follows, previous)) {
			return l.label, l.role
		}
	}
	return "", ""
}

// Split undoes the flattening of a prompt. It never splits inside one of the verbatim texts.
func Split(flat string, verbatim []string) []Message {
	const maxKept, maxMessages = 500, 20_000
	var kept [][2]int
	for _, text := range verbatim {
		for from := 1; from < len(flat) && len(kept) < maxKept; {
			at := strings.Index(flat[from:], text)
			if at < 0 {
				break
			}
			kept, from = append(kept, [2]int{from + at, from + at + len(text)}), from+at+len(text)
		}
	}

	label, role := labelAt(flat, "")
	if role == "" {
		return []Message{{Role: User, Text: flat}}
	}
	messages := append(make([]Message, 0, 2), Message{Role: role})
	textStart := len(label)
	for at := textStart; ; {
		last := &messages[len(messages)-1]
		end := strings.IndexByte(flat[at:], '\n')
		if end < 0 || len(messages) == maxMessages {
			last.Text = flat[textStart:]
			break
		}
		at += end + 1
		label, role := labelAt(flat[at:], last.Role)
		if role == "" || slices.ContainsFunc(kept, func(k [2]int) bool { return k[0] < at && at < k[1] }) {
			continue
		}
		last.Text, textStart = flat[textStart:at-1], at+len(label)
		messages = append(messages, Message{Role: role, start: at})
	}
	for i := range messages {
		messages[i].expand()
	}
	dropToolNames(messages)
	return messages
}

// dropToolNames takes off the name that LangChain puts before a tool's result when it flattens one. The model is not sent it.
func dropToolNames(messages []Message) {
	var calls []ToolCall
	for i := range messages {
		m := &messages[i]
		if m.Role != Tool {
			calls = m.Calls
			continue
		}
		if len(calls) == 0 {
			continue
		}
		if name := calls[0].Name + ", "; strings.HasPrefix(m.Text, name) {
			m.NameDropped, m.Text = m.Text[:len(name)], m.Text[len(name):]
		}
		calls = calls[1:]
	}
}

// HasLabel reports whether a line of a text, other than its first, starts as a message would.
func HasLabel(text string) bool {
	for _, rest, ok := strings.Cut(text, "\n"); ok; _, rest, ok = strings.Cut(rest, "\n") {
		if _, role := labelAt(rest, ""); role != "" {
			return true
		}
	}
	return false
}
