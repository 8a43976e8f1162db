package shipper

import (
	"context"
	"fmt"
	"sync"
)

// suspects are traces that were refused while nothing beside them was accepted. The fault may be the backend's, and
// then none of them must be given up.
type suspects struct {
	mu      sync.Mutex
	results []Result
	// acceptedLately is since the last flush.
	acceptedLately, acceptedEver bool
}

// weighRefusals is called after each batch. A backend that accepts something is right about what it refuses.
func (s *sender) weighRefusals(ctx context.Context, refused []Result, accepted bool) error {
	const maxSuspects = 1000
	blamed := accepted || s.opts.ExpectRefusals
	all := &s.suspects
	all.mu.Lock()
	all.results = append(all.results, refused...)
	results := all.results
	all.acceptedLately, all.acceptedEver = all.acceptedLately || accepted, all.acceptedEver || accepted
	if blamed {
		all.results = nil
	}
	all.mu.Unlock()

	switch {
	case len(results) == 0:
		return nil
	case blamed:
		return s.report(results)
	case len(results) >= maxSuspects:
		return s.allRefused(results)
	case len(refused) > 1:
		return s.requireEmptyAccepted(ctx, results)
	default:
		return nil
	}
}

// settleSuspects decides about the last refusals, when no more requests will tell.
func (s *sender) settleSuspects(ctx context.Context) error {
	all := &s.suspects
	all.mu.Lock()
	results, lately, ever := all.results, all.acceptedLately, all.acceptedEver
	all.results, all.acceptedLately = nil, false
	all.mu.Unlock()

	switch {
	case len(results) == 0:
		return nil
	case lately:
	case !ever && len(results) > 1:
		return s.allRefused(results)
	default:
		if err := s.requireEmptyAccepted(ctx, results); err != nil {
			return err
		}
	}
	return s.report(results)
}

// requireEmptyAccepted sends a request that nothing in a trace can be wrong with.
func (s *sender) requireEmptyAccepted(ctx context.Context, results []Result) error {
	a, err := s.exchange(ctx, nil)
	if err == nil && a.verdict != accepted {
		return s.allRefused(results)
	}
	return err
}

func (s *sender) allRefused(results []Result) error {
	return fmt.Errorf("%s refuses every execution of the %d tried, so they stay owed until it accepts another: %s; %s, and any proxy in between",
		s.address, len(results), results[0].Reason, checkAddress)
}
