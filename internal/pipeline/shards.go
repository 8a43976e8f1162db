package pipeline

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/selection"
	"github.com/n8ntrace/n8ntrace/internal/usage"
)

const (
	shardSuffix  = ".shard-%d-of-%d"
	mergedSuffix = ".merged"
	// maxBehind bounds the ids that an unsharded checkpoint takes on as owed.
	maxBehind = 200_000
)

func shardPath(base string, shard selection.Shard) string {
	return base + fmt.Sprintf(shardSuffix, shard.Index, shard.Count)
}

// A shardSet is the checkpoints of a sharded migration, which lie beside the unsharded one.
type shardSet struct {
	base  string
	count int64 // 0 when there are none
}

func (s shardSet) path(index int64) string {
	return shardPath(s.base, selection.Shard{Index: index, Count: s.count})
}

// findShards refuses a second way of dividing the ids, which would send everything again.
func findShards(base string, own selection.Shard) (shardSet, error) {
	set := shardSet{base: base, count: own.Count}
	entries, _ := os.ReadDir(filepath.Dir(base)) // without the folder there are none
	for _, entry := range entries {
		suffix, ok := strings.CutPrefix(entry.Name(), filepath.Base(base))
		var found selection.Shard
		if _, err := fmt.Sscanf(suffix, shardSuffix, &found.Index, &found.Count); !ok || err != nil || suffix != shardPath("", found) {
			continue
		}
		if set.count != 0 && set.count != found.Count {
			return set, usage.Errorf("%s belongs to a migration in %d shards, and %d would send its executions again; keep the number, "+
				"or run once without --shard to join them first", base+suffix, found.Count, set.count)
		}
		set.count = found.Count
	}
	return set, nil
}

// handOver moves the shards' progress into the unsharded checkpoint. It can be repeated after a crash at any point.
func (s shardSet) handOver(whole *checkpoint.Store, sel *selection.Selection) error {
	for index := range s.count {
		shard, err := checkpoint.Open(s.path(index))
		if err != nil {
			return err
		}
		defer shard.Close()
	}
	state, letters, err := s.merge(whole.State)
	if err == nil {
		err = CheckSelection(state, sel)
	}
	if err == nil {
		err = whole.AddDeadLetters(letters...)
	}
	if err != nil {
		return err
	}
	whole.State = state
	if err := whole.Save(); err != nil {
		return err
	}
	for index := range s.count {
		if err := s.retire(index); err != nil {
			return fmt.Errorf("cannot retire a shard's checkpoint: %w; check the state folder's permissions", err)
		}
	}
	return nil
}

// retire renames all that a later shard of the same name would otherwise take for its own.
func (s shardSet) retire(index int64) error {
	for _, path := range []string{s.path(index) + ".dead-letters.jsonl", s.path(index)} {
		if err := os.Rename(path, path+mergedSuffix); err != nil && !os.IsNotExist(err) {
			return err
		}
	}
	return nil
}

// merge returns one state that has done exactly what the shards have.
func (s shardSet) merge(whole *checkpoint.State) (*checkpoint.State, []checkpoint.DeadLetter, error) {
	shards := make([]*checkpoint.State, s.count)
	var letters []checkpoint.DeadLetter
	for index := range s.count {
		path := s.path(index)
		if !exists(path) && exists(path+mergedSuffix) { // a hand-over was cut short
			shards[index] = whole
			continue
		}
		if !exists(path) {
			return nil, nil, usage.Errorf("the migration in %d shards lacks %s; copy it here, or run --shard %d/%[1]d", s.count, path, index)
		}
		state, more, err := readWithLetters(path)
		if err != nil {
			return nil, nil, err
		}
		shards[index], letters = state, append(letters, more...)
	}
	merged, err := mergeStates(shards)
	return merged, letters, err
}

func mergeStates(shards []*checkpoint.State) (*checkpoint.State, error) {
	count := int64(len(shards))
	leader := slices.MaxFunc(shards, func(a, b *checkpoint.State) int { return int(a.Cursor - b.Cursor) })
	merged := &checkpoint.State{CursorCreated: leader.CursorCreated, Selection: withoutShard(leader.Selection), Updated: leader.Updated}

	owed, missing := map[int64]checkpoint.Debt{}, map[int64]time.Time{}
	for i, shard := range shards {
		index := int64(i)
		if shard.Cursor > 0 && shard.Selection != nil && !maps.Equal(withoutShard(shard.Selection), merged.Selection) {
			return nil, usage.Errorf("shard %d/%d ran with other filters than the rest, so they cannot be joined; go on with --shard", index, count)
		}
		merged.Floor = max(merged.Floor, shard.Floor)
		for id, debt := range shard.Owed {
			if id%count == index {
				owed[id] = debt
			}
		}
		// each calls visit with the shard's own ids in a range, and reports whether they were few enough.
		each := func(from, to int64, visit func(id int64)) bool {
			for id := from + (index-from%count+count)%count; id <= to && len(owed)+len(missing) <= maxBehind; id += count {
				visit(id)
			}
			return len(owed)+len(missing) <= maxBehind
		}
		few := each(shard.Cursor+1, leader.Cursor, func(id int64) { owed[id] = checkpoint.Debt{} })
		for _, gap := range shard.Gaps {
			few = each(gap.From, gap.To, func(id int64) { missing[id] = gap.Until }) && few
		}
		for _, gap := range leader.Gaps {
			few = each(max(gap.From, shard.Cursor+1), gap.To, func(id int64) { missing[id] = gap.Until }) && few
		}
		if !few {
			return nil, usage.Errorf("shard %d/%d is at id %d and another at %d; run the shards again until they are level, then join them",
				index, count, shard.Cursor, leader.Cursor)
		}
	}

	for _, id := range slices.Sorted(maps.Keys(missing)) {
		merged.OweGap(checkpoint.Gap{From: id, To: id, Until: missing[id]})
		delete(owed, id)
	}
	merged.Cursor, merged.Owed = leader.Cursor, owed
	return merged, nil
}

func withoutShard(record map[string]string) map[string]string {
	record = maps.Clone(record)
	delete(record, "shard")
	return record
}
