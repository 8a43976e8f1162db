package source_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/internal/storage"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// rowsInS3 stores a bundle with data of each size, and returns the rows' headers.
func rowsInS3(t *testing.T, sizes []int, onRequest func()) (source.Bundles, []*source.Row) {
	t.Helper()
	t.Parallel()
	bucket := NewBucket(t, "n8n")
	var rows []*source.Row
	for i, size := range sizes {
		row := &source.Row{StoredAt: storage.S3}
		row.ID, row.WorkflowID, rows = int64(i), "w", append(rows, row)
		bucket.Put(fmt.Sprintf("workflows/w/executions/%d/execution_data/bundle.json", i), []byte(`{"data":"`+strings.Repeat("a", size)+`"}`))
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		onRequest()
		bucket.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	stores, err := storage.Open(storage.Options{S3: storage.S3Options{Bucket: "n8n", Host: server.Listener.Addr().String(), Protocol: "http", PathStyle: true}})
	Must(t, err)
	t.Cleanup(stores.Close)
	return source.Bundles{Stores: stores, MaxBytes: 5_000_000}, rows
}

func TestBundlesAreReadSeveralAtATime(t *testing.T) {
	var arrived sync.WaitGroup
	arrived.Add(storage.Connections)
	bundles, rows := rowsInS3(t, slices.Repeat([]int{10}, storage.Connections), func() {
		arrived.Done()
		arrived.Wait() // no request is answered before all have come
	})
	Must(t, bundles.Load(t.Context(), rows...))
	for _, row := range rows {
		Equal(t, "bytes", len(row.Data), 10)
	}
}

func TestBundlesAreReadInBoundedParts(t *testing.T) {
	const large = 3_000_000
	sizes := slices.Concat(slices.Repeat([]int{100, 900_000, large, 100}, 4), slices.Repeat([]int{100}, 30))
	var requests atomic.Int32
	bundles, rows := rowsInS3(t, sizes, func() { requests.Add(1) })
	for left := slices.Clone(rows); len(left) > 0; {
		Must(t, bundles.Load(t.Context(), left...))
		if left[0].IsPostponed() {
			t.Fatal("the first row was postponed")
		}
		besideFirst := 0
		for _, row := range left[1:] {
			besideFirst += len(row.Data)
		}
		if besideFirst > source.FillBytes {
			t.Errorf("one call read %d bytes beside the first row", besideFirst)
		}
		left = slices.DeleteFunc(left, func(row *source.Row) bool { return !row.IsPostponed() })
	}
	for i, row := range rows {
		Equal(t, fmt.Sprint("bytes of row ", i), len(row.Data), sizes[i])
	}
	if int(requests.Load()) > 3*len(rows) {
		t.Errorf("%d requests for %d rows", requests.Load(), len(rows))
	}
}

func TestARowSaysWhyItLacksItsBundle(t *testing.T) {
	bundles, rows := rowsInS3(t, []int{6_000_000, 1, 1, 1, 1, 0}, func() {})
	rows[1].WorkflowID, rows[2].StoredAt, rows[3].StoredAt, rows[4].StoredAt = "other", storage.Azure, storage.Folder, "db"
	Must(t, bundles.Load(t.Context(), rows...))
	var causes []source.Cause
	for _, row := range rows {
		causes = append(causes, row.Cause)
	}
	Equal(t, "causes", causes, []source.Cause{source.TooLarge, source.InS3, source.InAzure, source.NoStoragePath, source.NoData, ""})
	Contains(t, "the error for an object without data", fmt.Sprint(rows[5].Err), "no bundle")
}
