package pipeline

import (
	"log/slog"
	"path/filepath"
	"testing"

	"pgregory.net/rapid"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/config"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/models"
)

type panicsOn struct {
	Converter
	id int64
}

func (p panicsOn) Map(exec *models.Execution) *models.Trace {
	if exec.Record.ID == p.id {
		panic(exec.Record.Data)
	}
	return p.Mapper.Map(exec)
}

func TestAPanicMakesOneDeadLetter(t *testing.T) {
	receiver := NewReceiver(t)
	receiver.Start()
	cfg := config.Defaults()
	cfg.FromFile, cfg.EndID, cfg.Shipping.Endpoint = N8N2.Path("rows.jsonl"), 5, receiver.URL+"/v1/traces"
	p, err := Open(t.Context(), cfg, slog.New(slog.DiscardHandler))
	Must(t, err)
	defer p.Close()
	p.Mapper = panicsOn{p.Converter, 3}
	path := filepath.Join(t.TempDir(), "checkpoint")
	store, err := checkpoint.Open(path)
	Must(t, err)
	defer store.Close()

	r, err := p.newRun(t.Context(), newBook(store.State, checkpointJournal{store}, NewTally(false), p.log), cfg.Shipping)
	Must(t, err)
	Must(t, r.finish(r.pass(t.Context(), p.fileSource(0))))

	state, letters, err := readWithLetters(path)
	Must(t, err)
	Equal(t, "traces, cursor, owed, letters", []int{len(receiver.Traces()), int(state.Cursor), len(state.Owed), len(letters)}, []int{4, 5, 0, 1})
	Contains(t, "the letter", JSON(letters), `"execution_id":3`, `"phase":"map"`)
	Lacks(t, "the letter", JSON(letters), "runData")
}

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
