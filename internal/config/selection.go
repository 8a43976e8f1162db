package config

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/selection"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

type selectionConfig struct {
	Selection selection.Selection
	// Records lists the kinds of record to read, in the order of RecordKinds.
	Records []string
	// StartAfterID is nil, and EndID and Limit are 0, when they are not given.
	StartAfterID *int64
	EndID        int64
	Limit        int
}

var rangeSettings = []Setting{
	{
		Flag: "start-after-id", Value: "ID", Help: "Start after this id. A backfill moves its cursor there.",
		set: into(optional(integer[int64](0, math.MaxInt64-1)), func(c *Config) **int64 { return &c.StartAfterID }),
	}, {
		Flag: "end-id", Value: "ID", Help: "Stop after this id.",
		set: into(integer[int64](1, math.MaxInt64), func(c *Config) *int64 { return &c.EndID }),
	}, {
		Flag: "limit", Value: "N", Help: "Stop after so many executions.",
		set: into(integer[int](1, math.MaxInt32), func(c *Config) *int { return &c.Limit }),
	},
}

var modes = []string{"webhook", "trigger", "manual", "integrated", "error", "retry", "cli", "internal", "evaluation", "chat", "agent"}

// RecordKinds are the kinds of history that n8n keeps.
var RecordKinds = []string{"executions", "assistant", "agents"}

func records(value string) ([]string, error) {
	named, err := listOf(append(slices.Clip(RecordKinds), "all"))(value)
	if err == nil && len(named) == 0 {
		err = errors.New("name at least one, such as executions")
	}
	return slices.DeleteFunc(slices.Clone(RecordKinds), func(kind string) bool {
		return !slices.Contains(named, kind) && !slices.Contains(named, "all")
	}), err
}

var filterSettings = []Setting{
	{
		Env: env("SHIP_RECORDS"), Flag: "records", Value: "LIST", List: true, Default: "executions",
		Help: "Which history to read: any of " + strings.Join(RecordKinds, ", ") + "; or all.",
		set:  into(records, func(c *Config) *[]string { return &c.Records }),
	}, {
		Env: env("FILTER_WORKFLOW_IDS"), Flag: "workflow-id", Value: "IDS", List: true, Help: "Only these workflows.",
		set: into(list, func(c *Config) *[]string { return &c.Selection.WorkflowIDs }),
	}, {
		Env: env("FILTER_STATUSES"), Flag: "status", Value: "LIST", List: true,
		Help: "Only executions with one of these statuses: " + strings.Join(selection.FinalStatuses, ", ") + ".",
		set:  into(listOf(selection.FinalStatuses), func(c *Config) *[]string { return &c.Selection.Statuses }),
	}, {
		Env: env("FILTER_MODES"), Flag: "mode", Value: "LIST", List: true, Help: "Only executions in one of these modes: " + strings.Join(modes, ", ") + ".",
		set: into(listOf(modes), func(c *Config) *[]string { return &c.Selection.Modes }),
	}, {
		Flag: "since", Value: "WHEN", Help: "Only executions that started at or after a date, an RFC 3339 time or an age such as `7d`.",
		set: into(moment, func(c *Config) *selection.Moment { return &c.Selection.Since }),
	}, {
		Flag: "until", Value: "WHEN", Help: "Only executions that started before a date, a time or an age. A date means its first moment, in UTC.",
		set: into(moment, func(c *Config) *selection.Moment { return &c.Selection.Until }),
	}, {
		Env: env("REQUIRE_EXECUTION_METADATA"), Flag: "require-execution-metadata", Default: "false",
		Help: "Only executions with a row in `execution_metadata`.",
		set:  into(ParseBool, func(c *Config) *bool { return &c.Selection.RequireMetadata }),
	}, {
		Env: env("REQUIRE_AI"), Flag: "require-ai", Default: "false", Help: "Only executions in which an AI node ran.",
		set: into(ParseBool, func(c *Config) *bool { return &c.Selection.RequireAI }),
	}, {
		Env: env("SAMPLE_RATE"), Flag: "sample", Value: "SHARE", Default: "1", Help: "Only this share, from 0 to 1, chosen by a hash of the id.",
		set: into(dropRate, func(c *Config) *float64 { return &c.Selection.DropRate }),
	}, {
		Env: env("SHARD"), Flag: "shard", Value: "I/N", Help: "Only ids with `id % N == I`. Each shard has its own checkpoint.",
		set: into(shard, func(c *Config) *selection.Shard { return &c.Selection.Shard }),
	},
}

func (c *Config) checkSelection() error {
	if c.StartAfterID != nil && c.EndID > 0 && c.EndID <= *c.StartAfterID {
		return usageerr.Errorf("--end-id %d is not above --start-after-id %d, which selects nothing", c.EndID, *c.StartAfterID)
	}
	since, until := c.Selection.Since, c.Selection.Until
	timesCross := !until.At.IsZero() && !since.At.Before(until.At)
	agesCross := since.Age > 0 && since.Age <= until.Age
	if timesCross || agesCross {
		return usageerr.Errorf("--since is not before --until, which selects nothing; for one day, write --since 2026-01-30 --until 2026-01-31")
	}
	return nil
}

// After returns --start-after-id, or 0.
func (c *Config) After() int64 {
	if c.StartAfterID == nil {
		return 0
	}
	return *c.StartAfterID
}

func moment(value string) (selection.Moment, error) {
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		if at, err := time.Parse(layout, strings.ToUpper(strings.Replace(value, " ", "T", 1))); err == nil {
			return selection.Moment{At: at.UTC()}, nil
		}
	}
	// A bare number could be a year, or a date without its hyphens.
	if age, err := ParseDuration(value); err == nil && age > 0 && strings.Trim(value, "0123456789.") != "" {
		return selection.Moment{Age: age}, nil
	}
	return selection.Moment{}, errors.New("write a date, a time or an age, such as 2026-01-31, 2026-01-31T12:00:00Z or 7d")
}

func dropRate(value string) (float64, error) {
	rate, err := strconv.ParseFloat(value, 64)
	if err != nil || math.IsNaN(rate) || rate < 0 || rate > 1 {
		return 0, errors.New("write a share from 0 to 1, such as 0.25")
	}
	return 1 - rate, nil
}

func shard(value string) (selection.Shard, error) {
	const most = 4096
	left, right, _ := strings.Cut(value, "/")
	index, indexErr := strconv.ParseInt(left, 10, 64)
	count, countErr := strconv.ParseInt(right, 10, 64)
	if indexErr != nil || countErr != nil || index < 0 || index >= count || count > most {
		return selection.Shard{}, fmt.Errorf("write I/N with I from 0 to N-1 and N up to %d, such as 0/4", most)
	}
	return selection.Shard{Index: index, Count: count}, nil
}
