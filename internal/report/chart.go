package report

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/n8ntrace/n8ntrace/internal/display"
	"github.com/n8ntrace/n8ntrace/internal/safetext"
)

// A chart is stacked bars over time. Its coordinates run from 0 to 100, and the page stretches them.
type chart struct {
	Title, Caption string
	Legend         []series
	Bars           []chartBar
	Levels         []string // the labels of the grid's lines, from the top
	Ticks          []tick
}

type series struct{ Name, Class, Total string }

type chartBar struct {
	X, Width float64
	Tip      string
	Segments []segment
}

type segment struct {
	Class     string
	Y, Height float64
}

type tick struct {
	X     float64
	Label string
}

// A stack is one bar's value for each series.
type stack struct {
	label, tip string
	values     []float64
}

// costChart is nil when nothing cost anything.
func (r *Report) costChart() *chart {
	const colors = 5
	s := steps[r.timeline.step]
	c := &chart{Title: "Cost by " + s.name + " and model", Caption: "US dollars; dates and times in UTC"}
	if s.length < day {
		c.Title, c.Caption = "Cost over time, by model", "US dollars per "+s.name+"; times in UTC"
	}
	priced := slices.DeleteFunc(slices.Clone(r.models), func(row Row) bool { return row.CostUSD == 0 })
	seriesOf := map[string]int{}
	for i, row := range shown(priced, ByModel, colors) {
		c.Legend = append(c.Legend, series{safetext.Printable(row.Name), fmt.Sprint("series", i), display.Cost(row.Totals, priced[0].CostUSD)})
		seriesOf[row.Key] = i
	}

	var stacks []stack
	for start, p := range r.timeline.all {
		bar, total := stack{label: start.Format(s.layout), values: make([]float64, len(c.Legend))}, 0.0
		for _, model := range slices.Sorted(maps.Keys(p.costs)) {
			i, hasColor := seriesOf[model]
			if !hasColor {
				i = len(c.Legend) - 1
			}
			bar.values[i] += p.costs[model]
			total += p.costs[model]
		}
		tip := []string{bar.label + ": " + display.Dollars(total)}
		for i, usd := range bar.values {
			if usd > 0 {
				tip = append(tip, c.Legend[i].Name+": "+display.DollarsBeside(usd, total))
			}
		}
		bar.tip = strings.Join(tip, "\n")
		stacks = append(stacks, bar)
	}
	return c.draw(stacks, 0, func(level, step float64) string {
		return "$" + humanize.FormatFloat("#,###."+strings.Repeat("#", axisDecimals(step)), level)
	})
}

// axisDecimals returns how many decimals an amount needs when the grid's lines are a step apart.
func axisDecimals(step float64) int {
	const most = 9
	if step >= 1 {
		return 0
	}
	return min(max(2, int(math.Ceil(-math.Log10(step)-1e-9))), most)
}

// failureChart is nil when nothing failed.
func (r *Report) failureChart() *chart {
	s := steps[r.timeline.step]
	c := &chart{Title: "Failures over time", Caption: "Executions per " + s.name, Legend: []series{
		{"Failed", "failed", display.Comma(r.Total.Failed)},
		{"Succeeded, and hid a failure", "hid", display.Comma(r.Total.HiddenFailures)},
	}}
	var stacks []stack
	for start, p := range r.timeline.all {
		label := start.Format(s.layout)
		stacks = append(stacks, stack{label: label, values: []float64{float64(p.failed), float64(p.hidden)}, tip: fmt.Sprintf(
			"%s: %s\n%s failed\n%s hid a failure", label, display.Plural(p.executions, "execution"), display.Comma(p.failed), display.Comma(p.hidden))})
	}
	return c.draw(stacks, 1, func(level, _ float64) string { return display.Compact(int64(level)) })
}

// draw places the bars, the grid and the ticks. It returns nil if every bar is empty.
func (c *chart) draw(stacks []stack, leastStep float64, levelLabel func(level, step float64) string) *chart {
	highest := 0.0
	for _, s := range stacks {
		sum := 0.0
		for _, value := range s.values {
			sum += value
		}
		highest = max(highest, sum)
	}
	if highest == 0 {
		return nil
	}
	step := max(gridStep(highest), leastStep)
	lines := int(math.Ceil(highest / step))
	for i := lines; i >= 0; i-- {
		c.Levels = append(c.Levels, levelLabel(float64(i)*step, step))
	}

	const widestBar, mostTicks = 8, 5
	slot, top := 100/float64(len(stacks)), float64(lines)*step
	width, tickEvery := min(0.76*slot, widestBar), (len(stacks)+mostTicks-1)/mostTicks
	for i, s := range stacks {
		middle := (float64(i) + 0.5) * slot
		bar, y := chartBar{X: middle - width/2, Width: width, Tip: s.tip}, 100.0
		for j, value := range s.values {
			if value > 0 {
				height := 100 * value / top
				y -= height
				bar.Segments = append(bar.Segments, segment{c.Legend[j].Class, y, height})
			}
		}
		c.Bars = append(c.Bars, bar)
		if i%tickEvery == tickEvery/2 {
			c.Ticks = append(c.Ticks, tick{middle, s.label})
		}
	}
	return c
}

// gridStep returns a round step, of which at most five reach the highest bar.
func gridStep(highest float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(highest/5)))
	for _, factor := range []float64{1, 2, 5} {
		if 5*factor*power >= highest {
			return factor * power
		}
	}
	return 10 * power
}
