package shipper

import (
	"context"
	"sync"
)

// A sender acts on the backend's answers: it splits what is too large, and narrows a refusal down to its trace.
type sender struct {
	*client
	pace   *pacer
	report func([]Result) error

	suspects suspects

	mu          sync.Mutex
	learnedRoom int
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
	return s.weighRefusals(ctx, d.refused, d.accepted)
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
	room, reported := d.room-d.perTrace, false
	for p.sent < p.Len() {
		end, a, err := d.sendPart(ctx, p, &room)
		if err != nil {
			return err
		}
		if a.verdict == tooLarge || a.verdict == refused {
			if !reported {
				d.refused = append(d.refused, p.result(Refused, a.reason))
			}
			return nil
		}

		p.sent, d.accepted = end, true
		switch {
		case reported:
		case a.verdict == partlyRejected: // at once, or a stop before the last part would hide the loss
			err, reported = d.report([]Result{p.result(PartlyRejected, a.reason)}), true
		case end == p.Len():
			err = d.report([]Result{p.result(Accepted, "")})
		default:
			err = d.report([]Result{p.result(InProgress, "")})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// sendPart sends as many of the next spans as the backend has room for, which may be one with its fields cut.
// It returns the index after the last.
func (d *delivery) sendPart(ctx context.Context, p *parcel, room *int) (end int, a answer, err error) {
	const smallestSpan = 2000
	for {
		for end = p.sent + 1; end < p.Len() && len(p.spans(p.sent, end+1)) <= *room; {
			end++
		}
		part := p.spans(p.sent, end)
		a, err = d.exchange(ctx, [][]byte{part})
		for size := len(part) / 2; err == nil && a.verdict == tooLarge && end == p.sent+1 && size >= smallestSpan; size /= 2 {
			d.learnTooLarge(2 * size)
			a, err = d.exchange(ctx, [][]byte{cutSpan(part, size, p.vocabulary)})
		}
		if err != nil || a.verdict != tooLarge || end == p.sent+1 {
			return end, a, err
		}
		*room = len(part) / 2
		d.learnTooLarge(len(part))
	}
}
