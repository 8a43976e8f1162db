// Package pipeline wires the stages together: a source of rows, the parser, the mapper and the encoder, and then an
// end that ships the traces and keeps the checkpoint, or one that only looks at them.
package pipeline

import (
	"context"
	"fmt"
	"log/slog"
	"runtime"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/config"
	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/internal/source/files"
	"github.com/n8ntrace/n8ntrace/internal/storage"
	"github.com/n8ntrace/n8ntrace/mapper"
	"github.com/n8ntrace/n8ntrace/shipper"
)

// Pipeline is an open source of executions, and the settings for them.
type Pipeline struct {
	Converter
	cfg     *config.Config
	log     *slog.Logger
	workers int

	bundles source.Bundles
	// One of these is set.
	db    source.Source
	files *files.Files
}

// Open opens the database, or the files.
func Open(ctx context.Context, cfg *config.Config, log *slog.Logger) (*Pipeline, error) {
	p, err := withoutSource(cfg, log)
	if err != nil {
		return nil, err
	}
	if err := p.openSource(ctx); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

// OpenText takes the executions from text, as if it were a file.
func OpenText(text string, cfg *config.Config, log *slog.Logger) (*Pipeline, error) {
	p, err := withoutSource(cfg, log)
	if err == nil {
		p.files = files.Text(text, p.bundles)
	}
	return p, err
}

func withoutSource(cfg *config.Config, log *slog.Logger) (*Pipeline, error) {
	m, err := mapper.New(cfg.Mapping)
	if err != nil {
		return nil, err
	}
	stores, err := storage.Open(cfg.Storage)
	if err != nil {
		return nil, err
	}
	const maxWorkers = 8 // one connection feeds no more
	return &Pipeline{
		Converter: Converter{Mapper: m, Encoder: shipper.NewEncoder(cfg.Shipping)},
		cfg:       cfg, log: log, bundles: source.Bundles{Stores: stores, MaxBytes: int64(cfg.MaxExecutionBytes)},
		workers: min(max(runtime.GOMAXPROCS(0), 2), maxWorkers),
	}, nil
}

func (p *Pipeline) openSource(ctx context.Context) (err error) {
	if p.cfg.FromFile != "" {
		p.files, err = files.Open(p.cfg.FromFile, p.bundles, p.cfg.Selection.RequireMetadata, p.log)
		return err
	}
	p.db, err = p.cfg.OpenSource(ctx, p.bundles, p.log)
	return err
}

// Close closes the source.
func (p *Pipeline) Close() {
	if p.db != nil {
		p.db.Close()
	}
	p.bundles.Stores.Close()
}

// Source returns the source, or nil for a run from files.
func (p *Pipeline) Source() source.Source { return p.db }

// Each calls visit, in order, with every selected execution above an id, whatever the checkpoint says.
// only, if it is not nil, narrows the selection before rows are fetched.
func (p *Pipeline) Each(ctx context.Context, after int64, only func(id int64) bool, visit func(*Item) error) error {
	from := p.fileSource(after)
	if p.db != nil {
		s, err := p.newScan(ctx, &checkpoint.State{Cursor: after})
		if err != nil {
			return err
		}
		s.only, from = only, s.read
	}
	quota, badLines := p.newQuota(), 0
	err := p.stream(ctx, from, func(items []*Item) error {
		items, full := quota.take(items)
		for _, item := range items {
			switch item.step {
			case convert:
				if err := visit(item); err != nil {
					return err
				}
			case badLine:
				badLines++
				p.logBadLine(item)
			}
		}
		return full
	})
	if err = ignoreLimit(err); err == nil {
		err = badLinesError(badLines)
	}
	return err
}

// One returns an execution as it would be shipped, whatever its status and the filters.
func (p *Pipeline) One(ctx context.Context, id int64) (*Item, error) {
	row, err := p.findRow(ctx, id)
	if err != nil {
		return nil, err
	}
	item := p.Convert(row)
	if item.Err != nil {
		return nil, fmt.Errorf("execution %d: %w", id, item.Err)
	}
	return item, nil
}

func (p *Pipeline) findRow(ctx context.Context, id int64) (*source.Row, error) {
	if p.db == nil {
		for row, err := range p.files.Rows(ctx) {
			if err != nil {
				p.logBadLine(&Item{Err: err})
			} else if row.ID == id {
				return row, nil
			}
		}
		return nil, fmt.Errorf("%s has no execution %d; check the id", p.cfg.FromFile, id)
	}
	page, err := p.db.HeadersOf(ctx, []int64{id})
	if err == nil {
		err = p.db.Fill(ctx, page.Rows)
	}
	switch {
	case err != nil:
		return nil, err
	case len(page.Rows) == 0:
		return nil, fmt.Errorf("the database has no execution %d; check the id, though n8n may have pruned it", id)
	case page.Rows[0].Changed:
		return nil, fmt.Errorf("execution %d changed while it was read; try again", id)
	}
	return page.Rows[0], nil
}
