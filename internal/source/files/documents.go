package files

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
	"github.com/n8ntrace/n8ntrace/internal/textdecode"
)

// A document is one JSON value of a file, or the reason why there is none at a line.
type document struct {
	line int
	text string
	err  error
}

// documents yields a file's lines, unless its values span several.
func (f *Files) documents(path string) iter.Seq[document] {
	return func(yield func(document) bool) {
		file, err := f.open(path)
		if err != nil {
			yield(document{line: 1, err: err})
			return
		}
		defer file.Close()

		var seen bytes.Buffer
		text := textdecode.NewReader(file)
		split := splitLines
		if spansLines(io.TeeReader(text, &seen)) {
			split = splitValues
		}
		split(io.MultiReader(&seen, text), yield)
	}
}

func splitLines(r io.Reader, yield func(document) bool) {
	lines := bufio.NewScanner(r)
	lines.Buffer(make([]byte, 64<<10), jsondoc.MaxSize)
	number := 1
	for ; lines.Scan(); number++ {
		// Files that were joined have a byte-order mark at each seam.
		if text := strings.TrimPrefix(lines.Text(), "\uFEFF"); strings.TrimSpace(text) != "" && !yield(document{line: number, text: text}) {
			return
		}
	}
	if err := lines.Err(); err != nil {
		yield(document{line: number, err: fmt.Errorf("the rest of the file cannot be read: %w", err)})
	}
}

// spansLines tells indented JSON from JSON Lines, even when the first of those is broken.
func spansLines(r io.Reader) bool {
	var start []string
	splitLines(r, func(line document) bool {
		start = append(start, line.text)
		return len(start) < 2
	})
	if len(start) < 2 || json.Valid([]byte(start[0])) {
		return false
	}
	first := strings.TrimSpace(start[0])
	return first[0] == '[' || first[0] == '{' && (!strings.HasPrefix(start[1], "{") || strings.HasSuffix(first, "["))
}

// splitValues cannot go on after a fault, since nothing marks where the next value starts.
func splitValues(r io.Reader, yield func(document) bool) {
	text, err := io.ReadAll(io.LimitReader(r, jsondoc.MaxSize+1))
	if err == nil && len(text) > jsondoc.MaxSize {
		err = errors.New("indented JSON is read whole, up to 1 GiB; save one execution a line")
	}
	if err != nil {
		yield(document{line: 1, err: err})
		return
	}
	line, counted := 1, 0
	lineAt := func(offset int) int {
		offset = max(counted, min(offset, len(text)))
		line, counted = line+bytes.Count(text[counted:offset], []byte("\n")), offset
		return line
	}
	for decoder := json.NewDecoder(bytes.NewReader(text)); ; {
		var value json.RawMessage
		err := decoder.Decode(&value)
		end := int(decoder.InputOffset())
		if errors.Is(err, io.EOF) {
			return
		}
		if err != nil {
			if syntax := new(json.SyntaxError); errors.As(json.Unmarshal(text[end:], &value), &syntax) {
				end += int(syntax.Offset) - 1
			}
			yield(document{line: lineAt(end), err: errors.New("it is not JSON here, or ends early; export the file again")})
			return
		}
		if !yield(document{line: lineAt(end - len(value)), text: string(value)}) {
			return
		}
	}
}
