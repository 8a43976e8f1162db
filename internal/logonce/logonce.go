// Package logonce keeps a warning that applies to many records from filling the log.
package logonce

import "log/slog"

// Logger logs each message once. It is not safe for concurrent use.
type Logger struct {
	log    *slog.Logger
	logged map[string]bool
}

// New returns a Logger that has logged nothing yet.
func New(log *slog.Logger) *Logger { return &Logger{log: log, logged: map[string]bool{}} }

// Warn logs a message, with the arguments of its first call.
func (l *Logger) Warn(message string, args ...any) {
	if !l.logged[message] {
		l.logged[message] = true
		l.log.Warn(message, args...)
	}
}
