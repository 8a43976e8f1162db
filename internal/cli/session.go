package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"os"
	"strconv"
	"strings"

	"golang.org/x/term"

	"github.com/n8ntrace/n8ntrace/internal/config"
	"github.com/n8ntrace/n8ntrace/internal/display"
	"github.com/n8ntrace/n8ntrace/internal/pipeline"
	"github.com/n8ntrace/n8ntrace/internal/safetext"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
	"github.com/n8ntrace/n8ntrace/internal/waterfall"
)

// A session is one run of one command.
type session struct {
	stdout *os.File
	stderr *console

	flags    map[string]string
	argument string
	cfg      *config.Config // nil until the settings are read
	log      *slog.Logger
	jsonLogs bool
}

func newSession(stop context.CancelCauseFunc) *session {
	return &session{stdout: os.Stdout, stderr: newConsole(os.Stderr, stop), flags: map[string]string{}}
}

func (s *session) execute(ctx context.Context, c command, args []string) error {
	if c.argument != "" && len(args) == 0 {
		return usageerr.Errorf("%s needs its %s, as in: %s", c.name, c.argument, c.examples[0])
	} else if c.argument != "" {
		s.argument, args = args[0], args[1:]
	}
	if len(args) > 0 {
		return usageerr.Errorf("%s takes no argument %q; a switch takes its value as in --redact-secrets=false", c.name, args[0])
	}
	for _, flag := range append(c.flags[:len(c.flags):len(c.flags)], jsonFlag) {
		if value, given := s.flags[flag.Flag]; given && flag.Value == "" {
			if _, err := config.ParseBool(value); err != nil {
				return usageerr.Errorf("--%s=%q: %w", flag.Flag, value, err)
			}
		}
	}
	if len(c.groups) > 0 {
		if err := s.loadSettings(); err != nil {
			return err
		}
	}
	return c.run(ctx, s)
}

func (s *session) loadSettings() error {
	if s.isSet("dry-run") && s.isSet("no-dry-run") {
		return usageerr.Errorf("--dry-run and --no-dry-run contradict each other; pass one")
	}
	cfg, err := config.LoadProcess(s.flags, s.flags[envFileFlag.Flag])
	if err != nil {
		return err
	}
	s.cfg = cfg
	s.startLogging()
	limitMemory()
	for _, warning := range cfg.Warnings {
		s.log.Warn(warning)
	}
	return nil
}

// isSet reports whether a switch is on.
func (s *session) isSet(flag string) bool {
	on, _ := config.ParseBool(s.flags[flag])
	return on
}

func (s *session) open(ctx context.Context) (*pipeline.Pipeline, error) {
	return pipeline.Open(ctx, s.cfg, s.log)
}

// result prints a command's result: as JSON if that was asked for, or else by calling text.
func (s *session) result(value any, text func()) error {
	if !s.isSet(jsonFlag.Flag) {
		text()
		return nil
	}
	encoder := json.NewEncoder(s.stdout)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		return fmt.Errorf("cannot write the result: %w", err)
	}
	return nil
}

// finding is result for a command that looks for faults, and fails if it found any.
func (s *session) finding(ok bool, value any, text func()) error {
	if err := s.result(value, text); err != nil || ok {
		return err
	}
	return silentExit(exitFailed)
}

// line prints a line of a result. Names and messages in it come from rows and servers, so it is made printable.
func (s *session) line(format string, args ...any) {
	fmt.Fprintln(s.stdout, strings.TrimRight(s.clean(fmt.Sprintf(format, args...)), " "))
}

// field prints a labelled line.
func (s *session) field(label, format string, args ...any) {
	const column = 14
	text := s.wrapOnTerminal(s.clean(fmt.Sprintf(format, args...)), column)
	fmt.Fprintln(s.stdout, strings.TrimRight(fmt.Sprintf("%-*s%s", column, label, text), " "))
}

// wrapOnTerminal breaks text that starts in a column and is too long for a terminal. In a file, it stays one line to search.
func (s *session) wrapOnTerminal(text string, column int) string {
	width, _, err := term.GetSize(int(s.stdout.Fd()))
	if err != nil || column+display.Width(text) <= max(width, helpWidth) {
		return text
	}
	return wrap(text, column)
}

// clean is the last guard against printing a secret that a server has echoed. Short ones are left, as they could be
// any word.
func (s *session) clean(text string) string {
	const shortest = 9
	if s.cfg != nil {
		for _, secret := range s.cfg.Secrets {
			if len(secret) >= shortest {
				text = strings.ReplaceAll(text, secret, "[REDACTED]")
			}
		}
	}
	return safetext.Printable(text)
}

func (s *session) drawing() waterfall.Options {
	const narrowest, unknown = 30, 100
	width, _, err := term.GetSize(int(s.stdout.Fd()))
	opts := waterfall.Options{Width: width, Color: err == nil && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"}
	if columns, err := strconv.Atoi(os.Getenv("COLUMNS")); err == nil && columns > 0 {
		opts.Width = columns
	} else if width <= 0 {
		opts.Width = unknown
	}
	opts.Width = max(opts.Width, narrowest)
	return opts
}
