package shipper

import (
	"context"
	"fmt"
	"sync"
)

// A sender acts on the backend's answers: it splits what is too large, and narrows a refusal down to its trace.
type sender struct {
	*client
	pace   *pacer
	report func([]Result) error

	mu          sync.Mutex
	learnedRoom int
	// suspects were refused in requests of which nothing was accepted. The fault may be the backend's and not theirs.
	suspects    []Result
	anyAccepted bool // since suspects were last settled
}

func newSender(c *client, report func([]Result) error) *sender {
	return &sender{client: c, pace: newPacer(c.opts.Concurrency), report: report, learnedRoom: c.room}
}

// currentRoom returns how many bytes of traces a request may have, after what the backend has called too large.
func (s *sender) currentRoom() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.learnedRoom
}

func (s *sender) learnTooLarge(bytes int) {
	const smallest = 16_000
	s.mu.Lock()
	defer s.mu.Unlock()
	s.learnedRoom = min(s.learnedRoom, max(bytes/2, smallest))
}

// A delivery is the requests that one batch takes.
type delivery struct {
	*sender
	refused  []Result
	accepted bool
}

func (s *sender) deliver(ctx context.Context, parcels []*parcel) error {
	d := delivery{sender: s}
	if err := d.send(ctx, parcels); err != nil {
		return err
	}

	s.mu.Lock()
	s.suspects, s.anyAccepted = append(s.suspects, d.refused...), s.anyAccepted || d.accepted
	suspects := s.suspects
	blamed := d.accepted || s.opts.ExpectRefusals
	if blamed {
		s.suspects = nil
	}
	s.mu.Unlock()

	const maxSuspects = 1000
	switch {
	case len(suspects) == 0:
		return nil
	case blamed:
		return s.report(suspects)
	case len(suspects) >= maxSuspects, len(parcels) > 1 && !s.takesEmptyRequest(ctx):
		return s.allRefused(suspects)
	default:
		return nil
	}
}

// settleSuspects decides about the last refusals, when no more requests will tell.
func (s *sender) settleSuspects(ctx context.Context) error {
	s.mu.Lock()
	suspects, anyAccepted := s.suspects, s.anyAccepted
	s.suspects, s.anyAccepted = nil, false
	s.mu.Unlock()

	switch {
	case len(suspects) == 0:
		return nil
	case anyAccepted, len(suspects) == 1 && s.takesEmptyRequest(ctx):
		return s.report(suspects)
	default:
		return s.allRefused(suspects)
	}
}

func (s *sender) takesEmptyRequest(ctx context.Context) bool {
	a, err := s.exchange(ctx, nil)
	return err == nil && a.verdict == accepted
}

func (s *sender) allRefused(suspects []Result) error {
	return fmt.Errorf("%s refuses every execution, so none is given up: %s; %s, and any proxy in between",
		s.address, suspects[0].Reason, checkAddress)
}

// send delivers whole traces in one request, or in halves if need be.
func (d *delivery) send(ctx context.Context, parcels []*parcel) error {
	if len(parcels) == 1 {
		return d.sendAlone(ctx, parcels[0])
	}
	parts, bytes := make([][]byte, len(parcels)), 0
	for i, p := range parcels {
		parts[i] = p.rest()
		bytes += len(parts[i]) + d.perTrace
	}
	if bytes <= d.currentRoom() {
		a, err := d.exchange(ctx, parts)
		switch {
		case err != nil:
			return err
		case a.verdict == tooLarge:
			d.learnTooLarge(bytes)
		case a.verdict != refused:
			return d.finish(parcels, a)
		}
	}
	half := len(parcels) / 2
	if err := d.send(ctx, parcels[:half]); err != nil {
		return err
	}
	return d.send(ctx, parcels[half:])
}

func (d *delivery) finish(parcels []*parcel, a answer) error {
	outcome := Accepted
	if a.verdict == partlyRejected {
		outcome = PartlyRejected
	}
	results := make([]Result, len(parcels))
	for i, p := range parcels {
		p.sent = p.Len()
		results[i] = p.result(outcome, a.reason)
	}
	d.accepted = true
	return d.report(results)
}

// sendAlone delivers one trace. If it takes several requests they go in order, and each is reported, so that a later
// run can go on where this one stops.
func (d *delivery) sendAlone(ctx context.Context, p *parcel) error {
	const smallestSpan = 2000
	room, worst := d.room-d.perTrace, answer{verdict: accepted}
	var cut []byte // the next span, once it has had to be shortened
	for {
		part, end := cut, p.sent+1
		if cut == nil {
			for end < p.Len() && len(p.spans(p.sent, end+1)) <= room {
				end++
			}
			part = p.spans(p.sent, end)
		}
		a, err := d.exchange(ctx, [][]byte{part})
		switch {
		case err != nil:
			return err
		case a.verdict == tooLarge && end > p.sent+1:
			room = len(part) / 2
			d.learnTooLarge(len(part))
			continue
		case a.verdict == tooLarge && len(part) > 2*smallestSpan:
			if cut = cutSpan(part, len(part)/2, p.vocabulary); len(cut) < len(part) {
				d.learnTooLarge(len(part))
				continue
			}
			fallthrough
		case a.verdict == tooLarge, a.verdict == refused:
			d.refused = append(d.refused, p.result(Refused, a.reason))
			return nil
		case a.verdict == partlyRejected:
			worst = a
		}
		if p.sent, cut, d.accepted = end, nil, true; end == p.Len() {
			return d.finish([]*parcel{p}, worst)
		}
		if err := d.report([]Result{p.result(InProgress, "")}); err != nil {
			return err
		}
	}
}
