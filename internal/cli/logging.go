package cli

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"syscall"

	"golang.org/x/term"

	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

// A console is stderr, which log lines share with a progress bar.
type console struct {
	file       *os.File
	isTerminal bool
	stop       context.CancelCauseFunc // for when its reader has gone

	mu     sync.Mutex
	hasBar bool
}

func newConsole(file *os.File, stop context.CancelCauseFunc) *console {
	return &console{file: file, stop: stop, isTerminal: term.IsTerminal(int(file.Fd()))}
}

const eraseLine = "\r\x1b[K"

// Write takes the bar off its line first. The bar comes back at its next turn.
func (c *console) Write(p []byte) (int, error) {
	c.showBar("")
	n, err := c.file.Write(p)
	if errors.Is(err, syscall.EPIPE) {
		c.stop(stoppedBy{syscall.SIGPIPE})
	}
	return n, err
}

func (c *console) showBar(bar string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.hasBar || bar != "" {
		fmt.Fprint(c.file, eraseLine+bar)
	}
	c.hasBar = bar != ""
}

func (s *session) startLogging() {
	s.jsonLogs = s.cfg.LogFormat == "json" || s.cfg.LogFormat == "" && !s.stderr.isTerminal
	opts := &slog.HandlerOptions{Level: s.cfg.LogLevel, ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
		switch {
		case a.Value.Kind() == slog.KindString:
			a.Value = slog.StringValue(s.clean(a.Value.String()))
		case a.Key == slog.TimeKey && s.stderr.isTerminal && !s.jsonLogs:
			a.Value = slog.StringValue(a.Value.Time().Format("15:04:05"))
		}
		return a
	}}
	if s.jsonLogs {
		s.log = slog.New(slog.NewJSONHandler(s.stderr, opts))
	} else {
		s.log = slog.New(slog.NewTextHandler(s.stderr, opts))
	}
}

// reportFailure keeps JSON logs JSON. A fault in the settings is for a person, wherever it is printed.
func (s *session) reportFailure(err error) {
	switch {
	case !s.jsonLogs || usageerr.Is(err):
		fmt.Fprintln(s.stderr, "n8ntrace: "+s.clean(err.Error()))
	case errors.As(err, new(stoppedBy)):
		s.log.Warn(err.Error())
	default:
		s.log.Error("n8ntrace failed", "error", err.Error())
	}
}
