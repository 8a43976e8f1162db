package cli

import (
	"context"
	"os"
	"os/signal"
	"syscall"
	"time"
)

// sameSignal is how long after the first signal another still counts as part of it. GNU timeout signals the process and
// then its group, and a wrapper script may pass on what the terminal has already sent.
const sameSignal = 500 * time.Millisecond

type stoppedBy struct{ signal syscall.Signal }

func (s stoppedBy) Error() string { return "stopped by a signal (" + s.signal.String() + ")" }

// watchSignals makes the first signal a gentle stop, and a second that someone sends on purpose an exit.
func watchSignals(stop context.CancelCauseFunc) {
	signal.Ignore(syscall.SIGPIPE) // or a log line into a closed pipe would kill the process; the console sees the error
	signals := make(chan os.Signal, 4)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signal.Notify(signals, syscall.SIGHUP)
	}
	go func() {
		first, at := <-signals, time.Now()
		stop(stoppedBy{first.(syscall.Signal)})
		for next := range signals {
			if next != syscall.SIGHUP && time.Since(at) >= sameSignal {
				os.Exit(exitCode(stoppedBy{next.(syscall.Signal)}))
			}
		}
	}()
}
