package report

import (
	"math"
	"sync"
	"time"

	"github.com/DataDog/sketches-go/ddsketch"
	"github.com/DataDog/sketches-go/ddsketch/mapping"
	"github.com/DataDog/sketches-go/ddsketch/store"

	"github.com/n8ntrace/n8ntrace/internal/prices"
	"github.com/n8ntrace/n8ntrace/models"
)

// A group is a Row while it is added up.
type group struct {
	Row
	millis *ddsketch.DDSketchWithExactSummaryStatistics
	// The serials of the last execution that was counted, and of the last that was counted for a failure.
	counted, countedFailure int
}

// buckets keep a percentile within 1% even after it is rounded to whole milliseconds.
var buckets = sync.OnceValue(func() mapping.IndexMapping {
	m, _ := mapping.NewLogarithmicMapping(0.004) // it refuses only what is not between 0 and 1
	return m
})

func (g *group) addExecution(e *execution) {
	g.Executions++
	if e.failed {
		g.Failed++
	} else if e.hidesFailure() {
		g.HiddenFailures++
	}
	g.Totals = g.Plus(e.used)
	g.addDuration(e.duration)
}

// addPart counts a span of a model or a node, for which an execution has failed only if that model or node did.
func (g *group) addPart(e *execution, span *models.Span, used prices.Totals) {
	if g.counted != e.serial {
		g.counted = e.serial
		g.Executions++
	}
	if g.countedFailure != e.serial && problemOf(span) != "" {
		g.countedFailure = e.serial
		if e.failed {
			g.Failed++
		} else if e.succeeded() {
			g.HiddenFailures++
		}
	}
	if !used.IsZero() {
		g.Totals = g.Plus(used)
	}
}

func (g *group) addDuration(d time.Duration) {
	if g.millis == nil {
		g.millis = ddsketch.NewDDSketchWithExactSummaryStatistics(buckets(), store.BufferedPaginatedStoreConstructor)
	}
	_ = g.millis.Add(float64(max(d.Milliseconds(), 0))) // every Duration is in its range
}

func (g *group) row() Row {
	row := g.Row
	row.MedianMillis, row.P95Millis = g.percentile(50), g.percentile(95)
	return row
}

// percentile returns the shortest duration that so many in a hundred do not exceed.
func (g *group) percentile(percent float64) int64 {
	if g.millis == nil {
		return 0
	}
	// The sketch rounds a rank down, which would make the faster of two executions their 95th percentile.
	n := g.millis.GetCount()
	rank := math.Ceil(percent * n / 100)
	millis, _ := g.millis.GetValueAtQuantile(min((rank-0.5)/max(n-1, 1), 1)) // it is not empty
	return int64(math.Round(millis))
}
