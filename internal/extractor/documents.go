package extractor

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/textfile"
)

// A document is one JSON value of a file.
type document struct {
	line int
	text string
	err  error
}

// documents yields a file's lines, unless it holds indented JSON.
func (f *Files) documents(path string) iter.Seq[document] {
	return func(yield func(document) bool) {
		file, err := f.open(path)
		if err != nil {
			yield(document{line: 1, err: err})
			return
		}
		defer file.Close()
		lines := bufio.NewScanner(textfile.NewReader(file))
		lines.Buffer(make([]byte, 64<<10), jsondoc.MaxSize)

		number := 0
		next := func() (document, bool) {
			for lines.Scan() {
				// Files that were joined have a byte-order mark at each seam.
				if number++; len(bytes.TrimSpace(lines.Bytes())) > 0 {
					return document{line: number, text: strings.TrimPrefix(lines.Text(), "\uFEFF")}, true
				}
			}
			return document{}, false
		}
		var start []document
		for doc, ok := next(); ok; doc, ok = next() {
			if start = append(start, doc); len(start) == 2 {
				break
			}
		}
		if len(start) == 2 && isIndented(start[0].text, start[1].text) {
			text := bytes.NewBufferString(strings.Repeat("\n", start[0].line-1) + start[0].text +
				strings.Repeat("\n", start[1].line-start[0].line) + start[1].text)
			for text.Len() <= jsondoc.MaxSize && lines.Scan() {
				text.WriteByte('\n')
				text.Write(lines.Bytes())
			}
			splitIndented(text.Bytes(), yield)
			return
		}
		for _, doc := range start {
			if !yield(doc) {
				return
			}
		}
		for doc, ok := next(); ok; doc, ok = next() {
			if !yield(doc) {
				return
			}
		}
		if err := lines.Err(); err != nil {
			yield(document{line: number + 1, err: fmt.Errorf("the rest of the file cannot be read: %w", err)})
		}
	}
}

// isIndented tells one value over many lines from JSON Lines whose first line is broken.
func isIndented(first, second string) bool {
	if start := strings.TrimSpace(first); !strings.HasPrefix(start, "{") && !strings.HasPrefix(start, "[") || json.Valid([]byte(first)) {
		return false
	} else if len(start) == 1 {
		return true
	}
	return !strings.HasPrefix(second, "{") || strings.HasSuffix(strings.TrimSpace(second), ",")
}

func splitIndented(text []byte, yield func(document) bool) {
	if len(text) > jsondoc.MaxSize {
		yield(document{line: 1, err: errors.New("indented JSON is read whole, up to 1 GiB; save one execution a line")})
		return
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	line, counted := 1, 0
	lineAt := func(offset int) int {
		offset = max(counted, min(offset, len(text)))
		line, counted = line+bytes.Count(text[counted:offset], []byte("\n")), offset
		return line
	}
	for {
		var value json.RawMessage
		err := decoder.Decode(&value)
		if errors.Is(err, io.EOF) {
			return
		}
		if err != nil {
			at := len(text)
			if syntax := new(json.SyntaxError); errors.As(json.Unmarshal(text[decoder.InputOffset():], new(json.RawMessage)), &syntax) {
				at = int(decoder.InputOffset() + syntax.Offset - 1)
			}
			yield(document{line: lineAt(at), err: errors.New("it is not JSON here, or ends early; export the file again")})
			return
		}
		if !yield(document{line: lineAt(int(decoder.InputOffset()) - len(value)), text: string(value)}) {
			return
		}
	}
}
