//go:build unix

// Command bench times whole n8ntrace processes against the speed at which PostgreSQL can read the same rows.
// Its arguments choose cases by name; without any it runs them all.
package main

import (
	"fmt"
	"log"
	"os"
	"slices"

	"github.com/n8ntrace/n8ntrace/internal/testkit"
)

type bench struct {
	pg           *testkit.Postgres
	binary, psql string
	folder       string
	made         map[copies]history // for the next case that needs the same
}

type copies struct {
	corpus testkit.Corpus
	n      int
}

type history struct {
	database string
	spans    int
}

func main() {
	if len(os.Args) > 2 && os.Args[1] == measureArgument {
		os.Exit(measureChild(os.Args[2:]))
	}
	if err := run(os.Args[1:]); err != nil {
		log.Fatal(err)
	}
}

func run(chosen []string) (err error) {
	b := &bench{made: map[copies]history{}}
	if b.folder, err = os.MkdirTemp("", "n8ntrace-bench-"); err != nil {
		return err
	}
	defer os.RemoveAll(b.folder)
	if b.binary, err = testkit.Build(b.folder); err != nil {
		return err
	}
	if b.psql, err = testkit.FindProgram("psql"); err != nil {
		return err
	}
	if b.pg, err = testkit.StartPostgres(); err != nil {
		return err
	}
	defer b.pg.Stop()

	for _, c := range []struct {
		name string
		run  func() error
	}{
		{"10k", func() error { return b.againstFloor(testkit.N8N2, 10_000, 9) }},
		{"100k", func() error { return b.againstFloor(testkit.N8N2, 100_000, 3) }},
		{"long-10k", func() error { return b.againstFloor(testkit.N8N2Long, 10_000, 5) }},
		{"long-100k", func() error { return b.againstFloor(testkit.N8N2Long, 100_000, 1) }},
		{"in-flight", b.recordingRequests},
		{"sqlite", b.fromSQLite},
		{"large", b.largeRows},
		{"slow", b.slowBackend},
		{"idle", b.nothingNew},
		{"api", b.throughAPI},
		{"report", b.report},
		{"conversations", b.conversations},
	} {
		if len(chosen) == 0 || slices.Contains(chosen, c.name) {
			if err := c.run(); err != nil {
				return fmt.Errorf("case %s: %w", c.name, err)
			}
		}
	}
	return nil
}
