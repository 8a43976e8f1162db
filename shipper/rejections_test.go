package shipper_test

import (
	"fmt"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/shipper"
)

func TestATraceThatAloneFailsIsRefused(t *testing.T) {
	t.Parallel()
	for _, status := range []int{500, 502, 0, 403, 406, 422} {
		for _, perRequest := range []int{0, 1} {
			t.Run(fmt.Sprint(status, " with ", perRequest), func(t *testing.T) {
				t.Parallel()
				r := newRig(t, shipper.Options{MaxRequestTraces: perRequest}, answering(status, holding(1, 2, 6)))
				Must(t, r.shipAll(7, 1, 0))
				Equal(t, "refused, accepted", [][]int64{r.with(shipper.Refused), r.with(shipper.Accepted)}, [][]int64{{1, 2, 6}, {3, 4, 5, 7}})
			})
		}
	}
}

func TestNothingIsRefusedWhileEveryRequestWithSpansFails(t *testing.T) {
	t.Parallel()
	for _, status := range []int{500, 403} {
		r := newRig(t, shipper.Options{RetryFor: 200 * time.Millisecond}, answering(status, withSpans))
		Contains(t, "the error", fmt.Sprint(r.shipAll(4, 1, 0)), "refuses every execution of the 4 tried", "execution 3", fmt.Sprint(status))
		Equal(t, "results", r.results, nil)
	}
}

func TestNothingIsRefusedForAnOutageThatEnds(t *testing.T) {
	t.Parallel()
	var failures atomic.Int64
	// It lasts until the batch has been split into single traces, each of which has failed.
	r := newRig(t, shipper.Options{RetryFor: -1}, answering(500, func(r *Request) bool { return withSpans(r) && failures.Add(1) <= 10 }))
	Must(t, r.shipAll(4, 1, 0))
	Equal(t, "accepted", r.with(shipper.Accepted), []int64{1, 2, 3, 4})
}

func TestABackendThatBlocksEverythingFromNowOnStopsTheShipper(t *testing.T) {
	t.Parallel()
	r := newRig(t, shipper.Options{MaxRequestTraces: 2}, answering(http.StatusForbidden, func(r *Request) bool { return r.Number > 1 }))
	Contains(t, "the error", fmt.Sprint(r.shipAll(6, 1, 0)), "quota")
	Equal(t, "refused", r.with(shipper.Refused), nil)
}
