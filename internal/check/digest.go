package check

import (
	"bufio"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"slices"

	"github.com/n8ntrace/n8ntrace/internal/atomicfile"
	"github.com/n8ntrace/n8ntrace/internal/pipeline"
	"github.com/n8ntrace/n8ntrace/internal/progress"
	"github.com/n8ntrace/n8ntrace/internal/textdecode"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

// A digest file is JSON Lines: a header, a digest for each execution, and a last line that counts them.
// Every release must go on reading it.
const (
	formatName    = "n8ntrace-digests"
	formatVersion = 2 // 2 added keys
)

type header struct {
	Format   string `json:"format"`
	Version  int    `json:"version"`
	Resource string `json:"resource"` // a digest of the resource attributes, which all traces share
}

type digest struct {
	ExecutionID int64        `json:"execution_id"`
	Key         string       `json:"key,omitempty"`
	Spans       []spanDigest `json:"spans"`
}

type spanDigest struct {
	ID     string `json:"id"`
	Name   string `json:"name"`
	Digest string `json:"digest"`
}

type footer struct {
	Executions *int `json:"executions"`
}

func hash(content []byte) string {
	sum := sha256.Sum256(content)
	return hex.EncodeToString(sum[:16])
}

func resourceDigest(resource map[string]string) string {
	var text []byte
	for _, key := range slices.Sorted(maps.Keys(resource)) {
		text = fmt.Appendf(text, "%q=%q,", key, resource[key])
	}
	return hash(text)
}

func digestOf(item *pipeline.Item) digest {
	d := digest{ExecutionID: item.ID, Key: item.Key, Spans: make([]spanDigest, item.Encoded.Len())}
	for i, span := range item.Trace.Spans {
		d.Spans[i] = spanDigest{ID: span.ID.String(), Name: span.Name, Digest: hash(item.Encoded.Span(i))}
	}
	return d
}

// differences names the spans in which d differs from an earlier digest.
func (d digest) differences(earlier digest) (spans []string) {
	if slices.Equal(d.Spans, earlier.Spans) {
		return nil
	}
	was := make(map[string]string, len(earlier.Spans))
	for _, span := range earlier.Spans {
		was[span.ID] = span.Digest
	}
	for _, span := range d.Spans {
		if old, ok := was[span.ID]; !ok {
			spans = append(spans, label(span.Name, span.ID)+" is new")
		} else if old != span.Digest {
			spans = append(spans, label(span.Name, span.ID)+" differs")
		}
		delete(was, span.ID)
	}
	for _, span := range earlier.Spans {
		if _, left := was[span.ID]; left {
			spans = append(spans, label(span.Name, span.ID)+" is gone")
		}
	}
	if len(spans) == 0 {
		return []string{"the spans come in another order"}
	}
	return spans
}

type digestWriter struct {
	file    *atomicfile.File
	buffer  *bufio.Writer
	encoder *json.Encoder
	count   int
}

func createDigests(path, resource string) (*digestWriter, error) {
	file, err := atomicfile.Create(path)
	if err != nil {
		return nil, usageerr.Errorf("--write: %w; name a file in a folder that can be written", err)
	}
	buffer := bufio.NewWriter(file)
	w := &digestWriter{file: file, buffer: buffer, encoder: json.NewEncoder(buffer)}
	_ = w.encoder.Encode(header{formatName, formatVersion, resource}) // the buffer keeps an error for finish
	return w, nil
}

func (w *digestWriter) add(d digest) {
	_ = w.encoder.Encode(d)
	w.count++
}

func (w *digestWriter) finish() error {
	_ = w.encoder.Encode(footer{&w.count})
	err := w.buffer.Flush()
	if err == nil {
		err = w.file.Commit()
	}
	if err != nil {
		return fmt.Errorf("cannot write the digests: %w; check --write and the free space", err)
	}
	return nil
}

func readDigests(path string) (resource string, digests map[progress.Ref]digest, err error) {
	file, err := os.Open(path)
	if err != nil {
		return "", nil, usageerr.Errorf("--against: %w; name a file that check --write made", err)
	}
	defer file.Close()
	decoder := json.NewDecoder(textdecode.NewReader(file))
	var h header
	if err := decoder.Decode(&h); err != nil || h.Format != formatName {
		return "", nil, usageerr.Errorf("--against: %s is no digest file; name one that check --write made", path)
	}
	if h.Version > formatVersion {
		return "", nil, usageerr.Errorf("--against: a newer n8ntrace wrote %s (format version %d); upgrade this one", path, h.Version)
	}
	digests = map[progress.Ref]digest{}
	for {
		var line struct {
			digest
			footer
		}
		if err := decoder.Decode(&line); err != nil || line.Executions != nil && *line.Executions != len(digests) {
			return "", nil, usageerr.Errorf("--against: %s is cut off or damaged after %d executions; write it again", path, len(digests))
		}
		if line.Executions != nil {
			return h.Resource, digests, nil
		}
		digests[progress.Ref{ID: line.ExecutionID, Key: line.Key}] = line.digest
	}
}
