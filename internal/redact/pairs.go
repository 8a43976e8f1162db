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

// pairMember notes an assignment that is a pair's label or value. For a value it returns the label's secrecy.
func (s *scanner) pairMember(a assignment) Secrecy {
	key := s.text[a.nameStart:a.nameEnd]
	word := lastWord(key)
	switch {
	case valueKeys.has(word), s.element != "" && key == "content":
		secrecy := s.pair.secrecy
		if s.pair.secrecy = Public; !s.pair.labelled {
			s.pair.value = a
		}
		if a.sign-s.pair.labelAt <= pairReach {
			return secrecy
		}
	case labelKeys.has(word):
		s.pair.labelled = true
		s.pairLabel(a)
	case key == "type", key == "id":
		s.pairLabel(a)
	}
	return Public
}

func (s *scanner) pairLabel(a assignment) {
	start := a.value + len(s.quoteAt(a.value))
	label := s.ahead(start, longestName)
	label = label[:skip(label, 0, func(c byte) bool { return c >= ' ' && strings.IndexByte(`"'\,;&<>}=:`, c) < 0 })]
	secrecy := s.Label(s.text[a.nameStart:a.nameEnd], label)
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
	}
}

// closeTag masks the text of an element whose name is secret, or whose attributes label it so.
func (s *scanner) closeTag(i int) int {
	name, label := s.element, s.pair.secrecy
	if name == "" {
		return 0
	}
	s.pair, s.element = pair{}, ""
	secrecy := s.Key(name[strings.IndexByte(name, ':')+1:]) | label&maybePassword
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
