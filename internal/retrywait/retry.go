package retrywait

import (
	"context"
	"errors"
	"log/slog"
	"time"
)

type passingError struct {
	error
	atLeast time.Duration
}

func (e passingError) Unwrap() error { return e.error }

// Passing marks a fault that may pass, after at least so long.
func Passing(err error, atLeast time.Duration) error { return passingError{err, atLeast} }

// IsPassing reports whether err is such a fault.
func IsPassing(err error) bool { return errors.As(err, new(passingError)) }

// Retry calls try until it gives anything but a passing fault, or the limit is up. It logs each wait with the message.
func Retry(ctx context.Context, limit time.Duration, log *slog.Logger, message string, try func() error) error {
	schedule := For(limit)
	for {
		err := try()
		if err != nil && ctx.Err() != nil {
			return context.Cause(ctx)
		}
		var fault passingError
		if !errors.As(err, &fault) {
			return err
		}
		wait, again := schedule.Next(fault.atLeast)
		if !again {
			return err
		}
		log.Warn(message, "error", err.Error(), "wait", wait.Round(time.Millisecond).String())
		if err := Sleep(ctx, wait); err != nil {
			return err
		}
	}
}
