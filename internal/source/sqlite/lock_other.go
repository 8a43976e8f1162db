//go:build !unix

package sqlite

import "os"

// On Windows a new file takes its rights from its folder, so none that SQLite creates can lock n8n out. A change to a
// database at rest shows in its size and time.

func holdOpen(*os.File) error       { return nil }
func isOpenElsewhere(*os.File) bool { return false }
func mayCreateBeside(*os.File) bool { return true }
