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

// Cause is a reason for which an execution ships as a root span alone.
type Cause string

// The causes.
const (
	Unreadable    Cause = "unreadable"
	TooLarge      Cause = "too_large"
	NoData        Cause = "no_data"
	NoStoragePath Cause = "storage_path_not_set"
	NoStorageFile Cause = "storage_file_missing"
	InS3          Cause = "stored_in_s3"
	InAzure       Cause = "stored_in_azure"
)

var explanations = map[Cause]string{
	Unreadable:    "the stored data cannot be read",
	TooLarge:      "the data is larger than MAX_EXECUTION_BYTES",
	NoData:        "there is no row in execution_data",
	NoStoragePath: "the data is in n8n's storage folder, and N8N_STORAGE_PATH is not set",
	NoStorageFile: "the data should be in n8n's storage folder, but is not under N8N_STORAGE_PATH",
	InS3:          "the data is in S3, and N8N_EXTERNAL_STORAGE_S3_BUCKET_NAME is not set or its bucket does not hold it",
	InAzure:       "the data is in Azure, and N8N_EXTERNAL_STORAGE_AZURE_CONTAINER_NAME is not set or its container does not hold it",
	Withheld:      "n8n's API left the data out because of its size; ask it with ignoreDataSizeLimit=true",
}

var remedies = map[Cause]string{
	TooLarge:      "raise MAX_EXECUTION_BYTES",
	Withheld:      "raise n8n's EXECUTIONS_DATA_MAX_DISPLAY_SIZE",
	NoStoragePath: "mount that folder and set N8N_STORAGE_PATH",
	NoStorageFile: "check N8N_STORAGE_PATH and its mount",
	InS3:          "check the N8N_EXTERNAL_STORAGE_S3_* variables",
	InAzure:       "check the N8N_EXTERNAL_STORAGE_AZURE_* variables",
}

// Explain returns the cause in words.
func (c Cause) Explain() string { return explanations[c] }

// Remedy says how to bring the data back. It is empty when no setting and no mount can.
func (c Cause) Remedy() string { return remedies[c] }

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

// StoredText returns JSON that is either held in a string or written out.
func StoredText(v jsondoc.Value) string {
	if v.IsString() {
		return v.Text()
	}
	return jsondoc.Source(v)
}
