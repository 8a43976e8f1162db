package prices

import (
	"regexp"
	"strings"
)

// A rule matches names in lower case. One of its fields is set.
type rule struct {
	Equals     string         `json:"equals"`
	StartsWith string         `json:"starts_with"`
	EndsWith   string         `json:"ends_with"`
	Contains   string         `json:"contains"`
	Regex      *regexp.Regexp `json:"regex"`
	Not        *rule          `json:"not"`
	And        []*rule        `json:"and"`
	Or         []*rule        `json:"or"`
}

func (r *rule) matches(name string) bool {
	switch {
	case r == nil:
		return false
	case r.Equals != "":
		return name == r.Equals
	case r.StartsWith != "":
		return strings.HasPrefix(name, r.StartsWith)
	case r.EndsWith != "":
		return strings.HasSuffix(name, r.EndsWith)
	case r.Contains != "":
		return strings.Contains(name, r.Contains)
	case r.Regex != nil:
		return r.Regex.MatchString(name)
	case r.Not != nil:
		return !r.Not.matches(name)
	}
	for _, part := range r.And {
		if !part.matches(name) {
			return false
		}
	}
	for _, part := range r.Or {
		if part.matches(name) {
			return true
		}
	}
	return len(r.And) > 0
}
