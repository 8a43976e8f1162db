// Package usageerr marks the errors that a change of flags or settings will mend, which have an exit code of their own.
package usageerr

import (
	"errors"
	"fmt"
)

type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

// Errorf is fmt.Errorf for such an error.
func Errorf(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// Is reports whether err is such an error.
func Is(err error) bool { return errors.As(err, new(usageError)) }
