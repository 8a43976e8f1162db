package files

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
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
	row, err := source.DecodeExecution(v)
	if err != nil {
		return nil, err
	}
	if v.Get("data") == (jsondoc.Value{}) && row.StoredAt != "fs" {
		return nil, fmt.Errorf(`execution %d has no "data"; ask n8n's API with includeData=true`, row.ID)
	}
	// A row without its customData still has n8n's copy in its runs.
	if !row.HasMetadata && f.needMetadata {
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
