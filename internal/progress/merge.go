package progress

import (
	"maps"
	"slices"
	"time"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/selection"
	"github.com/n8ntrace/n8ntrace/internal/times"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

// maxBehind bounds the ids that an unsharded checkpoint takes on as owed.
const maxBehind = 200_000

// mergeStates takes, for each id, what the shard that owns it says.
func mergeStates(shards []*checkpoint.State) (*checkpoint.State, error) {
	count := int64(len(shards))
	leader := slices.MaxFunc(shards, func(a, b *checkpoint.State) int { return int(a.Cursor - b.Cursor) })
	merged := &checkpoint.State{
		CursorCreated: leader.CursorCreated, Selection: withoutShard(leader.Selection),
		Instance: leader.Instance, Backend: leader.Backend, Marks: joinMarks(shards), Updated: leader.Updated,
	}

	owed, missing := map[int64]checkpoint.Debt{}, map[int64]time.Time{}
	for i, shard := range shards {
		index := int64(i)
		if HasStarted(shard) && shard.Selection != nil && !maps.Equal(withoutShard(shard.Selection), merged.Selection) {
			return nil, usageerr.Errorf("shard %d/%d ran with other filters than the rest, so they cannot be joined; go on with --shard", index, count)
		}
		merged.Floor, merged.FloorTime = max(merged.Floor, shard.Floor), times.Later(merged.FloorTime, shard.FloorTime)
		own := selection.Shard{Index: index, Count: count}
		for id, debt := range shard.Owed {
			if own.Owns(id) {
				owed[id] = debt
			}
		}
		mergeKeys(merged, shard, own)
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
			return nil, usageerr.Errorf("shard %d/%d is at id %d and another at %d; run the shards again until they are level, then join them",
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

// mergeKeys takes the keys that a shard owns and owes.
func mergeKeys(merged, shard *checkpoint.State, own selection.Shard) {
	for key, debt := range shard.OwedKeys {
		if own.OwnsKey(key) {
			merged.OweKey(key, debt)
		}
	}
}

func withoutShard(record map[string]string) map[string]string {
	record = maps.Clone(record)
	delete(record, "shard")
	return record
}
