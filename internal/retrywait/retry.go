package retrywait

import (
	"context"
	"errors"
	"log/slog"
	"time"
)

type retryableError struct {
	error
	atLeast time.Duration
}

func (e retryableError) Unwrap() error { return e.error }

// Retryable marks a fault that is worth another try, after at least so long.
func Retryable(err error, atLeast time.Duration) error { return retryableError{err, atLeast} }

// IsRetryable reports whether err is such a fault.
func IsRetryable(err error) bool { return errors.As(err, new(retryableError)) }

// Retry calls try until it gives anything but a retryable fault, or the limit is up. It logs each wait with the message.
func Retry(ctx context.Context, limit time.Duration, log *slog.Logger, message string, try func() error) error {
	schedule := For(limit)
	for {
		err := try()
		if err != nil && ctx.Err() != nil {
			return context.Cause(ctx)
		}
		var fault retryableError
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
