package pipeline

import (
	"context"
	"log/slog"
	"sync"
)

// repeatLog logs the first few lines of each message, and counts the others until it is flushed.
type repeatLog struct {
	log     *slog.Logger
	showAll bool // of the errors

	mu     sync.Mutex
	counts map[repeated]int
}

type repeated struct {
	level   slog.Level
	message string
}

const repeatsShown = 5

func (r *repeatLog) add(level slog.Level, message string, attrs ...slog.Attr) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.counts == nil {
		r.counts = map[repeated]int{}
	}
	if r.showAll && level == slog.LevelError {
		r.log.LogAttrs(context.Background(), level, message, attrs...)
		return
	}
	key := repeated{level, message}
	if r.counts[key]++; r.counts[key] > repeatsShown {
		level = slog.LevelDebug
	}
	r.log.LogAttrs(context.Background(), level, message, attrs...)
}

func (r *repeatLog) flush() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for key, count := range r.counts {
		if count > repeatsShown {
			r.log.Log(context.Background(), key.level, "more of the same; --debug logs each", "message", key.message, "more", count-repeatsShown)
		}
	}
	clear(r.counts)
}
