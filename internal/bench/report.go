//go:build unix

package main

import (
	"errors"
	"fmt"
)

// report times the report beside a dry run of the same rows, and then with more groups than it has room for.
func (b *bench) report() error {
	const executions, rounds = 100_000, 3
	database, _, err := b.repeated(executions)
	if err != nil {
		return err
	}
	env := []string{"PG_DSN=" + b.pg.DSN("postgres", database)}
	var dryRuns []sample
	ours, err := repeat(rounds, func() (sample, error) {
		dryRun, dryRunErr := b.measure(env, b.binary, "backfill", "--dry-run")
		dryRuns = append(dryRuns, dryRun)
		s, err := b.measure(env, b.binary, "report", "--html", "report.html")
		return s, errors.Join(dryRunErr, err)
	})
	if err != nil {
		return err
	}
	dryRun := median(dryRuns[1:])
	fmt.Printf("a report of %d executions: %s; dry run %s; %.2f times the dry run\n", executions, ours, dryRun, float64(ours.Wall)/float64(dryRun.Wall))

	if err := b.pg.Exec(database, `INSERT INTO execution_metadata (id, "executionId", key, value)
		SELECT -id, id, 'account', 'Account ' || id % 12000 FROM execution_entity`); err != nil {
		return err
	}
	many, err := repeat(rounds, func() (sample, error) {
		return b.measure(env, b.binary, "report", "--by", "metadata.account", "--json", "--html", "report.html")
	})
	if err == nil {
		fmt.Printf("the same by 12000 accounts: %s\n", many)
	}
	return err
}
