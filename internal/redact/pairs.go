package redact

import "strings"

// A pair is a record in text that holds a name in one member and its value in another: {"name": "token", "value": "x"},
// <input name="password" value="x">, or the like in YAML. Braces and tags start a new one.
type pair struct {
	secrecy  Secrecy // of the label that was read
	labelAt  int
	labelled bool
	value    assignment // a value that came before any label
}

// pairReach is how far apart the members of a pair may be.
const pairReach = 2048

// A pairRole is the part that a member may play in a pair, by its key.
type pairRole uint8

const (
	noRole pairRole = iota
	valueRole
	contentRole // a value, in a tag
	labelRole
	hintRole // a label that a value may still come before, as an id
)

func pairRoleOf(key string) pairRole {
	switch word := lastWord(key); {
	case valueKeys.has(word):
		return valueRole
	case labelKeys.has(word):
		return labelRole
	case key == "content":
		return contentRole
	case key == "type", key == "id":
		return hintRole
	default:
		return noRole
	}
}

// pairMember notes an assignment that is a pair's label or value. For a value it returns the label's secrecy.
func (s *scanner) pairMember(a assignment, role pairRole) Secrecy {
	switch {
	case role == valueRole, role == contentRole && s.element != "":
		secrecy := s.pair.secrecy
		if s.pair.secrecy = Public; !s.pair.labelled {
			s.pair.value = a
		}
		if a.sign-s.pair.labelAt <= pairReach {
			return secrecy
		}
	case role == labelRole, role == hintRole:
		s.pair.labelled = s.pair.labelled || role == labelRole
		s.pairLabel(a)
	}
	return Public
}

func (s *scanner) pairLabel(a assignment) {
	start := a.value + len(s.quoteAt(a.value))
	label := s.ahead(start, longestName)
	label = label[:skip(label, 0, func(c byte) bool { return inValue(c) && c != '&' && c != ';' || c == ' ' || c >= firstWideByte })]
	secrecy := s.factsOf(label).secrecy.AsLabel(s.text[a.nameStart:a.nameEnd])
	if secrecy == Public {
		return
	}
	if earlier := s.pair.value; earlier.value > 0 && a.sign-earlier.sign <= pairReach {
		s.pair.value = assignment{}
		s.assignedValue(earlier, secrecy)
		return
	}
	s.pair.secrecy |= secrecy
	s.pair.labelAt = a.sign
}

// openTag notes the name of the element that opens at i, if one does.
func (s *scanner) openTag(i int) {
	s.pair, s.element = pair{}, ""
	if isLetter(s.at(i + 1)) {
		s.element = s.text[i+1 : s.skipToken(i+1, ":.")]
		if name := s.element[strings.IndexByte(s.element, ':')+1:]; len(name) <= longestName {
			s.pair.secrecy, s.pair.labelAt = s.factsOf(name).secrecy, i // as in <password value="x"/>
		}
	}
}

// closeTag masks the text of an element whose name is secret, or whose attributes label it so.
func (s *scanner) closeTag(i int) int {
	name, label := s.element, s.pair.secrecy
	if name == "" || len(name) > longestName {
		return 0
	}
	s.pair, s.element = pair{}, ""
	secrecy := s.factsOf(name[strings.IndexByte(name, ':')+1:]).secrecy | label&maybePassword
	if secrecy == Public {
		return 0
	}
	start := s.skipBlank(i + 1)
	if data := s.skipAny(start, "<![CDATA["); data > start {
		content, _, _ := strings.Cut(s.ahead(data, longestValue), "]]>")
		return s.maskIf(secrecy, data, data+len(content))
	}
	content, rest, _ := strings.Cut(s.text[start:], "<")
	if !strings.HasPrefix(strings.TrimLeft(rest, `\`), "/"+name) {
		return 0
	}
	return s.maskIf(secrecy, start, start+len(strings.TrimSpace(content)))
}
