package shipper

import (
	"context"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/retrywait"
)

// A delivery is the requests that one batch takes. It splits what is too large, and narrows a rejection down to its
// trace.
type delivery struct {
	*sender
	rejected []rejection
	stored   bool

	schedule     *retrywait.Schedule // of the fault that is being waited out
	firstFailure time.Time
	narrowing    bool // a request has failed while an empty one passed
}

func (s *sender) deliver(ctx context.Context, traces []*outgoing) error {
	d := delivery{sender: s}
	if err := d.send(ctx, traces); err != nil {
		return err
	}
	othersAccepted := d.stored || !d.firstFailure.IsZero() && s.storedSince(d.firstFailure)
	return s.addRejections(ctx, d.rejected, othersAccepted)
}

// send delivers whole traces in one request, or in halves if need be.
func (d *delivery) send(ctx context.Context, traces []*outgoing) error {
	if len(traces) == 1 {
		return d.sendAlone(ctx, traces[0])
	}
	if d.fitTogether(traces) {
		if done, err := d.sendTogether(ctx, traces); done || err != nil {
			return err
		}
	}
	half := len(traces) / 2
	if err := d.send(ctx, traces[:half]); err != nil {
		return err
	}
	return d.send(ctx, traces[half:])
}

func (d *delivery) fitTogether(traces []*outgoing) bool {
	bytes := 0
	for _, t := range traces {
		if limit := t.history.maxTraces; limit > 0 && len(traces) > limit {
			return false
		}
		bytes += t.bytesLeft() + d.envelope.PerTrace
	}
	return bytes <= d.currentRoom()
}

func (d *delivery) sendTogether(ctx context.Context, traces []*outgoing) (done bool, _ error) {
	parts := make([][]byte, len(traces))
	for i, t := range traces {
		parts[i] = t.spans(t.sent, t.Len())
	}
	r, err := d.newRequest(parts, traces)
	if err != nil {
		return false, err
	}
	r.dropPlainSpans()
	switch a, err := d.exchange(ctx, r); {
	case err != nil || d.inDoubt(a):
		return true, err
	case a.stored():
		return true, d.finish(traces, a)
	default:
		return false, r.restorePlainSpans()
	}
}

func (d *delivery) finish(traces []*outgoing, a answer) error {
	outcome := Accepted
	if a.kind == partlyRejected {
		outcome = PartlyRejected
	}
	for _, t := range traces {
		t.sent = t.Len()
	}
	d.stored = true
	return d.report(resultsOf(traces, outcome, a.reason))
}

// sendAlone delivers one trace. If it takes several requests they go in order, and each is reported, so that a later
// run can go on where this one stops.
func (d *delivery) sendAlone(ctx context.Context, t *outgoing) error {
	if t.alwaysLost() {
		d.rejected = append(d.rejected, newRejection(t, answer{kind: refused, reason: "every request with it ends the same way: " + t.history.reason}))
		return nil
	}
	room, unreported := d.room-d.envelope.PerTrace, []*outgoing{t}
	for t.sent < t.Len() {
		end, a, err := d.sendPart(ctx, t, unreported, &room)
		if err != nil || d.inDoubt(a) {
			return err
		}
		if !a.stored() {
			if unreported != nil {
				d.rejected = append(d.rejected, newRejection(t, a))
			}
			return nil
		}

		t.sent, d.stored = end, true
		switch {
		case unreported == nil:
		case a.kind == partlyRejected: // at once, or a stop before the last part would hide the loss
			err, unreported = d.report([]Result{t.result(PartlyRejected, a.reason)}), nil
		case end == t.Len():
			err = d.report([]Result{t.result(Accepted, "")})
		default:
			err = d.report([]Result{t.result(InProgress, "")})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// sendPart sends as many of the next spans as the backend has room for, which may be one with its fields cut.
// It returns the index after the last.
func (d *delivery) sendPart(ctx context.Context, t *outgoing, unreported []*outgoing, room *int) (end int, a answer, err error) {
	const smallestSpan = 2000
	exchange := func(part []byte) (answer, error) {
		r, err := d.newRequest([][]byte{part}, unreported)
		if err != nil {
			return answer{}, err
		}
		return d.exchange(ctx, r)
	}
	for {
		for end = t.sent + 1; end < t.Len() && t.sizeOf(t.sent, end+1) <= *room; {
			end++
		}
		part := t.spans(t.sent, end)
		a, err = exchange(part)
		for size := len(part) / 2; err == nil && a.kind == tooLarge && end == t.sent+1 && size >= smallestSpan; size /= 2 {
			a, err = exchange(t.encoder.cut(part, size))
		}
		if err != nil || a.kind != tooLarge || end == t.sent+1 {
			return end, a, err
		}
		*room = len(part) / 2
	}
}
