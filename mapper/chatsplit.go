package mapper

import (
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/models"
)

// roleLabels are the labels with which n8n flattens a chat into one string, and the roles that each may follow.
// A label anywhere else is part of somebody's text.
var roleLabels = []struct {
	label, role string
	follows     []string
}{
	{"System: ", systemRole, []string{systemRole}},
	{"Human: ", userRole, []string{systemRole, assistantRole, toolRole}},
	{"AI: ", assistantRole, []string{systemRole, userRole, assistantRole, toolRole}},
	{"Tool: ", toolRole, []string{assistantRole, toolRole}},
	{"Function: ", toolRole, []string{assistantRole, toolRole}},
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

// splitPrompt undoes the flattening. It never splits inside one of the verbatim texts.
func splitPrompt(flat string, verbatim []string) []message {
	const maxKept = 500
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
		return []message{{role: userRole, text: flat}}
	}
	messages := append(make([]message, 0, 4), message{role: role})
	textStart := len(label)
	for at := textStart; ; {
		last := &messages[len(messages)-1]
		end := strings.IndexByte(flat[at:], '\n')
		if end < 0 {
			last.text = flat[textStart:]
			break
		}
		at += end + 1
		label, role := labelAt(flat[at:], last.role)
		if role == "" || slices.ContainsFunc(kept, func(k [2]int) bool { return k[0] < at && at < k[1] }) {
			continue
		}
		last.text, textStart = flat[textStart:at-1], at+len(label)
		messages = append(messages, message{role: role, start: at})
	}
	for i := range messages {
		messages[i].expand()
	}
	return messages
}

// verbatimTexts returns the strings in an agent's parameters and input that contain a role label. Where a prompt
// quotes one, the label is text.
func (t *mapping) verbatimTexts(agent *run) []string {
	if agent == nil {
		return nil
	}
	if agent.verbatim == nil {
		search := labelSearch{mapping: t, found: []string{}, visits: 500}
		search.in(agent.node.Parameters)
		search.in(firstJSON(agent.Input))
		if agent.parent != nil && agent.rule != agentRule {
			search.in(outputsOf(agent.parent.Output).Index(agent.feedingOutput()))
		}
		agent.verbatim = search.found
	}
	return agent.verbatim
}

type labelSearch struct {
	*mapping
	found  []string
	visits int // how many more values may be looked at
}

func (s *labelSearch) in(v models.Value) bool {
	if s.visits--; s.visits < 0 || s.effort < 0 {
		return false
	}
	text := strings.TrimPrefix(v.Text(), "=")
	s.spend(len(text))
	if strings.Contains(text, "\n") {
		// Around an expression, the written parts still arrive as they are.
		s.found = append(s.found, slices.DeleteFunc(literalParts(text), lacksLabel)...)
	}
	for _, item := range v.Items() {
		if !s.in(item) {
			return false
		}
	}
	for _, member := range v.Members() {
		if !s.in(member) {
			return false
		}
	}
	return true
}

func lacksLabel(text string) bool {
	for _, l := range roleLabels {
		if strings.Contains(text, "\n"+l.label) {
			return false
		}
	}
	return true
}

// literalParts returns the text around a template's {{placeholders}}.
func literalParts(template string) (parts []string) {
	for template != "" {
		var part string
		part, template, _ = strings.Cut(template, "{{")
		_, template, _ = strings.Cut(template, "}}")
		if part = strings.TrimSpace(part); part != "" {
			parts = append(parts, part)
		}
	}
	return parts
}
