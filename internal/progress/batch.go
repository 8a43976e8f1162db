package progress

import (
	"context"
	"slices"
)

// BatchBytes ends a batch. One record may be larger, and is then alone in its batch.
const BatchBytes = 2_000_000

// A Batch is entries whose records are fetched and converted together.
type Batch struct {
	Entries []Entry

	unread []Record
	fetch  func(context.Context, []Record) error // nil if records come whole
}

// Bytes estimates the memory that its records take.
func (b Batch) Bytes() (bytes int64) {
	for _, entry := range b.Entries {
		if entry.Action == Ship {
			bytes += entry.Record.Bytes()
		}
	}
	return bytes
}

// A postponable record is one whose size is learnt by reading it, so that a fetch may have to stop before it.
type postponable interface{ IsPostponed() bool }

func isPostponed(record Record) bool {
	p, ok := record.(postponable)
	return ok && p.IsPostponed()
}

// Fetch reads the records in full. If they turn out too large for one batch, it leaves the rest for another call.
func (b Batch) Fetch(ctx context.Context) (fetched, rest Batch, err error) {
	if b.fetch == nil || len(b.unread) == 0 {
		return b, Batch{}, nil
	}
	if err := b.fetch(ctx, b.unread); err != nil {
		return Batch{}, Batch{}, err
	}
	end := slices.IndexFunc(b.Entries, func(e Entry) bool { return isPostponed(e.Record) })
	if end < 0 {
		return Batch{Entries: b.Entries}, Batch{}, nil
	}
	unread := slices.DeleteFunc(b.unread, func(r Record) bool { return !isPostponed(r) })
	return Batch{Entries: b.Entries[:end]}, Batch{Entries: slices.Clone(b.Entries[end:]), unread: unread, fetch: b.fetch}, nil
}

// A batcher collects entries, and emits them whenever they make a batch.
type batcher struct {
	emit       func(Batch) error
	maxRecords int
	fetch      func(context.Context, []Record) error // nil if records come whole

	open  Batch
	bytes int64
}

func (b *batcher) add(e Entry) error {
	const maxEntries = 10_000
	if e.Action == Ship {
		if b.bytes+e.Record.Bytes() > BatchBytes && len(b.open.unread) > 0 {
			if err := b.flush(); err != nil {
				return err
			}
		}
		b.open.unread, b.bytes = append(b.open.unread, e.Record), b.bytes+e.Record.Bytes()
	}
	b.open.Entries = append(b.open.Entries, e)
	if len(b.open.unread) >= b.maxRecords || b.bytes >= BatchBytes || len(b.open.Entries) >= maxEntries {
		return b.flush()
	}
	return nil
}

func (b *batcher) flush() error {
	batch := b.open
	b.open, b.bytes = Batch{}, 0
	if len(batch.Entries) == 0 {
		return nil
	}
	batch.fetch = b.fetch
	return b.emit(batch)
}
