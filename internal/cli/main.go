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

// A verdict is an exit code whose reason a command has already printed.
type verdict int

func (v verdict) Error() string { return fmt.Sprintf("exit code %d", int(v)) }

func exitCode(err error) int {
	var v verdict
	var stopped stoppedBy
	switch {
	case err == nil:
		return exitDone
	case errors.As(err, &v):
		return int(v)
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
	if err != nil && !errors.As(err, new(verdict)) {
		s.reportFailure(err)
	}
	return exitCode(err)
}
