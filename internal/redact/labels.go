package redact

import (
	"encoding/base64"
	"slices"
	"strings"
	"unicode/utf8"
)

// This file finds secrets that follow their name without a sign: in a sentence, in a table's next cell, or in a list.

const (
	// links join a name to its value, as in "the password is".
	links wordList = " is was to now ist lautet es é è est era это "
	// prepositions join a name to its owner, as in "the password for admin".
	prepositions wordList = " for of de do da del du des di für zum voor от для "
)

// shortestValue is the length below which a value is taken for a word, unless a sign gives it a secret name.
const shortestValue = 6

const noBreakSpace = "&nbsp;"

var wideLinks = []string{"是", "为", "為", "は", "는", "은", wideColon, "→", "–", "—", "“", "‘", "«", "「"}

// labelledValue masks the value around i, if it looks like a secret and a secret's name comes just before it.
func (s *scanner) labelledValue(i int) int {
	start, end := s.bareValue(s.valueStart(i))
	s.valuesRead = end
	if s.at(start-1) == ' ' {
		word := s.wordBefore(start - 1)
		if masked := max(s.keyword(start-1-len(word), start-1), s.argument(word, start)); masked > 0 {
			return masked
		}
	}
	if end-start < shortestValue || s.at(end+len(s.quoteAt(end))) == ':' || s.at(end) == '=' || s.at(end) == '(' { // a name itself
		return 0
	}
	labelEnd, inList := s.skipGap(start)
	if labelEnd == start {
		return 0
	}
	secrecy := s.labelEndingAt(labelEnd)
	if (secrecy != password && secrecy != maybePassword) || inList {
		secrecy &= likelyKey
	}
	return s.maskIf(secrecy&maybePassword, start, end)
}

// valueStart returns the start of the value that i is in.
func (s *scanner) valueStart(i int) int {
	start := i
	for start > s.valuesRead && inValue(s.text[start-1]) && s.text[start-1] < utf8.RuneSelf {
		start--
	}
	if start == i {
		return i
	}
	if s.at(start-1) == '\\' { // the letter of an escape
		start++
	}
	return skip(s.text, s.skipAny(start, noBreakSpace), func(c byte) bool { return c == '*' })
}

// bareValue returns the bounds of a value that starts at i, without the punctuation of the sentence around it.
func (s *scanner) bareValue(i int) (start, end int) {
	end = skip(s.text, i, inValue)
	if s.at(end) == '=' {
		padded := s.skipAny(end, "==", "=")
		isPadding := !inWord(s.at(padded)) && (s.at(padded) == '&' || (padded-i)%4 == 0 || padded-end == len("=="))
		if next := strings.LastIndexAny(s.text[i:end], "&;"); isPadding {
			end = padded
		} else if next > 0 { // the next setting's name
			end = i + next
		}
	}
	return i, i + skipBack(s.text[i:end], end-i, func(c byte) bool { return c == '.' || c == ';' || c == '?' || c == '*' })
}

// skipGap goes back from a value over the punctuation and the tags that may part it from its label. inList says that a
// comma was among them, so that the label may be no more than the item before.
func (s *scanner) skipGap(value int) (labelEnd int, inList bool) {
	const reach = 200
	i, newLine, leadsOn := value, false, false
	for i > 0 && value-i < reach {
		c, before := s.text[i-1], i
		switch {
		case c == ';':
			i = s.skipBackAny(i, noBreakSpace)
		case c == '>' && strings.Contains(s.behind(i, reach), "<") && s.at(i-2) != '-' && s.at(i-2) != '=':
			window := s.behind(i, reach)
			i, leadsOn = i-len(window)+strings.LastIndexByte(window, '<'), true
		case c == '\n', c == 'n' && s.at(i-2) == '\\':
			i, newLine = i-1, true
		case strings.IndexByte(" \t\r\"'`\\*,|:=!->(", c) >= 0:
			i--
			inList, leadsOn = inList || c == ',', leadsOn || c == ':'
		case c >= utf8.RuneSelf:
			i = s.skipBackAny(i, wideLinks...)
		}
		if i == before {
			break
		}
	}
	if newLine && !leadsOn {
		return value, false
	}
	return i, inList
}

// labelEndingAt returns the secrecy of a label in prose: "password", "the password is", "the password for admin is".
func (s *scanner) labelEndingAt(end int) Secrecy {
	const mostWords = 6
	isName := true // whether the word at hand may be the secret's name
	for n := range mostWords {
		if s.at(end-1) == ')' { // as in "Password (admin)"
			window := s.behind(end, longestName)
			end = skipBack(s.text, end-len(window)+max(0, strings.LastIndexByte(window, '(')), isSpace)
		}
		word := s.wordBefore(end)
		start := end - len(word)
		if isName && word != "" && !strings.EqualFold(word, "pass") { // a verb, too
			if secrecy := s.phraseSecrecy(start, end, s.factsOf(word).secrecy); secrecy != Public {
				return secrecy
			}
		}
		if s.at(start-1) != ' ' || word == "" || n == 0 && !links.has(word) && s.at(end) != ':' {
			break
		}
		isName, end = prepositions.has(word) || isName && links.has(word), start-1
	}
	return Public
}

// quotation masks the string that opens at i, if it follows a password's name with no sign between: PASSWORD 'x'.
func (s *scanner) quotation(i int) int {
	open := skipBack(s.text, i, isBackslash)
	gap := s.skipBackAny(open, "(", " N", " E")
	if gap == open {
		gap = skipBack(s.text, open, func(c byte) bool { return c == ' ' || c == '\n' || c == '\r' })
	}
	if gap == open || !s.secrets {
		return 0
	}
	if s.at(gap-1) == '=' && strings.Contains(strings.ToLower(s.behind(gap, 2*longestName)), "set password for ") {
		return s.quotedValue(open, password)
	}
	if !inWord(s.at(gap - 1)) {
		return 0
	}
	word := s.wordBefore(gap)
	if masked := max(s.keyword(gap-len(word), gap), s.argument(word, open)); masked > 0 {
		return masked
	}
	if s.labelEndingAt(gap) != password {
		return 0
	}
	// A string with spaces is more often a message, unless this is SQL.
	if word == "PASSWORD" || s.inAccountStatement(gap) {
		return s.quotedValue(open, password)
	}
	if start, end, ok := s.lineString(open); ok && open == gap+1 && !strings.Contains(s.text[start:end], " ") && !endsInSecretWord(s.text[start:end]) {
		return s.maskIf(credential, start, end)
	}
	return 0
}

// credentialAfter masks what follows an authentication scheme, unless it is prose such as "bearer of bad news".
func (s *scanner) credentialAfter(i int, also string, isCredential func(string) bool) int {
	start := max(s.skipSpaces(i), s.skipAny(i, "%20"))
	if start == i {
		return 0
	}
	if end := s.skipToken(start, also); isCredential(s.text[start:end]) {
		return s.mask(start, end)
	}
	return 0
}

func isBearerToken(text string) bool { return isNoWord(text) && !isPlaceholder(text) }

func isBasicCredential(text string) bool {
	decoded, err := base64.StdEncoding.DecodeString(text)
	return err == nil && slices.Contains(decoded, ':') &&
		!slices.ContainsFunc(decoded, func(c byte) bool { return c < ' ' || c > '~' })
}
