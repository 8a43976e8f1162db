package files

import (
	"io"
	"strings"
	"testing"

	"github.com/n8ntrace/n8ntrace/internal/source"
)

// endless repeats a text, and counts how much of it has been read.
type endless struct {
	text string
	read int
}

func (e *endless) Read(p []byte) (int, error) {
	if e.read > 8*startSize {
		return 0, io.ErrUnexpectedEOF
	}
	n := copy(p, e.text[e.read%len(e.text):])
	e.read += n
	return n, nil
}

func TestALongExportIsNotReadAhead(t *testing.T) {
	const execution = `{"id":1,"status":"success","data":"[]"}`
	for start, row := range map[string]string{
		"[": execution + ",", "{\n\"a query\": [\n": "\t" + execution + ",\n", `{"data":[`: `{"json":` + execution + "},", "id,status,data\n": "1,success,[]\n",
	} {
		rest, count := &endless{text: row}, 0
		f := Text("", source.Bundles{MaxBytes: 100})
		f.open = func(string) (io.ReadCloser, error) {
			return io.NopCloser(io.MultiReader(strings.NewReader(start), rest)), nil
		}
		for _, err := range f.Rows(t.Context()) {
			if count++; err != nil || count == 100 {
				break
			}
		}
		if count != 100 || rest.read > 2*startSize {
			t.Errorf("%q: %d executions took %d bytes", start, count, rest.read)
		}
	}
}
