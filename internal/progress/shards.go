package progress

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/config"
	"github.com/n8ntrace/n8ntrace/internal/selection"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

const (
	shardSuffix  = ".shard-%d-of-%d"
	mergedSuffix = ".merged"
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
			return set, usageerr.Errorf("%s belongs to a migration in %d shards, and %d would send its executions again; keep the number, "+
				"or run once without --shard to join them first", base+suffix, found.Count, set.count)
		}
		set.count = found.Count
	}
	return set, nil
}

// handOver moves the shards' progress into the unsharded checkpoint. It can be repeated after a crash at any point.
func (s shardSet) handOver(whole *checkpoint.Store, cfg *config.Config) error {
	shards := make([]*checkpoint.Store, s.count)
	for index := range s.count {
		shard, err := checkpoint.Open(s.path(index))
		if err != nil {
			return err
		}
		defer shard.Close()
		shards[index] = shard
	}
	state, letters, err := s.merge(whole.State)
	if err == nil && cfg.StartAfterID == nil {
		err = CheckSelection(state, &cfg.Selection)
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
	for index, shard := range shards {
		if err := retire(shard, s.path(int64(index))); err != nil {
			return err
		}
	}
	return nil
}

// retire leaves nothing that a later shard of the same name would take for its own.
func retire(shard *checkpoint.Store, path string) error {
	var refs []Ref
	for _, letter := range shard.DeadLetters() {
		refs = append(refs, RefOf(letter))
	}
	if err := removeLetters(shard, refs); err != nil {
		return err
	}
	if err := os.Rename(path, path+mergedSuffix); err != nil && !os.IsNotExist(err) {
		return fmt.Errorf("cannot retire a shard's checkpoint: %w; check the state folder's permissions", err)
	}
	return nil
}

// merge returns one state that has done exactly what the shards have. A shard that is not ahead of the unsharded state
// adds nothing: it never got going, or was taken over before.
func (s shardSet) merge(whole *checkpoint.State) (*checkpoint.State, []checkpoint.DeadLetter, error) {
	shards, absent, progressed := make([]*checkpoint.State, s.count), int64(-1), false
	var letters []checkpoint.DeadLetter
	for index := range s.count {
		shards[index] = whole
		if !exists(s.path(index)) {
			absent = index
			continue
		}
		state, more, err := readWithLetters(s.path(index))
		if err != nil {
			return nil, nil, err
		}
		if state.Cursor > whole.Cursor || state.Updated.After(whole.Updated) {
			shards[index], letters, progressed = state, append(letters, more...), progressed || isAhead(state, whole)
		}
	}
	if absent >= 0 && progressed {
		return nil, nil, usageerr.Errorf("the migration in %d shards lacks %s; copy it here, or run --shard %d/%[1]d", s.count, s.path(absent), absent)
	}
	merged, err := mergeStates(shards)
	return merged, letters, err
}

func isAhead(shard, whole *checkpoint.State) bool {
	return shard.Cursor > whole.Cursor || !maps.Equal(shard.Marks, whole.Marks)
}
