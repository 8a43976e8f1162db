package files

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
)

var (
	errNotJSON   = errors.New("it is not JSON")
	errEndsEarly = errors.New("the JSON breaks off")
	errTooLong   = errors.New("the execution or page that starts here is larger than 1 GiB")
	errStopped   = errors.New("no more is wanted")
)

var (
	// listOpening matches up to the first object of a list, or of a list that is an object's first member.
	listOpening = lazyRegexp(`^(?:\{\s*"(?:[^"\\]|\\.)*"\s*:\s*)?\[\s*\{`)
	// psqlDecoration matches the lines that psql prints around a column of JSON.
	psqlDecoration = lazyRegexp(`^(?:row_to_json|to_jsonb?|jsonb?(?:_\w+)?|-+|\(\d+ \pL+\)|\\\.|COPY \d+)\s*$`)
)

// A jsonStream splits JSON into values by their brackets alone, whether they are indented, on a line each or joined.
// It splits a list of executions into its items, so that memory does not grow with the list.
type jsonStream struct {
	in   *bufio.Reader
	line int
	// valueLine is where the value or item that is being read starts.
	valueLine int
	yield     func(document) bool
}

func splitJSON(in *bufio.Reader, yield func(document) bool) {
	s := &jsonStream{in: in, line: 1, yield: yield}
	for {
		next, err := s.skipSeparators()
		start := s.line
		s.valueLine = start
		switch {
		case errors.Is(err, errEndsEarly):
			return
		case err != nil:
			yield(document{line: start, err: err})
			return
		case next == '{' || next == '[':
			err = s.splitValue()
		case !psqlDecoration().Match(s.skipLine()):
			err = errNotJSON
		}
		if err == nil {
			continue
		}
		if errors.Is(err, errStopped) {
			return
		}
		// Nothing says where a value of several lines goes on after a fault.
		if s.line > start+1 && s.skipToValue() {
			err = fmt.Errorf("%w, and so nothing is read up to line %d", err, s.line)
		}
		if !yield(document{line: s.valueLine, err: err}) {
			return
		}
	}
}

// splitValue yields the value that is next, or its items.
func (s *jsonStream) splitValue() error {
	const longestOpening = 64 << 10 // a database tool names the list after the whole query
	start := s.line
	ahead, _ := s.in.Peek(longestOpening)
	opening := strings.TrimSuffix(string(listOpening().Find(ahead)), "{")
	s.advance(len(opening))
	first, err := s.readValue("", 0)
	if err != nil {
		return err
	}
	if opening == "" {
		return s.emit(first)
	}

	depth := 1
	if opening[0] == '{' {
		depth = 2
	}
	if !startsListOfExecutions(first.text, depth == 2) {
		whole, err := s.readValue(opening+first.text, depth)
		if err != nil {
			return err
		}
		return s.emit(document{line: start, text: whole.text})
	}
	if err := s.splitItems(first); err != nil || depth == 1 {
		return err
	}
	rest, err := s.readValue(`{"data":[]`, 1) // it may have the cursor of the next page
	if err != nil {
		return err
	}
	return s.emit(rest)
}

// startsListOfExecutions tells the first item of such a list from that of a list inside one execution, or of its data.
func startsListOfExecutions(item string, isMember bool) bool {
	v, _ := jsondoc.Parse(item) // what precedes a fault will do
	defer jsondoc.Release(v)
	if !isMember {
		return !v.Get("resultData").IsString()
	}
	return isExecution(v) || slices.ContainsFunc(wrappingKeys, func(key string) bool { return v.Get(key).Len() > 0 })
}

// splitItems yields a list's items from the first, which has been read, and reads the list's end.
func (s *jsonStream) splitItems(item document) error {
	for number := 1; ; number++ {
		if err := s.emit(item); err != nil {
			return err
		}
		lineBefore := item.line
		next, err := s.skipSeparators()
		switch {
		case err != nil:
			return err
		case next == ']':
			s.advance(1)
			return nil
		case next != '{' && next != '[':
			s.valueLine = s.line
			s.skipLine()
			return errNotJSON
		}
		if item, err = s.readValue("", 0); err != nil {
			return err
		}
		if item.line == lineBefore {
			item.item = number + 1
		}
	}
}

func (s *jsonStream) emit(doc document) error {
	if !s.yield(doc) {
		return errStopped
	}
	return nil
}

// readValue reads up to the bracket that closes a value, of which start has been read and so many brackets are open.
func (s *jsonStream) readValue(start string, depth int) (document, error) {
	doc := document{line: s.line}
	s.valueLine = s.line
	var text strings.Builder
	text.WriteString(start)
	state := brackets{depth: depth}
	for {
		chunk, err := s.buffered()
		if err != nil {
			return doc, err
		}
		chunk = chunk[:state.scan(chunk)]
		if text.Len()+len(chunk) > jsondoc.MaxSize {
			s.skipLine()
			return doc, errTooLong
		}
		text.Grow(len(chunk)) // which doubles, where append would copy a large value many times
		text.Write(chunk)
		endsLine := chunk[len(chunk)-1] == '\n'
		s.advance(len(chunk))
		if state.depth == 0 {
			doc.text = text.String()
			return doc, nil
		}
		// No string has a line break, and no indented JSON starts a line as each of JSON Lines does.
		if endsLine && (state.inString || s.isNext(`{"`)) {
			return doc, errEndsEarly
		}
	}
}

// brackets is the state of a search for a value's end.
type brackets struct {
	depth             int
	inString, escaped bool
}

// scan returns how much of chunk it has taken: up to the value's end, or a line's, or all.
func (b *brackets) scan(chunk []byte) int {
	for i, c := range chunk {
		switch {
		case c == '\n':
			return i + 1
		case b.escaped:
			b.escaped = false
		case c == '"':
			b.inString = !b.inString
		case b.inString:
			b.escaped = c == '\\'
		case c == '{' || c == '[':
			b.depth++
		case c == '}' || c == ']':
			b.depth--
			if b.depth == 0 {
				return i + 1
			}
		}
	}
	return len(chunk)
}

// separators may stand between values. Files that were joined have a byte-order mark at each seam, psql ends the lines
// of a list with +, and a join without a match gives null.
var separators = []string{" ", "\n", "\r", "\t", ",", "\uFEFF", "+", "null"}

// skipSeparators returns the byte that is next after them.
func (s *jsonStream) skipSeparators() (byte, error) {
	for {
		if i := slices.IndexFunc(separators, s.isNext); i >= 0 {
			s.advance(len(separators[i]))
			continue
		}
		chunk, err := s.buffered()
		if err != nil {
			return 0, err
		}
		return chunk[0], nil
	}
}

// skipLine returns the start of what it skips.
func (s *jsonStream) skipLine() (start []byte) {
	const kept = 1000
	for {
		chunk, err := s.buffered()
		if err != nil {
			return start
		}
		line, _, found := bytes.Cut(chunk, []byte("\n"))
		start = append(start, line[:min(len(line), kept-len(start))]...)
		s.advance(len(line))
		if found {
			s.advance(1)
			return start
		}
	}
}

// skipToValue goes on to a line that starts with a bracket, and reports whether it has skipped any.
func (s *jsonStream) skipToValue() (skipped bool) {
	for {
		if chunk, err := s.buffered(); err != nil || startsAsJSON(chunk) {
			return skipped
		}
		s.skipLine()
		skipped = true
	}
}

// buffered returns at least one byte of what is next, without taking it.
func (s *jsonStream) buffered() ([]byte, error) {
	if _, err := s.in.Peek(1); errors.Is(err, io.EOF) {
		return nil, errEndsEarly
	} else if err != nil {
		return nil, readError(err)
	}
	return s.in.Peek(s.in.Buffered())
}

func (s *jsonStream) isNext(text string) bool {
	ahead, _ := s.in.Peek(len(text))
	return string(ahead) == text
}

// advance takes bytes that have been looked at.
func (s *jsonStream) advance(n int) {
	taken, _ := s.in.Peek(n)
	s.line += bytes.Count(taken, []byte("\n"))
	_, _ = s.in.Discard(n) // they are in the buffer
}
