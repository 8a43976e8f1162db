package redact

import (
	"strings"
	"unicode/utf8"

	"github.com/n8ntrace/n8ntrace/internal/memo"
	"github.com/n8ntrace/n8ntrace/internal/safetext"
)

// A scanner searches one text for secrets, in one pass. Every secret has a cue in it or next to it: a capital, a digit or
// a sign. The lower-case words and spaces between cues, which are most of a prompt, are skipped unread.
//
// Each finder takes a position and returns the end of what it masked, or 0. A finder that masks nothing may look only a
// bounded way, or only at text that it has not seen, so that the search stays linear.
type scanner struct {
	*Redactor
	text  string
	found []Match
	names *memo.Short[nameFacts] // outlives the search, since texts repeat the same few names

	pair    pair
	element string // the name of the markup element whose opening tag is being read
	command *command

	// How far each kind of search has come.
	runsRead, keysRead, valuesRead, commandsRead, rowsRead, tableRead int
}

// search returns the secrets in text, and the values of the user's own keys.
func (r *Redactor) search(text string) []Match {
	s := r.scanners.Get().(*scanner)
	s.text = text
	s.delimitedTable()
	for i := nextCue(text, 0); i < len(text); {
		i = nextCue(text, max(i+1, s.cue(i)))
	}
	found := s.found
	*s = scanner{Redactor: r, names: s.names}
	r.scanners.Put(s)
	return found
}

func nextCue(text string, i int) int {
	for i < len(text) && classes[text[i]]&cueByte == 0 {
		i++
	}
	return i
}

// nameFacts is all that the search needs to know of a name.
type nameFacts struct {
	secrecy Secrecy
	role    pairRole
}

func (s *scanner) factsOf(name string) nameFacts {
	facts, ok := s.names.Get(name)
	if !ok {
		facts = nameFacts{s.Key(unescaped(name)), pairRoleOf(name)}
		s.names.Put(name, facts)
	}
	return facts
}

func (s *scanner) cue(i int) int {
	switch s.text[i] {
	case ':', '=':
		return s.sign(i, i+1)
	case '%':
		if code := s.at(i+2) | 0x20; s.at(i+1) == '3' && (code == 'd' || code == 'a' && s.quoteBefore(i) != "") { // = or :
			return s.sign(i, i+len("%3D"))
		}
	case wideColon[0]:
		if strings.HasPrefix(s.text[i:], wideColon) {
			return s.sign(i, i+len(wideColon))
		}
	case '{', '}':
		s.pair = pair{}
	case '<':
		s.openTag(i)
	case '>':
		return s.closeTag(i)
	case '(':
		return s.parenthesis(i)
	case '"', '\'':
		if before := s.at(i - 1); before == ' ' || before == '\n' || before == '(' || before == '\\' || before == 'N' || before == 'E' {
			return s.quotation(i)
		}
	case '|':
		s.pipe(i)
		s.markdownTable(i)
	default:
		return s.run(i)
	}
	return 0
}

// run searches the run of letters, digits, dots and slashes around the cue at i, and returns where to go on.
func (s *scanner) run(i int) int {
	text, start, end := s.text, i, i+1
	for start > s.runsRead && classes[text[start-1]]&runByte != 0 {
		start--
	}
	var after uint8 // the classes of the bytes after the cue
	for ; end < len(text) && classes[text[end]]&runByte != 0; end++ {
		after |= classes[text[end]]
	}
	s.runsRead = end
	if !s.secrets {
		return end
	}
	start = min(s.skipEscape(start), end)
	next := max(end, s.keyword(start, end))
	if next > end || start == i && isUpper(text[i]) && after&cueByte == 0 && end-start < shortestKey { // a capitalized word
		return next
	}
	if s.at(start) == '-' && isSpace(s.at(start-1)) {
		next = max(next, s.flag(start))
	}
	if strings.HasSuffix(text[start:end], "-----BEGIN") {
		next = max(next, s.privateKey(end-len("-----BEGIN")))
	}
	if end-start >= shortestKey || s.at(end) == '\\' || s.at(end) == '%' {
		next = max(next, s.keysIn(start, end))
	}
	if before := s.at(start - 1); start >= s.valuesRead && start > 0 && (end-start >= shortestValue || before == ' ' || inValue(before) || inValue(s.at(end))) {
		next = max(next, s.labelledValue(start))
	}
	return next
}

// keyword masks what follows a word that always has a credential after it.
func (s *scanner) keyword(start, end int) int {
	if s.at(start)|0x20 != 'b' {
		return 0
	}
	switch word := s.text[start:end]; {
	case strings.EqualFold(word, "bearer"):
		return s.credentialAfter(end, ".~+/=|:%", isBearerToken)
	case strings.EqualFold(word, "basic"):
		return s.credentialAfter(end, "+/=", isBasicCredential)
	case strings.EqualFold(word, "by"):
		return s.identifiedBy(start, end)
	}
	return 0
}

func (s *scanner) mask(start, end int) int {
	if start >= end {
		return 0
	}
	s.found = append(s.found, Match{Start: start, End: end})
	return end
}

// maskIf masks a value if its name's secrecy hides it.
func (s *scanner) maskIf(secrecy Secrecy, start, end int) int {
	if start >= end || !secrecy.HidesText(s.text[start:end]) {
		return 0
	}
	return s.mask(start, end)
}

func (s *scanner) at(i int) byte { return byteAt(s.text, i) }

// ahead returns up to n bytes from i.
func (s *scanner) ahead(i, n int) string { return s.text[min(i, len(s.text)):min(i+n, len(s.text))] }

// behind returns up to n bytes before i.
func (s *scanner) behind(i, n int) string { return s.text[max(0, i-n):i] }

// longestName bounds every look back for a name.
const longestName = 64

// wordBefore returns the word, in any script, that ends at i.
func (s *scanner) wordBefore(i int) string {
	window := s.behind(i, longestName)
	start := i - len(window) + skipBack(window, len(window), func(c byte) bool { return inWord(c) || c >= utf8.RuneSelf })
	if start == i {
		return ""
	}
	return s.text[min(s.skipEscape(start), i):i]
}

// skipEscape returns where a word that seems to start at i really does: the rest of \n, %20 or \u0026 runs into it.
func (s *scanner) skipEscape(i int) int {
	if s.at(i-1) == '\\' && strings.HasPrefix(s.text[i:], "u00") {
		return i + len("u0026")
	}
	return safetext.SkipEscape(s.text, i)
}

// skipToken returns the end of the word at i, which may also have some other characters, without a sentence's full stop.
func (s *scanner) skipToken(i int, also string) int {
	end := skip(s.text, i, func(c byte) bool { return inWord(c) || strings.IndexByte(also, c) >= 0 })
	if end > i && s.text[end-1] == '.' {
		end--
	}
	return end
}

// skipUntil returns the first position from i of a space, a control character, a wide character or one of stops.
func (s *scanner) skipUntil(i int, stops string) int {
	return skip(s.text, i, func(c byte) bool { return ' ' < c && c < firstWideByte && strings.IndexByte(stops, c) < 0 })
}

func (s *scanner) skipSpaces(i int) int { return skip(s.text, i, isSpace) }

func (s *scanner) skipBlank(i int) int {
	return skip(s.text, i, func(c byte) bool { return isSpace(c) || c == '\r' || c == '\n' })
}

// skipAny skips one of some marks, if it is at i.
func (s *scanner) skipAny(i int, marks ...string) int {
	for _, mark := range marks {
		if s.at(i) == mark[0] && strings.HasPrefix(s.text[i:], mark) {
			return i + len(mark)
		}
	}
	return i
}

// skipBackAny skips one of some marks, if it ends at i.
func (s *scanner) skipBackAny(i int, marks ...string) int {
	for _, mark := range marks {
		if s.at(i-1) == mark[len(mark)-1] && strings.HasSuffix(s.text[:i], mark) {
			return i - len(mark)
		}
	}
	return i
}
