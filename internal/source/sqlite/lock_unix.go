//go:build unix

package sqlite

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
)

// Each SQLite that has a database with a log open holds a read lock on these bytes. The last to close it takes a write
// lock on them, and only then removes the -wal file.
const (
	firstLockByte = 0x40000002
	lastLockByte  = firstLockByte + 509
)

// holdOpen takes a reader's lock. It locks the first byte alone, so that isOpenElsewhere can tell it from n8n's.
func holdOpen(handle *os.File) error {
	err := syscall.FcntlFlock(handle.Fd(), syscall.F_SETLK, &syscall.Flock_t{Type: syscall.F_RDLCK, Start: firstLockByte, Len: 1})
	if errors.Is(err, syscall.EAGAIN) || errors.Is(err, syscall.EACCES) {
		return errLocked
	}
	return nil // a file system without locks has no running n8n
}

// isOpenElsewhere reports whether SQLite has the file open in another process.
func isOpenElsewhere(handle *os.File) bool {
	lock := syscall.Flock_t{Type: syscall.F_WRLCK, Start: lastLockByte, Len: 1}
	return syscall.FcntlFlock(handle.Fd(), syscall.F_GETLK, &lock) == nil && lock.Type != syscall.F_UNLCK
}

// mayCreateBeside reports whether a file that SQLite creates beside this one would belong to the same user. Under root,
// SQLite sees to that.
func mayCreateBeside(handle *os.File) bool {
	const writable = 2
	var info syscall.Stat_t
	if syscall.Fstat(int(handle.Fd()), &info) != nil || syscall.Access(filepath.Dir(handle.Name()), writable) != nil {
		return false
	}
	return os.Geteuid() == 0 || os.Geteuid() == int(info.Uid)
}
