package selection

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Record returns the filters by flag name, as a checkpoint keeps them: equal for selections that mean the same.
func (s *Selection) Record() map[string]string {
	record := map[string]string{}
	add := func(flag, value string, isSet bool) {
		if isSet {
			record[flag] = value
		}
	}
	for flag, list := range map[string][]string{"workflow-id": s.WorkflowIDs, "status": s.Statuses, "mode": s.Modes} {
		add(flag, strings.Join(slices.Compact(slices.Sorted(slices.Values(list))), ","), len(list) > 0)
	}
	add("since", s.Since.String(), s.Since.isSet())
	add("until", s.Until.String(), s.Until.isSet())
	add("require-execution-metadata", "true", s.RequireMetadata)
	add("require-ai", "true", s.RequireAI)
	add("sample", strconv.FormatFloat(1-s.DropRate, 'g', 12, 64), s.DropRate > 0)
	add("shard", s.Shard.String(), s.Shard.Count > 0)
	return record
}

// Describe returns a record as the flags that make it.
func Describe(record map[string]string) string {
	if len(record) == 0 {
		return "no filters"
	}
	var flags []string
	for _, flag := range slices.Sorted(maps.Keys(record)) {
		flags = append(flags, "--"+flag+"="+record[flag])
	}
	return strings.Join(flags, " ")
}

// Within reports whether s selects nothing that a record left out.
func (s *Selection) Within(record map[string]string, now time.Time) bool {
	own := s.Record()
	for flag, value := range record {
		recorded := Moment{}
		if age, err := time.ParseDuration(value); err == nil {
			recorded.Age = age
		}
		recorded.At, _ = time.Parse(time.RFC3339Nano, value) // only since and until are either
		switch {
		case own[flag] == "":
			return false
		case flag == "since" && !s.Since.time(now).Before(recorded.time(now)):
		case flag == "until" && !s.Until.time(now).After(recorded.time(now)):
		case slices.ContainsFunc(strings.Split(own[flag], ","), func(item string) bool { return !slices.Contains(strings.Split(value, ","), item) }):
			return false
		}
	}
	return true
}
