package pipeline

import (
	"log/slog"
	"path/filepath"
	"testing"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/config"
	"github.com/n8ntrace/n8ntrace/internal/progress"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/models"
)

type panicsOn struct {
	Mapper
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
	cfg.CheckpointFile = filepath.Join(t.TempDir(), "checkpoint")
	p, err := Open(t.Context(), cfg, slog.New(slog.DiscardHandler))
	Must(t, err)
	defer p.Close()
	p.Mapper = panicsOn{p.Mapper, 3}
	store, err := checkpoint.Open(cfg.CheckpointFile)
	Must(t, err)
	defer store.Close()

	r, err := p.newRun(t.Context(), progress.TrackCheckpoint(store, cfg.CheckpointFile, p.log), NewStats(false), cfg.Shipping)
	Must(t, err)
	Must(t, r.finish(r.ship(t.Context(), r.newPass())))

	state, letters, err := progress.ReadState(cfg)
	Must(t, err)
	Equal(t, "traces, cursor, owed, letters", []int{len(receiver.Traces()), int(state.Cursor), len(state.Owed), len(letters)}, []int{4, 5, 0, 1})
	Contains(t, "the letter", JSON(letters), `"execution_id":3`, `"phase":"map"`)
	Lacks(t, "the letter", JSON(letters), "runData")
}
