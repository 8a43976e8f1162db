package files

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/source"
)

// decode reads one execution, a list of them, or a page of n8n's API. It returns those that it can read.
func (f *Files) decode(ctx context.Context, text string) (rows []*source.Row, err error) {
	value, err := jsondoc.Parse(text)
	if err != nil {
		return nil, err
	}
	if page := value.Get("data"); page.IsArray() && !value.Get("id").Exists() {
		value = page
	}
	if !value.IsArray() {
		row, err := f.decodeRow(ctx, value)
		if err != nil {
			return nil, err
		}
		return []*source.Row{row}, nil
	}
	for i, entry := range value.Items() {
		if row, rowErr := f.decodeRow(ctx, entry); rowErr == nil {
			rows = append(rows, row)
		} else if err == nil {
			err = fmt.Errorf("entry %d: %w", i+1, rowErr)
		}
	}
	return rows, err
}

func (f *Files) decodeRow(ctx context.Context, v jsondoc.Value) (*source.Row, error) {
	id, err := strconv.ParseInt(strings.TrimSuffix(jsondoc.Literal(v.Get("id")), ".0"), 10, 64) // as data frames write it
	if err != nil || id <= 0 {
		return nil, errors.New(`it is no execution, as it has no positive whole number as "id"`)
	}
	row := &source.Row{Deleted: v.Get("deletedAt").Exists(), StoredAt: cmp.Or(v.Get("storedAt").Text(), "db")}
	if v.Get("data") == (jsondoc.Value{}) && v.Get("storedAt").Text() != "fs" {
		return nil, fmt.Errorf(`execution %d has no "data"; ask n8n's API with includeData=true`, id)
	}
	row.ID, row.WorkflowID, row.RetryOf = id, jsondoc.Literal(v.Get("workflowId")), jsondoc.Literal(v.Get("retryOf"))
	row.Mode, row.Status, row.WorkflowName = v.Get("mode").Text(), statusOf(v), v.Get("workflowName").Text()
	var created, started, stopped error
	row.CreatedAt, created = decodeTime(v, "createdAt")
	row.StartedAt, started = decodeTime(v, "startedAt")
	row.StoppedAt, stopped = decodeTime(v, "stoppedAt")
	if err := cmp.Or(created, started, stopped); err != nil {
		return nil, fmt.Errorf("execution %d: %w", id, err)
	}

	row.Data, row.WorkflowData = source.StoredText(v.Get("data")), source.StoredText(v.Get("workflowData"))
	row.ReadLabels(v.Get("tracingContext"), v.Get("customData"), v.Get("tags"))
	if row.WorkflowID == "" {
		workflow, _ := jsondoc.Parse(row.WorkflowData) // the parser reports on it
		row.WorkflowID = jsondoc.Literal(workflow.Get("id"))
	}
	// A row without its customData still has n8n's copy in its runs.
	if row.HasMetadata = len(row.Metadata) > 0; !row.HasMetadata && f.needMetadata {
		data, _ := jsondoc.ParseStored(row.Data)
		row.HasMetadata = data.Get("resultData").Get("metadata").Len() > 0
	}

	switch cause := source.Cause(v.Get("unavailable").Text()); {
	case cause.Explain() != "":
		row.Lacks(cause)
	case int64(len(row.Data)) > f.bundles.MaxBytes:
		row.Data = ""
		row.Lacks(source.TooLarge)
	case !v.Get("data").Exists():
		if err := f.bundles.Load(ctx, row); err != nil {
			return nil, err
		}
	}
	row.Size = int64(len(row.Data) + len(row.WorkflowData))
	return row, nil
}

// statusOf works out the status that older versions of the API leave out.
func statusOf(v jsondoc.Value) string {
	switch {
	case v.Get("status").Text() != "":
		return v.Get("status").Text()
	case v.Get("finished").IsTrue():
		return "success"
	case v.Get("waitTill").Exists():
		return "waiting"
	case v.Get("stoppedAt").Exists():
		return "error"
	default:
		return "running"
	}
}

// decodeTime reads RFC 3339 and PostgreSQL's own spelling. A time without a zone is UTC.
func decodeTime(row jsondoc.Value, key string) (time.Time, error) {
	v := row.Get(key)
	if !v.Exists() || v.IsString() && v.Text() == "" {
		return time.Time{}, nil
	}
	text := strings.Replace(strings.TrimSpace(v.Text()), " ", "T", 1)
	for _, zone := range [...]string{"Z07:00", "Z0700", "Z07", ""} {
		if t, err := time.Parse("2006-01-02T15:04:05"+zone, text); err == nil {
			return t.UTC(), nil
		}
	}
	return time.Time{}, fmt.Errorf("%q is no time such as 2026-01-31T12:00:00Z", key)
}

// Dump writes a row into a folder, for its owner alone, in a form that Files reads.
func Dump(folder string, row *source.Row) error {
	type tracingContext struct {
		Traceparent string `json:"traceparent"`
	}
	content, err := json.Marshal(struct {
		ID             int64             `json:"id"`
		WorkflowID     string            `json:"workflowId"`
		WorkflowName   string            `json:"workflowName,omitempty"`
		Status         string            `json:"status"`
		Mode           string            `json:"mode"`
		RetryOf        string            `json:"retryOf,omitempty"`
		CreatedAt      time.Time         `json:"createdAt,omitzero"`
		StartedAt      time.Time         `json:"startedAt,omitzero"`
		StoppedAt      time.Time         `json:"stoppedAt,omitzero"`
		TracingContext tracingContext    `json:"tracingContext,omitzero"`
		CustomData     map[string]string `json:"customData,omitempty"`
		Tags           []string          `json:"tags,omitempty"`
		Unavailable    source.Cause      `json:"unavailable,omitempty"`
		WorkflowData   string            `json:"workflowData"`
		Data           string            `json:"data"`
	}{
		row.ID, row.WorkflowID, row.WorkflowName, row.Status, row.Mode, row.RetryOf, row.CreatedAt, row.StartedAt, row.StoppedAt,
		tracingContext{row.Traceparent}, row.Metadata, row.Tags, row.Cause, row.WorkflowData, row.Data,
	})
	if err == nil {
		err = os.MkdirAll(folder, 0o700)
	}
	if err == nil {
		path := filepath.Join(folder, "execution-"+strconv.FormatInt(row.ID, 10)+".json")
		_ = os.Remove(path) // an old file would keep its permissions
		err = os.WriteFile(path, append(content, '\n'), 0o600)
	}
	if err != nil {
		return fmt.Errorf("cannot dump execution %d: %w; check --debug-dump-dir", row.ID, err)
	}
	return nil
}
