package waterfall

import (
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/display"
	"github.com/n8ntrace/n8ntrace/internal/spanmeta"
	"github.com/n8ntrace/n8ntrace/models"
)

// Options say how to draw.
type Options struct {
	Width    int
	Color    bool
	Unfolded bool // show every run of a long loop
}

var kindColors = map[string]display.Style{
	"agent": display.Magenta, "chain": display.Magenta, "generation": display.Green, "embedding": display.Green,
	"tool": display.Cyan, "retriever": display.Cyan,
}

const durationWidth = 7

type canvas struct {
	display.Terminal
	root                  *node
	name, kind, bar, note int // the columns' widths
}

// DrawTrace writes a trace.
func DrawTrace(w io.Writer, trace *models.Trace, opts Options) {
	c := canvas{Terminal: display.Terminal{Width: opts.Width, Color: opts.Color}, root: build(trace)}
	top := c.root.row("")
	top.kind, top.usage = c.root.Status, usageText(c.root.total())
	rows := append([]row{top}, c.root.rows("", opts.Unfolded)...)
	c.measure(rows)

	fmt.Fprintln(w, c.Paint(display.Dim, display.Shorten(heading(trace), c.Width)))
	for i, r := range rows {
		style := display.Plain
		if i == 0 {
			style = display.Bold
		}
		fmt.Fprintln(w, c.line(r, style))
		if r.problem != "" {
			fmt.Fprintln(w, c.below(r, r.color(), "! "+r.problem))
		}
		for _, detail := range r.details {
			fmt.Fprintln(w, c.below(r, display.Dim, "↳ "+detail))
		}
	}
}

func heading(trace *models.Trace) string {
	what := fmt.Sprint("Execution ", trace.ExecutionID)
	if id, ok := strings.CutPrefix(trace.Key, "agent:"); ok {
		what = "Agent turn " + id
	} else if strings.HasPrefix(trace.Key, "assistant:") {
		id := spanmeta.Text(&trace.Spans[0], "run_id")
		what = "Assistant run " + id
	}
	when := "not started"
	if start := trace.Spans[0].Start; start.Unix() > 0 {
		when = start.Format(time.RFC3339)
	}
	return fmt.Sprintf("%s, %s, trace %s", what, when, trace.ID)
}

// measure gives the waterfall what the text leaves, and on a narrow terminal gives up the type first.
func (c *canvas) measure(rows []row) {
	const mostBar, gaps, narrow = 40, 4, 64
	leastBar := c.Width / 8
	for _, r := range rows {
		c.name = max(c.name, display.Width(r.branch+r.name))
		c.kind = max(c.kind, min(len(r.kind), len("generation")))
		c.note = max(c.note, display.Width(r.note(math.MaxInt)))
	}
	if c.Width < narrow {
		c.kind = 0
	}
	room := c.Width - c.kind - durationWidth - gaps
	for c.name+c.note+leastBar > room && c.name+c.note > 0 {
		if c.name > c.note {
			c.name--
		} else {
			c.note--
		}
	}
	c.bar = max(1, min(room-c.name-c.note, mostBar))
}

func (r row) color() display.Style {
	switch {
	case r.failed:
		return display.Red
	case r.problem != "":
		return display.Yellow
	case kindColors[r.kind] != "":
		return kindColors[r.kind]
	default:
		return display.Blue
	}
}

func (c *canvas) line(r row, nameStyle display.Style) string {
	branch := display.Shorten(r.branch, c.name)
	line := c.Paint(display.Dim, branch) + c.Paint(nameStyle, display.Pad(r.name, c.name-display.Width(branch)))
	if c.kind > 0 {
		line += " " + c.Paint(display.Dim, display.Pad(r.kind, c.kind))
	}
	line += fmt.Sprintf(" %*s ", durationWidth, display.Duration(r.duration())) + c.Paint(r.color(), c.waterfall(r.spans))
	return strings.TrimRight(line+" "+r.note(c.note), " ")
}

// below returns a line that belongs under a row.
func (c *canvas) below(r row, style display.Style, text string) string {
	indent := display.Shorten(strings.NewReplacer("├─", "│ ", "└─", "  ").Replace(r.branch), c.Width)
	return c.Paint(display.Dim, indent) + c.Paint(style, display.Shorten(text, c.Width-display.Width(indent)))
}

func (c *canvas) waterfall(spans []*models.Span) string {
	cells := []rune(strings.Repeat("·", c.bar))
	total := max(c.root.End.Sub(c.root.Start), 1)
	cell := func(t time.Time) int {
		return max(0, min(int(float64(t.Sub(c.root.Start))/float64(total)*float64(c.bar)), c.bar-1))
	}
	for _, span := range spans {
		for i := cell(span.Start); i <= max(cell(span.Start), cell(span.End.Add(-1))); i++ {
			cells[i] = '█'
		}
	}
	return string(cells)
}
