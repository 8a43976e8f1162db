package redact

import (
	"regexp"
	"strings"
	"sync"
)

// shortestKey is the length below which no format exists.
const shortestKey = 16

// A matcher is one prefix of a format. Its expression is compiled when the prefix is first met.
type matcher struct {
	prefix  string
	rest    func() *regexp.Regexp
	isPlain func(string) bool // tells what only looks like a key
	inPath  bool              // a slash must come before the prefix
}

type matchers struct {
	byStart [startBuckets][]matcher
	marked  []matcher
}

const startBuckets = 1024

// startBucket hashes the two bytes at i.
func startBucket(text string, i int) int {
	return (int(text[i])*37 + int(byteAt(text, i+1))) % startBuckets
}

var formatIndex = sync.OnceValue(func() *matchers {
	var index matchers
	add := func(formats []format, slash string, m matcher) {
		for _, f := range formats {
			m.rest = lazily(`^(?:` + strings.ReplaceAll(f.rest, "/", slash) + `)`)
			for _, m.prefix = range f.prefixes.all() {
				bucket := &index.byStart[startBucket(m.prefix, 0)]
				*bucket = append(*bucket, m)
			}
		}
	}
	const anySlash = `(?:\\*/|%2[Ff])` // a URL may be escaped for JSON, or be another's parameter
	add(distinctFormats, "/", matcher{isPlain: isSlug})
	add(commonFormats, "/", matcher{isPlain: isWords})
	add(urlFormats, anySlash, matcher{isPlain: isBlank})
	add(pathFormats, anySlash, matcher{isPlain: func(text string) bool { return !likelyKey.HidesText(text) }, inPath: true})
	for _, f := range markedFormats {
		index.marked = append(index.marked, matcher{prefix: string(f.prefixes), rest: lazily(f.rest)})
	}
	return &index
})

// isSlug reports whether text is lower-case words, as in "xoxb-your-token-here".
func isSlug(text string) bool {
	const longestYear = 4
	return text == strings.ToLower(text) && strings.ContainsAny(text, "-_") && isWords(text) && skip(text, 0, isDigit) <= longestYear
}

// keysIn masks the keys that start at any word of a run.
func (s *scanner) keysIn(start, end int) (masked int) {
	index := formatIndex()
	for i := start; i < end; i = skip(s.text, i, inWord) + 1 {
		if i >= s.keysRead {
			masked = max(masked, s.keyAt(i, index.byStart[startBucket(s.text, i)]))
		}
	}
	return max(masked, s.markedKeys(start, end, index.marked))
}

func (s *scanner) keyAt(i int, candidates []matcher) int {
	for n := range candidates {
		m := &candidates[n]
		if !strings.HasPrefix(s.text[i:], m.prefix) {
			continue
		}
		rest := i + len(m.prefix)
		if m.inPath && (s.skipBackAny(i, "/", "%2F") == i || s.skipAny(rest, "/", `\`, "%2") == rest) {
			continue
		}
		at := m.rest().FindStringSubmatchIndex(s.text[rest:])
		if at == nil {
			continue
		}
		start, own, end := i, rest, rest+at[1] // own is where the key's random part starts
		if len(at) > 2 {
			start, own, end = rest+at[2], rest+at[2], rest+at[3]
		}
		end = s.skipToken(own+len(strings.TrimRight(s.text[own:end], ".:")), "")
		if !m.isPlain(s.text[own:end]) {
			s.keysRead = end
			return s.mask(start, end)
		}
		if end-own > longestValue { // it is not read again for each word in it
			s.keysRead = end
		}
	}
	return 0
}

func (s *scanner) markedKeys(start, end int, marked []matcher) (masked int) {
	const shortest, lead = 28, 16 // lead holds the part of a key that is before the run, as a Telegram bot's id is
	if end-start < shortest {
		return 0
	}
	from := max(0, start-lead)
	for _, m := range marked {
		if !strings.Contains(s.text[max(0, start-1):end], m.prefix) {
			continue
		}
		for _, at := range m.rest().FindAllStringSubmatchIndex(s.text[from:end], -1) {
			first := min(s.skipEscape(from+at[len(at)-2]), end)
			masked = max(masked, s.mask(first, from+at[len(at)-1]))
		}
	}
	return masked
}

// privateKey masks a PEM block, to the end of the text if it is not closed.
func (s *scanner) privateKey(start int) int {
	if !strings.Contains(s.ahead(start, longestName), "PRIVATE KEY") {
		return 0
	}
	_, rest, _ := strings.Cut(s.text[start:], "-----END")
	_, rest, _ = strings.Cut(rest, "-----")
	return s.mask(start, len(s.text)-len(rest))
}

// urlCredentials masks the password of a URL whose authority starts at i, and a user that is a key.
func (s *scanner) urlCredentials(i int) int {
	if !s.secrets {
		return 0
	}
	const longest = 512
	url := scanner{text: s.ahead(i, longest)}
	userEnd := url.skipUntil(0, `:/?#"<>\`)
	at := strings.LastIndexByte(url.text[:userEnd], '@')
	if url.at(userEnd) == ':' {
		if passwordEnd := url.passwordEnd(userEnd + 1); passwordEnd > 0 {
			s.maskIf(maybeKey, i, i+userEnd)
			return s.maskIf(password, i+userEnd+1, i+passwordEnd)
		}
	}
	return s.maskIf(maybeKey, i, i+at)
}

// passwordEnd returns the position of the @ after a URL's password, or 0 if a port starts at i. People do not escape their
// passwords, so one may have any of @, /, ? and #.
func (s *scanner) passwordEnd(i int) (at int) {
	rest := s.text[i:s.skipUntil(i, `"<>\`)]
	rest, _, _ = strings.Cut(rest, "://")
	port := skip(rest, 0, isDigit)
	if next := byteAt(rest, port); port > 0 && port <= len("65535") && (next == '/' || next == '?' || next == ',' || next == ';') {
		return 0
	}
	for n := range len(rest) {
		if rest[n] != '@' {
			continue
		}
		at = i + n
		host := skip(rest, n+1, func(c byte) bool { return inWord(c) || c == '.' || c == ':' })
		if strings.ContainsAny(rest[n:host], ".:") && strings.IndexByte("/?,", byteAt(rest, host)) >= 0 || strings.Contains(rest[host:], "?") && byteAt(rest, host) == '/' {
			break
		}
	}
	return at
}
