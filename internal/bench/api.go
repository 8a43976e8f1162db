//go:build unix

package main

import (
	"fmt"

	"github.com/n8ntrace/n8ntrace/internal/testkit"
)

// throughAPI shows that memory does not grow with the history. Its times are mostly those of the stand-in for n8n.
func (b *bench) throughAPI() error {
	for _, executions := range []int{10_000, 100_000} {
		if err := b.backfillThroughAPI(executions); err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) backfillThroughAPI(executions int) error {
	database, spans, err := b.repeated(executions)
	if err != nil {
		return err
	}
	n8n, err := testkit.StartN8NAPIOn(b.pg, database, "")
	if err != nil {
		return err
	}
	defer n8n.Close()
	s, _, err := b.backfill(database, "", 0, spans, "PG_DSN=", "N8N_API_URL="+n8n.URL, "N8N_API_KEY="+testkit.APIKey)
	if err == nil {
		fmt.Printf("%d executions through the API, in %d requests: %s\n", executions, len(n8n.TakeRequests()), s)
	}
	return err
}
