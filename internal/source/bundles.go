package source

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"strconv"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/storage"
)

// Bundles reads the data of executions that n8n keeps outside its database, in a file named bundle.json for each.
type Bundles struct {
	Stores *storage.Stores
	// MaxBytes limits an execution's data, wherever it is kept.
	MaxBytes int64
}

// bundleCauses says, for each store, why a row lacks its data when the store is not named and when the file is not in it.
var bundleCauses = map[string]struct{ notSet, missing Cause }{
	storage.Folder: {NoStoragePath, NoStorageFile},
	storage.S3:     {InS3, InS3},
	storage.Azure:  {InAzure, InAzure},
}

// causeOf returns the cause that an error in reading from a store stands for, or "".
func causeOf(store string, err error) Cause {
	switch {
	case errors.Is(err, storage.ErrNotSet):
		return bundleCauses[store].notSet
	case errors.Is(err, fs.ErrNotExist):
		return bundleCauses[store].missing
	case errors.Is(err, storage.ErrTooLarge):
		return TooLarge
	default:
		return ""
	}
}

func bundleKey(row *Row) string {
	return "workflows/" + row.WorkflowID + "/executions/" + strconv.FormatInt(row.ID, 10) + "/execution_data/bundle.json"
}

// Measure sets the size of a header whose data is in the storage folder. An object store tells it only when it is read.
func (b Bundles) Measure(row *Row) {
	if row.StoredAt == storage.Folder && row.Size == 0 {
		row.Size, _ = b.Stores.SizeInFolder(bundleKey(row)) // Load reports a fault
	}
}

// Load reads the data of rows that have none in the database, several at a time, or notes in each why it cannot. It
// postpones the rows that do not fit in FillBytes beside the first. Its error is one that no row is to blame for.
func (b Bundles) Load(ctx context.Context, rows ...*Row) error {
	group, reading := errgroup.WithContext(ctx)
	group.SetLimit(storage.Connections)
	room := &allowance{left: FillBytes}
	for i, row := range rows {
		group.Go(func() error {
			row.Err = nil
			isFirst := i == 0
			if !isFirst && (room.isFull.Load() || row.Size > FillBytes) {
				room.isFull.Store(true)
				row.Err = ErrPostponed
				return nil
			}
			return b.load(reading, row, room, isFirst)
		})
	}
	err := group.Wait()
	return cmp.Or(context.Cause(ctx), err)
}

// An allowance is the bytes that one Load may still read.
type allowance struct {
	mu     sync.Mutex
	left   int64
	isFull atomic.Bool // a row has been postponed, so those after it would only wait in memory
}

func (a *allowance) take(bytes int64, always bool) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if bytes > max(a.left, 0) && !always {
		a.isFull.Store(true)
		return ErrPostponed
	}
	a.left -= bytes
	return nil
}

func (b Bundles) load(ctx context.Context, row *Row, room *allowance, isFirst bool) error {
	if _, isStore := bundleCauses[row.StoredAt]; !isStore {
		row.Lacks(NoData)
		return nil
	}
	row.Size = 0
	content, err := b.Stores.GetIf(ctx, row.StoredAt, bundleKey(row), func(size int64) error {
		if size > b.MaxBytes {
			return storage.ErrTooLarge
		}
		more := size - row.Size
		row.Size = size
		return room.take(more, isFirst)
	})
	switch cause := causeOf(row.StoredAt, err); {
	case ctx.Err() != nil, storage.IsUnavailable(err):
		return err
	case cause != "":
		row.Lacks(cause)
	case err != nil:
		row.Err = err
	default:
		readBundle(row, string(content))
	}
	return nil
}

func readBundle(row *Row, content string) {
	bundle, err := jsondoc.Parse(content)
	row.Data, row.WorkflowData = storedText(bundle.Get("data")), storedText(bundle.Get("workflowData"))
	switch {
	case row.Data == "" && row.StoredAt != storage.Folder:
		// Something between here and the store may have answered in its place, so a later try may do better.
		row.Err = errors.New("what the object store sent for the execution is no bundle of n8n's")
	case row.Data == "" && err != nil:
		row.Lacks(Unreadable)
	}
}
