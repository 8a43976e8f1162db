package source

import (
	"cmp"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/models"
)

// Row is an execution. A header is a Row without Data, WorkflowData, Tags and Metadata, which is enough to decide
// whether to read the rest.
type Row struct {
	models.Record
	Deleted     bool
	HasWaitTill bool
	HasMetadata bool
	StoredAt    string // "db", "fs", "s3" or "az"
	Size        int64  // roughly, of Data and WorkflowData
	Version     string // changes when the row is written, where the database tells

	// TooLarge is set in a header whose data is past the limit, and so is not to be fetched.
	TooLarge bool

	// Cause says why the row has no Data.
	Cause Cause
	// Changed is set when the row is no longer what its header said.
	Changed bool
	// Err is a fault in reading this row alone, which a later try may not have.
	Err error
}

// Bytes returns Size.
func (r *Row) Bytes() int64 { return r.Size }

// Started returns when the execution started, or was queued if it never did.
func (r *Row) Started() time.Time { return cmp.Or(r.StartedAt, r.CreatedAt) }

// Lacks notes why the row has no data.
func (r *Row) Lacks(cause Cause) { r.Cause, r.Unavailable = cause, cause.Explain() }

// ReadLabels takes what n8n keeps beside the data. Each may be missing.
func (r *Row) ReadLabels(tracingContext, metadata, tags jsondoc.Value) {
	r.Traceparent = tracingContext.Get("traceparent").Text()
	if metadata.Len() > 0 {
		r.Metadata = make(map[string]string, metadata.Len())
		for key, value := range metadata.Members() {
			r.Metadata[key] = jsondoc.Literal(value)
		}
	}
	for _, tag := range tags.Items() {
		r.Tags = append(r.Tags, tag.Text())
	}
}

// storedText returns JSON that is either held in a string or written out.
func storedText(v jsondoc.Value) string {
	if v.IsString() {
		return v.Text()
	}
	return jsondoc.Source(v)
}
