// Package cli is the command line: a file for each command, and what they share.
package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

// Exit codes.
const (
	exitDone        = 0
	exitFailed      = 1
	exitUsage       = 2
	exitDeadLetters = 3
	exitLocked      = 4
	exitSignal      = 128 // plus the signal's number
)

// A silentExit is an exit code whose reason a command has already printed.
type silentExit int

func (code silentExit) Error() string { return fmt.Sprintf("exit code %d", int(code)) }

func exitCode(err error) int {
	var code silentExit
	var stopped stoppedBy
	switch {
	case err == nil:
		return exitDone
	case errors.As(err, &code):
		return int(code)
	case errors.As(err, &stopped):
		return exitSignal + int(stopped.signal)
	case errors.Is(err, checkpoint.ErrLocked):
		return exitLocked
	case usageerr.Is(err):
		return exitUsage
	default:
		return exitFailed
	}
}

// Main runs the program and returns its exit code.
func Main(args []string) int {
	ctx, cancel := context.WithCancelCause(context.Background())
	defer cancel(nil)
	watchSignals(cancel)

	s := newSession(cancel)
	args = commandFirst(args)
	err := newApp(s, args).RunContext(ctx, append([]string{"n8ntrace"}, args...))
	if errors.Is(err, context.Canceled) && ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	if err != nil && !errors.As(err, new(silentExit)) {
		s.reportFailure(err)
	}
	return exitCode(err)
}
