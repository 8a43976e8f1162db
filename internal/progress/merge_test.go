package progress

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

func TestJoinedShardsHaveDoneWhatEachHas(t *testing.T) {
	Property(t, func(t *rapid.T) {
		shards := make([]*checkpoint.State, rapid.IntRange(1, 4).Draw(t, "shards"))
		for i := range shards {
			s := &checkpoint.State{}
			for _, step := range rapid.SliceOfN(rapid.IntRange(0, 2), 0, 15).Draw(t, "steps") {
				switch step {
				case 0:
					s.Settle(s.Cursor + 1)
				case 1:
					s.Owe(s.Cursor+1, checkpoint.Debt{Finished: true, SpansSent: 1})
				default:
					s.OweGap(checkpoint.Gap{From: s.Cursor + 1, To: s.Cursor + 3, Until: Began})
				}
			}
			shards[i] = s
		}
		merged, err := mergeStates(shards)
		if err != nil {
			t.Fatal(err)
		}
		for id := int64(1); id < 50; id++ {
			if own := shards[id%int64(len(shards))]; merged.Done(id) != own.Done(id) || merged.Owed[id] != own.Owed[id] {
				t.Fatalf("id %d: %+v from %+v", id, merged, own)
			}
		}
	})
}
