package files

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/source"
)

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
