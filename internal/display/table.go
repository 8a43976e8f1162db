package display

import "strings"

// Table is a column of names, and columns of figures on its right.
type Table struct {
	Rows [][]string
	// GiveUp lists the columns that a narrow terminal does without, in the order in which they go.
	GiveUp []int
}

// Lines returns the rows, all of the same width. Names are shortened to make them fit, and figures never are.
func (t Table) Lines(width int) []string {
	const leastName, roomyName = 12, 30
	widths := make([]int, len(t.Rows[0]))
	for _, row := range t.Rows {
		for i, cell := range row {
			widths[i] = max(widths[i], Width(cell))
		}
	}
	roomForName := func(gap int) int {
		room := width
		for _, w := range widths[1:] {
			if w > 0 {
				room -= gap + w
			}
		}
		return room
	}
	gap := 2
	if roomForName(gap) < min(widths[0], roomyName) {
		gap = 1
	}
	for _, column := range t.GiveUp {
		if roomForName(gap) < min(widths[0], leastName) {
			widths[column] = 0
		}
	}

	nameWidth := max(1, min(widths[0], roomForName(gap)))
	lines := make([]string, len(t.Rows))
	for i, row := range t.Rows {
		lines[i] = Pad(row[0], nameWidth)
		for column, cell := range row {
			if column > 0 && widths[column] > 0 {
				lines[i] += strings.Repeat(" ", gap+widths[column]-Width(cell)) + cell
			}
		}
	}
	return lines
}
