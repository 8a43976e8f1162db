// Package pipeline streams records from a source through conversion to an end: one that ships the traces and keeps the
// checkpoint, or one that only looks at them. It does not know which source or backend it has.
package pipeline

import (
	"context"
	"log/slog"
	"runtime"

	"github.com/n8ntrace/n8ntrace/internal/assistant"
	"github.com/n8ntrace/n8ntrace/internal/config"
	"github.com/n8ntrace/n8ntrace/internal/progress"
	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/internal/source/files"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
	"github.com/n8ntrace/n8ntrace/mapper"
	"github.com/n8ntrace/n8ntrace/models"
	"github.com/n8ntrace/n8ntrace/shipper"
)

// Mapper makes the trace of an execution.
type Mapper interface {
	Map(*models.Execution) *models.Trace
}

// Pipeline is an open source, and the settings for its records.
type Pipeline struct {
	Mapper Mapper

	cfg      *config.Config
	log      *slog.Logger
	workers  int
	encoder  *shipper.Encoder
	bundles  source.Bundles
	source   source.Source // nil for files, which have no checkpoint
	selected []*kind       // by --records
}

// A kind is one kind of record: how its records are found, and how one becomes a trace.
type kind struct {
	progress.Scanner
	// convert is given an item that is to ship, and sets its Trace or its Err. What shows only once a record is fetched
	// may make it change the item's Action instead.
	convert func(*Item)
}

// kindsByName has a function for each of config.RecordKinds. It asks nothing of the source yet.
var kindsByName = map[string]func(*Pipeline) (*kind, error){
	"executions": (*Pipeline).executions,
	"assistant":  (*Pipeline).assistant,
	"agents":     (*Pipeline).agents,
}

// Open opens the source that the settings name.
func Open(ctx context.Context, cfg *config.Config, log *slog.Logger) (*Pipeline, error) {
	p, err := newPipeline(cfg, log)
	if err != nil {
		return nil, err
	}
	if cfg.FromFile != "" {
		err = p.openFiles()
	} else {
		err = p.openSource(ctx)
	}
	if err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

// OpenText takes the executions from text, as if it were a file, and after them any threads of the assistant.
func OpenText(text string, cfg *config.Config, log *slog.Logger, threads ...*assistant.Thread) (*Pipeline, error) {
	p, err := newPipeline(cfg, log)
	if err != nil {
		return nil, err
	}
	p.selected = []*kind{p.executionsIn(files.Text(text, p.bundles))}
	for _, thread := range threads {
		k, err := p.conversations(progress.Thread{Thread: thread})
		if err != nil {
			return nil, err
		}
		p.selected = append(p.selected, k)
	}
	return p, nil
}

func newPipeline(cfg *config.Config, log *slog.Logger) (*Pipeline, error) {
	m, err := mapper.New(cfg.Mapping)
	if err != nil {
		return nil, err
	}
	stores, err := cfg.OpenStores(log)
	if err != nil {
		return nil, err
	}
	const maxWorkers = 8 // one connection feeds no more
	return &Pipeline{
		Mapper: m, cfg: cfg, log: log, workers: min(max(runtime.GOMAXPROCS(0), 2), maxWorkers),
		encoder: shipper.NewEncoder(cfg.Shipping), bundles: source.Bundles{Stores: stores, MaxBytes: int64(cfg.MaxExecutionBytes)},
	}, nil
}

func (p *Pipeline) openFiles() error {
	if p.cfg.Records[0] != "executions" {
		return usageerr.Errorf("--from-file reads executions alone; leave out --records, or name n8n's database")
	}
	exported, err := files.Open(p.cfg.FromFile, p.bundles, p.cfg.Selection.RequireMetadata, p.log)
	if err == nil {
		p.selected = []*kind{p.executionsIn(exported)}
	}
	return err
}

func (p *Pipeline) openSource(ctx context.Context) (err error) {
	if p.source, err = p.cfg.OpenSource(ctx, p.bundles, p.log); err != nil {
		return err
	}
	if p.selected, err = p.kindsNamed(p.cfg.Records); err != nil || len(p.selected) == len(p.cfg.Records) {
		return err
	}
	const lack = "n8n's API has executions alone; to ship the assistant's runs or agents' turns, name n8n's database instead"
	if len(p.selected) == 0 {
		return usageerr.Errorf(lack)
	}
	p.log.Warn(lack)
	return nil
}

// kindsNamed leaves out a kind that the source does not have.
func (p *Pipeline) kindsNamed(names []string) (kinds []*kind, _ error) {
	for _, name := range names {
		k, err := kindsByName[name](p)
		if err != nil {
			return nil, err
		}
		if k != nil {
			kinds = append(kinds, k)
		}
	}
	return kinds, nil
}

// allKinds returns every kind that the source has, selected or not, for a command that is given its records by name.
func (p *Pipeline) allKinds() ([]*kind, error) {
	if p.source == nil {
		return p.selected, nil
	}
	return p.kindsNamed(config.RecordKinds)
}

func (p *Pipeline) scanOptions() progress.Options {
	return progress.Options{BatchSize: p.cfg.FetchBatchSize, SettleFor: p.cfg.SettleFor, RetryFor: p.cfg.Shipping.RetryFor, Log: p.log}
}

// Close closes the source.
func (p *Pipeline) Close() {
	if p.source != nil {
		p.source.Close()
	}
	p.bundles.Stores.Close()
}

// Source returns the source, or nil for a run from files.
func (p *Pipeline) Source() source.Source { return p.source }
