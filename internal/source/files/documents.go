package files

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"iter"
	"sync"

	"golang.org/x/text/transform"

	"github.com/n8ntrace/n8ntrace/internal/textdecode"
)

// A document is JSON from a file, or else a fault. Its line is 0 if it is about the whole file.
type document struct {
	line int
	item int // its place in a list on one line, from 1, or 0
	text string
	err  error
}

// startSize is how much of a file's start tells its format.
const startSize = 1 << 20

// buffers spares a folder of small files a new buffer for each.
var buffers = sync.Pool{New: func() any { return bufio.NewReaderSize(nil, startSize) }}

// read hands use a file's text as UTF-8, and the start of that text, which is valid until the text is read.
func (f *Files) read(path string, use func(text *bufio.Reader, start []byte)) error {
	file, err := f.open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	raw := bufio.NewReader(file)
	var content io.Reader = raw
	if magic, _ := raw.Peek(2); bytes.Equal(magic, []byte("\x1f\x8b")) {
		if content, err = gzip.NewReader(raw); err != nil {
			return err
		}
	}

	text := buffers.Get().(*bufio.Reader)
	defer buffers.Put(text)
	text.Reset(textdecode.NewReader(content))
	start, err := text.Peek(startSize)
	if len(start) == 0 && !errors.Is(err, io.EOF) {
		return err
	}
	if bytes.IndexByte(start, '\n') < 0 && bytes.IndexByte(start, '\r') >= 0 { // as Excel for macOS ends lines
		text = bufio.NewReaderSize(returnsAsNewlines{text}, startSize)
		start, _ = text.Peek(startSize) // reading it will report an error
	}
	use(text, start)
	return nil
}

type returnsAsNewlines struct{ io.Reader }

func (r returnsAsNewlines) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	copy(p, bytes.ReplaceAll(p[:n], []byte("\r"), []byte("\n")))
	return n, err
}

// documents yields a file's JSON values, or its rows as JSON.
func (f *Files) documents(path string) iter.Seq[document] {
	return func(yield func(document) bool) {
		if err := f.read(path, func(text *bufio.Reader, start []byte) { split(text, start, yield) }); err != nil {
			yield(document{err: readError(err)})
		}
	}
}

func split(text *bufio.Reader, start []byte, yield func(document) bool) {
	if err := identifyFile(start); err != nil {
		yield(document{err: err})
	} else if table, ok := findTable(start); ok {
		table.split(text, yield)
	} else if isCopiedJSON(start) {
		splitJSON(bufio.NewReaderSize(transform.NewReader(text, copyUnescaper{}), startSize), yield)
	} else {
		splitJSON(text, yield)
	}
}

func (f *Files) isTable(path string) (found bool) {
	err := f.read(path, func(_ *bufio.Reader, start []byte) { _, found = findTable(start) })
	return found || err != nil // reading it will report the error
}

func readError(err error) error { return fmt.Errorf("the rest of the file cannot be read: %w", err) }
