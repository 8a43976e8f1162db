package cli

import (
	"context"
	"strconv"
	"strings"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/config"
	"github.com/n8ntrace/n8ntrace/internal/progress"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

var skipCommand = command{
	name:     "skip",
	argument: "ID",
	summary:  "Make an owed execution a dead letter",
	about: "No backfill tries it again, and n8ntrace retry still can. It also takes the key of an assistant's or an agent's trace, " +
		"as n8ntrace status shows it.",
	examples: []string{"n8ntrace skip 42", "n8ntrace skip 42 --shard 2/4"},
	groups:   []config.Group{config.State, config.Filters, config.Reporting},
	run:      skip,
}

func skip(_ context.Context, s *session) error {
	ref := progress.Ref{Key: s.argument}
	if id, err := strconv.ParseInt(s.argument, 10, 64); err == nil && id > 0 {
		ref = progress.Ref{ID: id}
	} else if !strings.Contains(s.argument, ":") {
		return usageerr.Errorf("%q is no execution id; give one of those that n8ntrace status lists as pending, as in: n8ntrace skip 42", s.argument)
	}
	if err := s.needDatabase("skip"); err != nil {
		return err
	}
	if s.cfg.DryRun {
		return usageerr.Errorf("skip changes the checkpoint, but DRY_RUN is set; unset it")
	}
	letter, err := progress.SkipOwed(s.cfg, ref, s.log)
	if err != nil {
		return err
	}
	return s.result(struct {
		DeadLetter checkpoint.DeadLetter `json:"dead_letter"`
	}{letter}, func() { s.line("Skipped %s. It is now a dead letter, which n8ntrace retry would send.", ref) })
}
