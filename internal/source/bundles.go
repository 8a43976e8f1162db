package source

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strconv"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/storage"
)

// Bundles reads the data of executions that n8n keeps outside its database, in a file named bundle.json for each.
type Bundles struct {
	Stores *storage.Stores
	// MaxBytes limits an execution's data, wherever it is kept.
	MaxBytes int64
}

func bundleKey(row *Row) string {
	return "workflows/" + row.WorkflowID + "/executions/" + strconv.FormatInt(row.ID, 10) + "/execution_data/bundle.json"
}

// Measure sets the size of a header whose data is in a bundle.
func (b Bundles) Measure(row *Row) {
	if row.StoredAt == "fs" && row.Size == 0 {
		row.Size, _ = b.Stores.Size(bundleKey(row)) // Load reports a fault
	}
}

// Load reads the data of rows that have none in the database, or notes in each why it cannot. Its error is one that
// no row is to blame for.
func (b Bundles) Load(ctx context.Context, rows ...*Row) error {
	for _, row := range rows {
		switch row.StoredAt {
		case "s3":
			row.Lacks(InS3)
		case "az":
			row.Lacks(InAzure)
		case "fs":
			b.load(row)
		default:
			row.Lacks(NoData)
		}
	}
	return context.Cause(ctx)
}

func (b Bundles) load(row *Row) {
	content, err := b.Stores.Read(bundleKey(row), b.MaxBytes)
	switch {
	case errors.Is(err, storage.ErrNotSet):
		row.Lacks(NoStoragePath)
	case errors.Is(err, storage.ErrTooLarge):
		row.Lacks(TooLarge)
	case errors.Is(err, fs.ErrNotExist):
		row.Lacks(NoStorageFile)
	case err != nil:
		row.Err = fmt.Errorf("cannot read its file under N8N_STORAGE_PATH: %w", err)
	default:
		bundle, err := jsondoc.Parse(string(content))
		if row.Data, row.WorkflowData = StoredText(bundle.Get("data")), StoredText(bundle.Get("workflowData")); err != nil && row.Data == "" {
			row.Lacks(Unreadable)
		}
	}
}
