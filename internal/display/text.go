package display

import (
	"strings"

	"github.com/rivo/uniseg"

	"github.com/n8ntrace/n8ntrace/internal/safetext"
)

// Terminal says how to draw.
type Terminal struct {
	Width int
	Color bool
}

// Style is a terminal's code for a color or a weight.
type Style string

// The styles.
const (
	Plain   Style = ""
	Bold    Style = "1"
	Dim     Style = "2"
	Red     Style = "31"
	Green   Style = "32"
	Yellow  Style = "33"
	Blue    Style = "34"
	Magenta Style = "35"
	Cyan    Style = "36"
)

// Paint returns text in a style, if the terminal has colors.
func (t Terminal) Paint(style Style, text string) string {
	if !t.Color || style == Plain || text == "" {
		return text
	}
	return "\x1b[" + string(style) + "m" + text + "\x1b[0m"
}

// Labelled returns the lines of a text that has a label on its left.
func (t Terminal) Labelled(label, text string) []string {
	const labelWidth = 14
	lines := Wrap(text, t.Width-labelWidth)
	for i := range lines {
		lines[i] = Pad(label, labelWidth) + lines[i]
		label = ""
	}
	return lines
}

// Width returns how many cells text takes once it is printable.
func Width(text string) int { return uniseg.StringWidth(safetext.Printable(text)) }

// Shorten makes text printable, and no wider than so many cells.
func Shorten(text string, width int) string {
	text = safetext.Printable(text)
	if uniseg.StringWidth(text) <= width {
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

// Pad is Shorten, with spaces up to the width.
func Pad(text string, width int) string {
	text = Shorten(text, width)
	return text + strings.Repeat(" ", max(0, width-uniseg.StringWidth(text)))
}

// Wrap breaks text into printable lines. It shortens a word that is wider than a line.
func Wrap(text string, width int) (lines []string) {
	used := 0
	for word := range strings.FieldsSeq(safetext.Printable(text)) {
		word = Shorten(word, width)
		if cells := uniseg.StringWidth(word); len(lines) == 0 || used+1+cells > width {
			lines, used = append(lines, word), cells
		} else {
			lines[len(lines)-1] += " " + word
			used += 1 + cells
		}
	}
	return lines
}
