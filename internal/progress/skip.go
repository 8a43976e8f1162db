package progress

import (
	"fmt"
	"log/slog"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/config"
)

// SkipOwed makes an owed record a dead letter, and returns that letter.
func SkipOwed(cfg *config.Config, ref Ref, log *slog.Logger) (checkpoint.DeadLetter, error) {
	store, err := OpenStore(cfg, log)
	if err != nil {
		return checkpoint.DeadLetter{}, err
	}
	defer store.Close()
	debt, owed := debtIn(store.State, ref)
	for _, letter := range store.DeadLetters() {
		if RefOf(letter) == ref && !owed {
			return letter, nil
		}
	}
	switch {
	case !owed && ref.ID > store.State.Cursor:
		return checkpoint.DeadLetter{}, fmt.Errorf("%s is not owed, as no backfill has come to it yet (the cursor is at %d); "+
			"check the id and --checkpoint-file", ref, store.State.Cursor)
	case !owed:
		return checkpoint.DeadLetter{}, fmt.Errorf("%s is not owed, so nothing waits for it; n8ntrace status lists those that are", ref)
	}
	t := TrackCheckpoint(store, StatePath(cfg), log)
	t.GiveUp(ref, PhaseSkipped, "skipped with n8ntrace skip", debt)
	letter := t.unsaved.letters[0]
	return letter, t.Save()
}
