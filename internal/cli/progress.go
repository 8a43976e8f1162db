package cli

import (
	"context"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/n8ntrace/n8ntrace/internal/display"
	"github.com/n8ntrace/n8ntrace/internal/pipeline"
	"github.com/n8ntrace/n8ntrace/internal/safetext"
)

const (
	barInterval = 200 * time.Millisecond
	logInterval = 10 * time.Second
)

// showProgress draws a bar on a terminal, and elsewhere logs a line now and then. It also says when a signal has come.
// The verb says what is done with each record, such as "shipped".
func (s *session) showProgress(ctx context.Context, stats *pipeline.Stats, verb string) (stop func()) {
	interval, show := logInterval, s.progressLogger(stats, verb)
	if s.stderr.isTerminal && !s.jsonLogs && !s.cfg.Follow {
		interval, show = barInterval, s.progressBar(stats)
	}
	done := make(chan struct{})
	var shown sync.WaitGroup
	shown.Go(func() {
		ticks, signalled := time.Tick(interval), ctx.Done()
		var notice <-chan time.Time
		for {
			select {
			case <-ticks:
				show()
			case <-signalled:
				signalled, notice = nil, time.After(sameSignal)
			case <-notice:
				s.log.Info("stopping once the requests in flight are answered; a second signal exits now")
			case <-done:
				return
			}
		}
	})
	return func() {
		close(done)
		shown.Wait()
		s.stderr.showBar("")
	}
}

// pace returns executions a second, and the time left if that can be told.
func pace(summary pipeline.Summary, standing pipeline.Standing) (rate float64, left time.Duration) {
	if standing.Done > 0 && standing.Total > standing.Done {
		left = time.Duration(summary.Seconds * float64(standing.Total-standing.Done) / float64(standing.Done) * float64(time.Second))
	}
	return float64(summary.Shipped) / summary.Seconds, left.Round(time.Second)
}

func (s *session) progressLogger(stats *pipeline.Stats, verb string) func() {
	reported := 0
	return func() {
		summary := stats.Summary()
		rate, left := pace(summary, stats.Standing())
		attrs := []any{verb, summary.Shipped, "skipped", summary.Skipped, "owed", summary.Owed, "cursor", summary.Cursor}
		if !s.cfg.Follow {
			s.log.Info("progress", append(attrs, "per_second", int(rate), "time_left", left.String())...)
		} else if summary.Shipped != reported {
			s.log.Info("progress", attrs...)
		}
		reported = summary.Shipped
	}
}

func (s *session) progressBar(stats *pipeline.Stats) func() {
	const steps = 1000
	bar := progressbar.NewOptions(steps, progressbar.OptionSetWriter(io.Discard), progressbar.OptionSetWidth(20),
		progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(false))
	return func() {
		summary, standing := stats.Summary(), stats.Standing()
		rate, left := pace(summary, standing)
		text := fmt.Sprintf("%s, %s/s", display.Plural(summary.Shipped, "execution"), display.Comma(int(rate)))
		if standing.Total > 0 {
			_ = bar.Set64(max(1, min(steps*standing.Done/standing.Total, steps-1))) // it writes to nowhere
			text = fmt.Sprintf("%s %s, %s left", strings.TrimSpace(bar.String()), text, left)
		}
		if width, _, err := term.GetSize(int(s.stderr.file.Fd())); err == nil && width > 1 {
			text = safetext.CutChars(text, width-1) // a bar that wraps cannot be erased
		}
		s.stderr.showBar(text)
	}
}
