package storage

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

// A folder is n8n's storage folder. No path or link leads out of it.
type folder struct {
	root *os.Root // nil if none is named
}

func openFolder(path string) (*folder, error) {
	if path == "" {
		return &folder{}, nil
	}
	root, err := os.OpenRoot(path)
	if err != nil {
		return nil, usageerr.Errorf("N8N_STORAGE_PATH cannot be opened: %w; point it at n8n's storage folder, such as ~/.n8n/storage", err)
	}
	return &folder{root}, nil
}

func (f *folder) close() {
	if f.root != nil {
		_ = f.root.Close() // it was only read
	}
}

func (f *folder) size(key string) (int64, error) {
	if f.root == nil {
		return 0, notSet{"n8n's storage folder", "N8N_STORAGE_PATH"}.err()
	}
	info, err := f.root.Stat(key)
	if err == nil && !info.Mode().IsRegular() {
		err = errors.New("it is not a regular file")
	}
	if err != nil {
		return 0, folderError(err)
	}
	return info.Size(), nil
}

func (f *folder) get(_ context.Context, key string, admit func(int64) error) ([]byte, error) {
	size, err := f.size(key)
	if err == nil {
		err = admit(size)
	}
	if err != nil {
		return nil, err
	}
	content, err := f.root.ReadFile(key)
	if err != nil {
		return nil, folderError(err)
	}
	return content, nil
}

// folderError leaves out the path, which comes from a row.
func folderError(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return fmt.Errorf("the file cannot be read under N8N_STORAGE_PATH: %w", err)
}
