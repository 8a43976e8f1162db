// Package storage reads bytes by key from where n8n keeps them outside its database: its storage folder, S3 and Azure.
package storage

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"path"
	"strings"
	"time"
)

// The stores, by the names that n8n's column storedAt has for them.
const (
	Folder = "fs"
	S3     = "s3"
	Azure  = "az"
)

var (
	// ErrTooLarge is returned for content that is past the caller's limit.
	ErrTooLarge = errors.New("the file is too large")
	// ErrNotSet matches the error for a store that the settings do not name.
	ErrNotSet = errors.New("is not set")
)

// An unavailableError is a fault of a whole store: it is down and has been waited for, or its settings are wrong.
type unavailableError struct{ error }

func (e *unavailableError) Unwrap() error { return e.error }

// IsUnavailable reports whether err is a fault of a whole store, and not of one key.
func IsUnavailable(err error) bool { return errors.As(err, new(*unavailableError)) }

// Options name the stores.
type Options struct {
	Folder string
	S3     S3Options
	Azure  AzureOptions

	RetryFor time.Duration // how long to wait for a store that is down; negative is for ever
	Log      *slog.Logger  // may be nil
}

// A store is one place that holds bytes by key.
type store interface {
	// get reads what a key holds, unless admit refuses its size.
	get(ctx context.Context, key string, admit func(size int64) error) ([]byte, error)
	close()
}

// Stores reads the stores. It is safe for concurrent use.
type Stores struct {
	folder *folder
	byName map[string]store
}

// Open opens the storage folder. It connects to no other store before something is read from it.
func Open(opts Options) (*Stores, error) {
	if opts.Log == nil {
		opts.Log = slog.New(slog.DiscardHandler)
	}
	folder, err := openFolder(opts.Folder)
	if err != nil {
		return nil, err
	}
	return &Stores{folder: folder, byName: map[string]store{
		Folder: folder,
		S3:     newS3(opts),
		Azure:  newAzure(opts),
	}}, nil
}

// Close closes the stores.
func (s *Stores) Close() {
	for _, store := range s.byName {
		store.close()
	}
}

// Get returns what a key holds in a store. Its error matches fs.ErrNotExist if the store lacks the key.
func (s *Stores) Get(ctx context.Context, store, key string, maxBytes int64) ([]byte, error) {
	return s.GetIf(ctx, store, key, func(size int64) error {
		if size > maxBytes {
			return ErrTooLarge
		}
		return nil
	})
}

// GetIf is Get for a caller who decides by the size whether to read. It returns the error of admit, which may be called
// again after a fault, and with a growing size where the store does not tell it beforehand.
func (s *Stores) GetIf(ctx context.Context, store, key string, admit func(size int64) error) ([]byte, error) {
	from, known := s.byName[store]
	switch {
	case !known:
		return nil, fmt.Errorf("n8ntrace knows no store named %q", store)
	case !fs.ValidPath(key) || strings.Contains(key, `\`):
		return nil, errors.New("the key is no path that n8n makes")
	}
	return from.get(ctx, key, admit)
}

// GetFile reads a file by the path in its id. Any item can name one, so only n8n's folders for files are open to it.
func (s *Stores) GetFile(ctx context.Context, store, name string, maxBytes int64) ([]byte, error) {
	// Early versions of n8n kept files at the top of the storage folder.
	dir := path.Dir(name)
	isEarly := dir == "." && store == Folder
	if path.Base(dir) != "binary_data" && !isEarly {
		return nil, errors.New("the file's id is no path that n8n gives a file")
	}
	return s.Get(ctx, store, name, maxBytes)
}

// SizeInFolder returns the size of what a key holds in the storage folder.
func (s *Stores) SizeInFolder(key string) (int64, error) { return s.folder.size(key) }

// notSet is a store that the settings do not name.
type notSet struct{ place, setting string }

func (n notSet) get(context.Context, string, func(int64) error) ([]byte, error) { return nil, n.err() }
func (notSet) close()                                                           {}

func (n notSet) err() error {
	return fmt.Errorf("the file is in %s, and %s %w", n.place, n.setting, ErrNotSet)
}
