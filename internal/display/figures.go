// Package display words figures for people, and fits text to a terminal's columns.
package display

import (
	"fmt"
	"math"
	"time"

	"github.com/dustin/go-humanize"
)

// Comma writes a number with separators of thousands.
func Comma[T int | int64](n T) string { return humanize.Comma(int64(n)) }

// Plural writes a count with its noun.
func Plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return Comma(n) + " " + noun + "s"
}

// Compact writes a number in few characters, such as 12.3k.
func Compact(n int64) string {
	if n < 10_000 {
		return Comma(n)
	}
	value := float64(n) / 1000
	for _, unit := range "kMB" {
		if value < 99.95 {
			return fmt.Sprintf("%.1f%c", value, unit)
		} else if value < 999.5 {
			return fmt.Sprintf("%.0f%c", value, unit)
		}
		value /= 1000
	}
	return fmt.Sprintf("%.1fT", value)
}

// Percent writes a share. Only none is 0%, and only all is 100%.
func Percent[T int | float64](part, whole T) string {
	if part <= 0 || whole <= 0 {
		return "0%"
	}
	switch share := 100 * float64(part) / float64(whole); {
	case share < 1:
		return "<1%"
	case share > 99 && part < whole:
		return ">99%"
	default:
		return fmt.Sprintf("%.0f%%", share)
	}
}

// Dollars writes an amount. One that is too small to show does not read as nothing.
func Dollars(usd float64) string { return DollarsBeside(usd, usd) }

// DollarsBeside writes an amount with the decimals that suit the largest in its column.
func DollarsBeside(usd, largest float64) string {
	decimals := 4
	if largest >= 1 || largest == 0 {
		decimals = 2
	}
	scale := math.Pow10(decimals)
	units := math.Round(usd * scale)
	if usd > 0 && units == 0 {
		return fmt.Sprintf("<$%.*f", decimals, 1/scale)
	}
	return fmt.Sprintf("$%s.%0*d", Comma(int64(units/scale)), decimals, int64(math.Mod(units, scale)))
}

// Duration writes a duration in few characters.
func Duration(d time.Duration) string {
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
