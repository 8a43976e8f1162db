package testkit

import (
	"bytes"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
)

// Bucket is an S3 server with one bucket, in memory. It checks no signature.
type Bucket struct {
	http.Handler
	t       testing.TB
	name    string
	backend *s3mem.Backend
}

// NewBucket returns an empty Bucket.
func NewBucket(t testing.TB, name string) *Bucket {
	t.Helper()
	backend := s3mem.New()
	Must(t, backend.CreateBucket(name))
	return &Bucket{Handler: gofakes3.New(backend).Server(), t: t, name: name, backend: backend}
}

// Put stores an object.
func (b *Bucket) Put(key string, content []byte) {
	b.t.Helper()
	headers := map[string]string{"Last-Modified": time.Now().UTC().Format(http.TimeFormat)}
	_, err := b.backend.PutObject(b.name, key, headers, bytes.NewReader(content), int64(len(content)), nil)
	Must(b.t, err)
}

// StoredFiles returns the files of a corpus's storage folder, by the keys that they would have in an object store.
func (c Corpus) StoredFiles(t testing.TB) map[string][]byte {
	t.Helper()
	files := map[string][]byte{}
	Must(t, fs.WalkDir(os.DirFS(c.Path("storage")), ".", func(key string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && filepath.Ext(key) != ".metadata" {
			files[key] = ReadFile(t, filepath.Join(c.Path("storage"), key))
		}
		return err
	}))
	return files
}
