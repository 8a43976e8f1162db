package redact

import "strings"

// This file reads strings and JSON inside text, at any level of escaping.

// longestValue is how far a value is read before it is known to be secret.
const longestValue = 1024

func isBackslash(c byte) bool { return c == '\\' }

// encodedQuotes are how HTML and URLs write a quotation mark.
var encodedQuotes = []string{"&quot;", "&#34;", "&#39;", "%22", "%27"}

// quoteAt returns the quotation mark at i with the backslashes that escape it, or "".
func (s *scanner) quoteAt(i int) string {
	if end := skip(s.text, i, isBackslash); isQuote(s.at(end)) {
		return s.text[i : end+1]
	}
	if c := s.at(i); c == '&' || c == '%' {
		return s.text[i:s.skipAny(i, encodedQuotes...)]
	}
	return ""
}

// quoteBefore is quoteAt for a mark that ends at i.
func (s *scanner) quoteBefore(i int) string {
	if isQuote(s.at(i - 1)) {
		return s.text[skipBack(s.text, i-1, isBackslash):i]
	}
	if s.at(i-1) == ';' || s.at(i-len("%22")) == '%' {
		return s.text[s.skipBackAny(i, encodedQuotes...):i]
	}
	return ""
}

// stringEnd returns the end of the content of a string, which starts at start. One that is not closed runs to the end.
func stringEnd(text string, start int, quote string) int {
	mark, backslashes := quote[len(quote)-1], 0
	if !isQuote(mark) {
		content, _, _ := strings.Cut(text[start:], quote)
		return start + len(content)
	}
	for i := start; i < len(text); i++ {
		// Each level of escaping doubles the content's own backslashes.
		if text[i] == mark && backslashes%(2*len(quote)) == len(quote)-1 {
			if mark != '\'' || i == start || byteAt(text, i+1) != mark {
				return i + 1 - len(quote)
			}
			i++ // SQL doubles a mark to escape it
		}
		if backslashes++; text[i] != '\\' {
			backslashes = 0
		}
	}
	return len(text)
}

// shortString returns the bounds of the content of the string that opens at i, if it closes within longestValue.
func (s *scanner) shortString(i int) (start, end int, ok bool) {
	quote := s.quoteAt(i)
	if quote == "" {
		return 0, 0, false
	}
	start = i + len(quote)
	limit := min(len(s.text), start+longestValue)
	end = stringEnd(s.text[:limit], start, quote)
	return start, end, end < limit
}

// lineString is shortString where the mark may as well close a string, as in input("Password: "). So it must look like
// an opening one, and be closed on its line.
func (s *scanner) lineString(i int) (start, end int, ok bool) {
	start, end, ok = s.shortString(i)
	return start, end, ok && strings.IndexByte(" ,)]}>;", s.text[start]) < 0 && !strings.Contains(s.text[start:end], "\n")
}

// jsonValue masks the value at i so that JSON stays valid. keyQuote is the mark that its key was quoted with.
func (s *scanner) jsonValue(i int, keyQuote string, secrecy Secrecy) int {
	if start, end, ok := s.shortString(i); ok {
		if secrecy == token {
			secrecy = secrecy.Beside(s.nextKey(end + start - i))
		}
		return s.maskIf(secrecy, start, end)
	} else if start > 0 && secrecy.has(words) {
		return s.mask(start, stringEnd(s.text, start, s.text[i:start]))
	}
	var end int
	switch c := s.at(i); {
	case c == '[' && secrecy.HidesList(), c == '{' && secrecy.HidesList() && s.hidesObject(i, secrecy):
		end = s.skipContainer(i)
	case c == '-' || c == 't' || c == 'f' || isDigit(c):
		if end = s.skipToken(i, ".+"); !secrecy.HidesLiteral(s.text[i:end]) {
			return 0
		}
	default:
		return 0
	}
	s.found = append(s.found, Match{Start: i, End: end, Quote: keyQuote})
	return end
}

// nextKey returns the key of the member that follows a value which ends at i.
func (s *scanner) nextKey(i int) string {
	if s.at(i) != ',' {
		return ""
	}
	start, end, _ := s.shortString(s.skipBlank(i + 1))
	return s.text[start:end]
}

// hidesObject is Secrecy.HidesObject for the object that opens at i. A schema with a sample in it is masked whole.
func (s *scanner) hidesObject(i int, secrecy Secrecy) bool {
	if strings.HasPrefix(s.text[i:], "{{") { // a template
		return secrecy.has(everything)
	}
	object := scanner{text: s.ahead(i, longestValue)}
	var keys []string
	for i, end := 0, object.skipContainer(0); i < end; i++ {
		start, stop, ok := object.shortString(i)
		if !ok {
			i = max(i, skip(object.text, i, isBackslash)-1)
			continue
		}
		if i = stop + start - i - 1; object.at(object.skipSpaces(i+1)) == ':' {
			if keys = append(keys, object.text[start:stop]); IsSample(keys[len(keys)-1]) {
				return true
			}
		}
	}
	return len(keys) == 0 || secrecy.HidesObject(keys)
}

func (s *scanner) skipContainer(i int) int {
	for depth := 0; i < len(s.text); i++ {
		switch s.text[i] {
		case '[', '{':
			depth++
		case ']', '}':
			if depth--; depth == 0 {
				return i + 1
			}
		case '\\', '"', '\'':
			if quote := s.quoteAt(i); quote != "" {
				i = stringEnd(s.text, i+len(quote), quote) + len(quote) - 1
			} else {
				i = skip(s.text, i, isBackslash) - 1
			}
		}
	}
	return len(s.text)
}
