package progress

import (
	"errors"
	"log/slog"
	"maps"
	"os"
	"time"

	"github.com/cenkalti/backoff/v4"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/config"
	"github.com/n8ntrace/n8ntrace/internal/selection"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

// StatePath returns the checkpoint file of this run.
func StatePath(cfg *config.Config) string {
	if shard := cfg.Selection.Shard; shard.Count > 0 {
		return shardPath(cfg.CheckpointFile, shard)
	}
	return cfg.CheckpointFile
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// ReadState returns the state that a backfill would start from, and the dead letters. It locks and changes nothing.
func ReadState(cfg *config.Config) (*checkpoint.State, []checkpoint.DeadLetter, error) {
	base, shard := cfg.CheckpointFile, cfg.Selection.Shard
	shards, err := findShards(base, shard)
	if err != nil {
		return nil, nil, err
	}
	state, err := checkpoint.Read(base)
	if err != nil {
		return nil, nil, err
	}
	if path := StatePath(cfg); shard.Count > 0 && exists(path) {
		return readWithLetters(path)
	} else if shard.Count > 0 {
		return forShard(state, shard), nil, nil
	}
	letters, err := checkpoint.ReadDeadLetters(base)
	if err != nil || shards.count == 0 {
		return state, letters, err
	}
	state, more, err := shards.merge(state)
	return state, append(letters, more...), err
}

func readWithLetters(path string) (*checkpoint.State, []checkpoint.DeadLetter, error) {
	state, err := checkpoint.Read(path)
	if err != nil {
		return nil, nil, err
	}
	letters, err := checkpoint.ReadDeadLetters(path)
	return state, letters, err
}

// OpenStore locks this run's checkpoint. A new shard starts where the unsharded checkpoint stands, and an unsharded
// run takes over from the shards, so that changing between the two sends nothing again.
func OpenStore(cfg *config.Config, log *slog.Logger) (*checkpoint.Store, error) {
	base, shard := cfg.CheckpointFile, cfg.Selection.Shard
	store, err := checkpoint.Open(StatePath(cfg))
	if err != nil {
		return nil, err
	}
	shards, err := findShards(base, shard)
	switch {
	case err != nil:
	case shard.Count > 0 && !exists(StatePath(cfg)):
		err = startShard(store, cfg)
	case shard.Count == 0 && shards.count > 0:
		if err = shards.handOver(store, cfg); err == nil {
			log.Info("took over the shards' checkpoints", "shards", shards.count, "cursor", store.State.Cursor)
		}
	}
	if err != nil {
		store.Close()
		return nil, err
	}
	return store, nil
}

// startShard saves under the unsharded checkpoint's lock, so that a run of either kind sees the other.
func startShard(store *checkpoint.Store, cfg *config.Config) error {
	// Shards that start together take turns.
	turns := backoff.NewExponentialBackOff(backoff.WithInitialInterval(10*time.Millisecond), backoff.WithMaxInterval(200*time.Millisecond),
		backoff.WithMaxElapsedTime(10*time.Second))
	whole, err := backoff.RetryWithData(func() (*checkpoint.Store, error) {
		whole, err := checkpoint.Open(cfg.CheckpointFile)
		if err != nil && !errors.Is(err, checkpoint.ErrLocked) {
			return nil, backoff.Permanent(err)
		}
		return whole, err
	}, turns)
	if err != nil {
		return err
	}
	defer whole.Close()
	if hasShardMarks(whole.State) {
		return usageerr.Errorf("the checkpoint has not caught up with the shards that it took over; " +
			"first let one backfill without --shard finish, with the --records that those shards had")
	}
	store.State = forShard(whole.State, cfg.Selection.Shard)
	if err := CheckSelection(store.State, &cfg.Selection); err != nil && cfg.StartAfterID == nil {
		return err
	}
	return store.Save()
}

func forShard(whole *checkpoint.State, shard selection.Shard) *checkpoint.State {
	state := whole.Clone()
	maps.DeleteFunc(state.Owed, func(id int64, _ checkpoint.Debt) bool { return !shard.Owns(id) })
	maps.DeleteFunc(state.OwedKeys, func(key string, _ checkpoint.Debt) bool { return !shard.OwnsKey(key) })
	if state.Selection != nil {
		state.Selection["shard"] = shard.String()
	}
	return state
}
