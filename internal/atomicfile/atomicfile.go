// Package atomicfile replaces files so that a crash leaves the old content or the new, and never a mix.
package atomicfile

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"syscall"
)

// File is a replacement that is being written. Only one may exist for a path at a time.
type File struct {
	*os.File
	path string
}

// Resolve follows links, even to a file that does not exist yet. Replacing a link itself would leave its target,
// perhaps on the only volume that lasts, behind.
func Resolve(path string) string {
	const maxLinks = 40
	for range maxLinks {
		target, err := os.Readlink(path)
		if err != nil {
			break
		}
		if !filepath.IsAbs(target) {
			target = filepath.Join(filepath.Dir(path), target)
		}
		path = target
	}
	return path
}

// Create starts a replacement for the file at path.
func Create(path string) (*File, error) {
	f, err := os.OpenFile(path+".tmp", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o644)
	return &File{f, path}, err
}

// Commit puts the replacement on disk and in place.
func (f *File) Commit() error {
	err := errors.Join(f.Sync(), f.Close())
	if err == nil {
		err = os.Rename(f.Name(), f.path)
	}
	if err != nil {
		f.Discard()
		return err
	}
	return syncFolder(f.path)
}

// Discard drops a replacement that was not committed.
func (f *File) Discard() {
	_ = f.Close()
	_ = os.Remove(f.Name())
}

// Write replaces the file at path.
func Write(path string, content []byte) error {
	f, err := Create(path)
	if err != nil {
		return err
	}
	if _, err := f.Write(content); err != nil {
		f.Discard()
		return err
	}
	return f.Commit()
}

// Append adds to the file at path, and puts that on disk. A crash can leave a part of the content, so it suits lines.
func Append(path string, content []byte) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o644)
	if err != nil {
		return err
	}
	before, err := f.Stat()
	if err == nil {
		_, err = f.Write(content)
	}
	if err = errors.Join(err, f.Sync(), f.Close()); err == nil && before.Size() == 0 {
		return syncFolder(path)
	}
	return err
}

// syncFolder makes the name of the file at path last through a power cut.
func syncFolder(path string) error {
	if runtime.GOOS == "windows" { // it has no such call
		return nil
	}
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	if err = errors.Join(folder.Sync(), folder.Close()); errors.Is(err, errors.ErrUnsupported) || errors.Is(err, syscall.EINVAL) {
		return nil // nor have some network file systems
	}
	return err
}
