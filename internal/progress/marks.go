package progress

import (
	"fmt"
	"maps"
	"strings"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/agents"
	"github.com/n8ntrace/n8ntrace/internal/selection"
)

// shardMark goes before a mark on which shards differed when they were joined. Such a mark speaks for the records of
// its shard alone, and is dropped once a scan has passed them all.
const shardMark = "%d/%d@"

// joinMarks returns the marks that say, for each record, what the shard that owns it says.
func joinMarks(shards []*checkpoint.State) map[string]int64 {
	joined := map[string]int64{}
	for index, shard := range shards {
		for name, mark := range shard.Marks {
			for _, other := range shards {
				if theirs, has := other.Marks[name]; !has || theirs != mark {
					name = fmt.Sprintf(shardMark, index, len(shards)) + name
					break
				}
			}
			joined[name] = mark
		}
	}
	return joined
}

// splitShardMark returns the shard that a mark speaks for, or the zero Shard, and its name without that.
func splitShardMark(name string) (shard selection.Shard, plain string) {
	if name == "" || name[0] < '0' || name[0] > '9' {
		return shard, name
	}
	_, _ = fmt.Sscanf(name, shardMark, &shard.Index, &shard.Count) // what is none of ours speaks for no record
	_, plain, _ = strings.Cut(name, "@")
	return shard, plain
}

func hasShardMarks(state *checkpoint.State) bool {
	for name := range state.Marks {
		if _, plain := splitShardMark(name); plain != name {
			return true
		}
	}
	return false
}

// A reading is how far a state has read the records of one shard, or of all.
type reading struct {
	shard selection.Shard
	marks map[string]int64
	floor agents.Place
}

// readings are those of one state. The first is that of all records.
type readings []reading

func readingsOf(state *checkpoint.State) readings {
	byShard := map[selection.Shard]map[string]int64{}
	for name, mark := range state.Marks {
		if shard, plain := splitShardMark(name); shard.Count > 0 {
			if byShard[shard] == nil {
				byShard[shard] = maps.Clone(state.Marks)
			}
			byShard[shard][plain] = mark
		}
	}
	all := readings{{marks: state.Marks, floor: floorOf(state.Marks)}}
	for shard, marks := range byShard {
		all = append(all, reading{shard, marks, floorOf(marks)})
	}
	return all
}

// passed reports whether any reading that speaks for a key has passed its record.
func (all readings) passed(key string, hasPassed func(reading) bool) bool {
	for _, r := range all {
		if (r.shard.Count == 0 || r.shard.OwnsKey(key)) && hasPassed(r) {
			return true
		}
	}
	return false
}
