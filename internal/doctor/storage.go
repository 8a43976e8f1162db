package doctor

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/internal/storage"
)

// An outsideLister is a source that leaves some executions' data to be read from a store.
type outsideLister interface {
	Outside(ctx context.Context, after int64) (newest []*source.Row, counts map[string]int64, err error)
}

// storeWords has, for each store, what to call it and how to make it readable.
var storeWords = map[string]struct{ name, remedy string }{
	storage.Folder: {"N8N_STORAGE_PATH", "mount n8n's storage folder, let this user read it, and point N8N_STORAGE_PATH at it"},
	storage.S3:     {"S3", "set N8N_EXTERNAL_STORAGE_S3_BUCKET_NAME and the other variables of that family as n8n has them"},
	storage.Azure:  {"Azure", "set N8N_EXTERNAL_STORAGE_AZURE_CONTAINER_NAME and the other variables of that family as n8n has them"},
}

func (c *checker) storage(ctx context.Context, from source.Source, after int64) {
	if db, ok := from.(outsideLister); ok && !c.storedExecutions(ctx, db, after) {
		return
	}
	if c.cfg.UploadMedia {
		c.storedFiles(ctx)
	}
}

// storedExecutions reads the newest execution in each store, and reports whether no store failed as a whole.
func (c *checker) storedExecutions(ctx context.Context, db outsideLister, after int64) bool {
	newest, counts, err := db.Outside(ctx, after)
	if !c.passes("storage", err) {
		return false
	}
	if len(newest) == 0 {
		c.note("storage", Passed, "every execution to ship is in the database")
	}
	for _, row := range newest {
		switch count, store := counts[row.StoredAt], storeWords[row.StoredAt]; {
		case row.Err != nil:
			c.passes("storage", fmt.Errorf("execution %d: %w; %s", row.ID, row.Err, store.remedy))
		case row.Cause == "" || row.Cause == source.TooLarge || row.Cause == source.Unreadable:
			c.note("storage", Passed, "executions outside the database (%d) can be read from %s", count, store.name)
		default:
			c.note("storage", Warned, "executions outside the database (%d) would become dead letters: %s; %s. "+
				"After that, `n8ntrace retry` ships dead letters whole; `n8ntrace retry --root-only` ships them without their runs",
				count, row.Cause.Explain(), store.remedy)
		}
	}
	return true
}

// storedFiles asks each object store for a file that it does not have. Only a store that works can say so.
func (c *checker) storedFiles(ctx context.Context) {
	stores, err := c.cfg.OpenStores(nil)
	if !c.passes("storage", err) {
		return
	}
	defer stores.Close()
	for _, store := range []string{storage.S3, storage.Azure} {
		_, err := stores.Get(ctx, store, "workflows/n8ntrace-doctor", 0)
		if errors.Is(err, storage.ErrNotSet) {
			continue
		}
		if errors.Is(err, fs.ErrNotExist) || c.passes("storage", err) {
			c.note("storage", Passed, "files can be read from %s", storeWords[store].name)
		}
	}
}
