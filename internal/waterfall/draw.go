package waterfall

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/rivo/uniseg"

	"github.com/n8ntrace/n8ntrace/internal/otlpread"
	"github.com/n8ntrace/n8ntrace/internal/safetext"
)

// Options say how to draw.
type Options struct {
	Width    int
	Color    bool
	Unfolded bool // show every run of a long loop
}

// Terminal colors.
const (
	bold    = "1"
	dim     = "2"
	red     = "31"
	green   = "32"
	yellow  = "33"
	blue    = "34"
	magenta = "35"
	cyan    = "36"
)

var kindColors = map[string]string{"agent": magenta, "chain": magenta, "generation": green, "embedding": green, "tool": cyan, "retriever": cyan}

const durationWidth = 7

type canvas struct {
	Options
	root                  *node
	name, kind, bar, note int // the columns' widths
}

// Draw writes a trace, whose root must come first and each parent before its children.
func Draw(w io.Writer, spans []otlpread.Span, opts Options) {
	c := canvas{Options: opts, root: build(spans)}
	top := c.root.row("")
	top.kind, top.note = c.root.Attributes.Text("langfuse.observation.status", "n8n.span.status"), c.root.total().String()
	rows := append([]row{top}, c.root.rows("", opts.Unfolded)...)
	c.measure(rows)

	heading := fmt.Sprintf("Execution %v, %s, trace %s", metadata(c.root.Span, "n8n.execution.id"), c.root.Start.Format(time.RFC3339), c.root.TraceID)
	fmt.Fprintln(w, c.paint(dim, shorten(heading, c.Width)))
	for i, r := range rows {
		style := ""
		if i == 0 {
			style = bold
		}
		fmt.Fprintln(w, c.line(r, style))
		if r.problem != "" {
			indent := strings.NewReplacer("├─", "│ ", "└─", "  ").Replace(r.branch)
			fmt.Fprintln(w, c.paint(dim, indent)+c.paint(r.color(), shorten("! "+r.problem, c.Width-uniseg.StringWidth(indent))))
		}
	}
}

// measure gives the waterfall what the text leaves, and on a narrow terminal gives up the type first.
func (c *canvas) measure(rows []row) {
	const mostBar, gaps, narrow = 40, 4, 64
	leastBar := c.Width / 6
	for _, r := range rows {
		c.name = max(c.name, uniseg.StringWidth(r.branch+safetext.Printable(r.name)))
		c.kind = max(c.kind, min(len(r.kind), len("generation")))
		c.note = max(c.note, uniseg.StringWidth(safetext.Printable(r.note)))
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

func (r row) color() string {
	switch {
	case r.failed:
		return red
	case r.problem != "":
		return yellow
	case kindColors[r.kind] != "":
		return kindColors[r.kind]
	default:
		return blue
	}
}

func (c *canvas) line(r row, nameStyle string) string {
	branch := shorten(r.branch, c.name)
	line := c.paint(dim, branch) + c.paint(nameStyle, pad(r.name, c.name-uniseg.StringWidth(branch)))
	if c.kind > 0 {
		line += " " + c.paint(dim, pad(r.kind, c.kind))
	}
	line += fmt.Sprintf(" %*s ", durationWidth, brief(r.duration())) + c.paint(r.color(), c.waterfall(r.spans))
	return strings.TrimRight(line+" "+shorten(r.note, c.note), " ")
}

func (c *canvas) waterfall(spans []*otlpread.Span) string {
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

func (c *canvas) paint(style, text string) string {
	if !c.Color || style == "" || text == "" {
		return text
	}
	return "\x1b[" + style + "m" + text + "\x1b[0m"
}

func brief(d time.Duration) string {
	switch {
	case d < time.Second:
		return fmt.Sprintf("%dms", d.Milliseconds())
	case d < 100*time.Second:
		return fmt.Sprintf("%.1fs", d.Seconds())
	case d < 100*time.Minute:
		return fmt.Sprintf("%.1fm", d.Minutes())
	case d < 100*time.Hour:
		return fmt.Sprintf("%.1fh", d.Hours())
	default:
		return fmt.Sprintf("%.0fd", d.Hours()/24)
	}
}

// shorten makes text printable, and no wider than so many cells.
func shorten(text string, width int) string {
	if text = safetext.Printable(text); uniseg.StringWidth(text) <= width {
		return text
	}
	if width <= 0 {
		return ""
	}
	used, end := 0, 0
	for clusters := uniseg.NewGraphemes(text); clusters.Next() && used+clusters.Width() < width; {
		used += clusters.Width()
		_, end = clusters.Positions()
	}
	return text[:end] + "…"
}

func pad(text string, width int) string {
	text = shorten(text, width)
	return text + strings.Repeat(" ", max(0, width-uniseg.StringWidth(text)))
}
