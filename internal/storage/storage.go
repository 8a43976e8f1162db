// Package storage reads bytes by key from where n8n keeps them outside its database.
package storage

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

var (
	// ErrTooLarge is returned for content that is past the caller's limit.
	ErrTooLarge = errors.New("the file is too large")
	// ErrNotSet is returned when the settings do not name the store.
	ErrNotSet = errors.New("the file is in n8n's storage folder, and N8N_STORAGE_PATH is not set")
)

// Options name the stores.
type Options struct {
	Folder string
}

// Stores reads n8n's storage folder. No path or link leads out of it.
type Stores struct {
	root *os.Root // nil without a folder
}

// Open opens the stores that are named.
func Open(opts Options) (*Stores, error) {
	s := &Stores{}
	if opts.Folder == "" {
		return s, nil
	}
	var err error
	if s.root, err = os.OpenRoot(opts.Folder); err != nil {
		return nil, usageerr.Errorf("N8N_STORAGE_PATH cannot be opened: %w; point it at n8n's storage folder, such as ~/.n8n/storage", err)
	}
	return s, nil
}

// Close closes the stores.
func (s *Stores) Close() {
	if s.root != nil {
		_ = s.root.Close() // it was only read
	}
}

// File reads a file by the path in its id. Any item can name one, so only n8n's folders for files are open to it.
func (s *Stores) File(name string, maxBytes int64) ([]byte, error) {
	if s.root == nil {
		return nil, ErrNotSet
	}
	if !fs.ValidPath(name) || strings.Contains(name, `\`) || path.Dir(name) != "." && path.Base(path.Dir(name)) != "binary_data" {
		return nil, errors.New("the file's id is no path that n8n gives a file")
	}
	content, err := s.Read(name, maxBytes)
	if pathErr := new(fs.PathError); errors.As(err, &pathErr) {
		return nil, fmt.Errorf("the file cannot be read under N8N_STORAGE_PATH: %w", pathErr.Err)
	}
	return content, err
}

// Size returns the size of what a key holds.
func (s *Stores) Size(key string) (int64, error) {
	if s.root == nil {
		return 0, ErrNotSet
	}
	info, err := s.root.Stat(key)
	if err != nil {
		return 0, err
	}
	if !info.Mode().IsRegular() {
		return 0, errors.New("it is not a regular file")
	}
	return info.Size(), nil
}

// Read returns what a key holds.
func (s *Stores) Read(key string, maxBytes int64) ([]byte, error) {
	size, err := s.Size(key)
	if err != nil {
		return nil, err
	}
	if size > maxBytes {
		return nil, ErrTooLarge
	}
	return s.root.ReadFile(key)
}
