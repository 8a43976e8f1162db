package e2e

import (
	"errors"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"testing"
	"time"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

func TestOrdinaryStopsAreGentle(t *testing.T) {
	t.Parallel()
	if signal.Ignored(syscall.SIGHUP) { // under nohup; a child inherits that, unless its parent handles the signal
		signal.Notify(make(chan os.Signal, 1), syscall.SIGHUP)
	}
	for name, stop := range map[string]struct {
		signals   []syscall.Signal
		closePipe bool
	}{
		"Ctrl-C in a pipe": {[]syscall.Signal{syscall.SIGINT}, true},
		"a hang-up":        {[]syscall.Signal{syscall.SIGHUP, syscall.SIGHUP}, false},
		"GNU timeout":      {[]syscall.Signal{syscall.SIGTERM, syscall.SIGTERM}, false},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, N8N2).set("FLUSH_EVERY_N_TRACES", "3", "CONFIRM_AFTER", "0")
			waiting, release := s.hold(2)
			reader, writer, err := os.Pipe()
			Must(t, err)
			p := s.command(binary, "backfill")
			if stop.closePipe {
				p.Stdout, p.Stderr = writer, writer
			}
			p.start()
			waiting(4)
			Must(t, errors.Join(reader.Close(), writer.Close()))
			for _, sent := range stop.signals {
				Must(t, p.Process.Signal(sent))
				time.Sleep(5 * time.Millisecond) // or the system merges them
			}
			if stop.closePipe {
				time.Sleep(time.Second) // for the notice, which nobody can read
			} else {
				Eventually(t, "the notice", func() bool { return strings.Contains(p.stderr.String(), "stopping") })
			}
			release()
			p.wait().want(128 + int(stop.signals[0]))
			s.recovers(s.expected())
		})
	}
}
