//go:build unix

package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// fromSQLite ships the same executions from both kinds of database in turn, at two sizes to show that memory is flat.
func (b *bench) fromSQLite() error {
	for _, executions := range []int{10_000, 100_000} {
		if err := b.againstPostgres(executions); err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) againstPostgres(executions int) error {
	database, spans, err := b.repeated(executions)
	if err != nil {
		return err
	}
	file := filepath.Join(b.folder, "database.sqlite")
	defer os.Remove(file)
	if err := b.pg.ToSQLite(database, file); err != nil {
		return err
	}
	var others []sample
	ours, err := repeat(3, func() (sample, error) {
		other, _, otherErr := b.backfill(database, "", 0, spans)
		others = append(others, other)
		s, _, err := b.backfill("none", "", 0, spans, "PG_DSN=", "DB_SQLITE_DATABASE="+file)
		return s, errors.Join(otherErr, err)
	})
	if err != nil {
		return err
	}
	other := median(others[1:])
	fmt.Printf("%d executions from SQLite: %s; from PostgreSQL: %s; %.2f times as long\n",
		executions, ours, other, float64(ours.Wall)/float64(other.Wall))
	return nil
}
