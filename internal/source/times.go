package source

import (
	"strconv"
	"strings"
	"time"
)

// ParseTime reads a time as n8n, PostgreSQL, SQLite and database tools write it: with the year first, or as a count of
// seconds or milliseconds since 1970. A time without a zone is UTC. A date that starts with its day or month is
// refused, because nothing says which of the two comes first.
func ParseTime(text string) (time.Time, bool) {
	if at, err := time.Parse(time.RFC3339, text); err == nil {
		return at.UTC(), true
	}
	if count, err := strconv.ParseFloat(text, 64); err == nil {
		return sinceEpoch(count)
	}
	const dateLength = len(time.DateOnly)
	if len(text) <= dateLength || !strings.ContainsRune("Tt ", rune(text[dateLength])) {
		return time.Time{}, false
	}
	date := strings.ReplaceAll(text[:dateLength], "/", "-")
	clock := strings.ReplaceAll(strings.ToUpper(text[dateLength+1:]), " ", "")
	clock = strings.Replace(strings.Replace(clock, "UTC", "", 1), "GMT", "", 1)
	for _, zone := range [...]string{"", "Z07", "Z0700", "Z07:00"} {
		if at, err := time.Parse(time.DateTime+zone, date+" "+clock); err == nil {
			return at.UTC(), true
		}
	}
	return time.Time{}, false
}

// sinceEpoch tells the unit by the size, as only one of them gives a year from 2001 to 2286.
func sinceEpoch(count float64) (time.Time, bool) {
	switch {
	case 1e9 <= count && count < 1e10:
		return time.UnixMilli(int64(count*1000 + 0.5)).UTC(), true
	case 1e12 <= count && count < 1e13:
		return time.UnixMilli(int64(count)).UTC(), true
	default:
		return time.Time{}, false
	}
}
