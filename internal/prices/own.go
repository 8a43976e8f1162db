package prices

import (
	"cmp"
	"strings"
	"time"
)

// An ownPrice is what the user's file says of a model from a date on.
type ownPrice struct {
	model    string // * stands for any text
	provider string // empty for any
	from     time.Time
	rates    rates
}

// own returns the user's price for the first of a model's names that has one. A full name wins over every pattern.
func (t *Table) own(provider string, at time.Time, names ...string) (rates, bool) {
	if t == nil {
		return rates{}, false
	}
	for _, name := range names {
		if p := closest(t.exact[name], provider, name, at); p != nil {
			return p.rates, true
		}
	}
	for _, name := range names {
		if p := closest(t.patterns, provider, name, at); p != nil {
			return p.rates, true
		}
	}
	return rates{}, false
}

// closest picks among the prices that apply: the longest model, then one that names the provider, then the latest.
func closest(prices []ownPrice, provider, model string, at time.Time) (best *ownPrice) {
	for i := range prices {
		p := &prices[i]
		if model == "" || at.Before(p.from) || !matchesPattern(p.model, model) || !p.isFor(provider) {
			continue
		}
		if best == nil || cmp.Or(len(p.model)-len(best.model), len(p.provider)-len(best.provider), p.from.Compare(best.from)) > 0 {
			best = p
		}
	}
	return best
}

// isFor accepts the provider as a span spells it, such as aws.bedrock, or by any other name that it has.
func (p *ownPrice) isFor(provider string) bool {
	if p.provider == "" || p.provider == provider {
		return true
	}
	known := builtin().provider(provider)
	return known != nil && known == builtin().provider(p.provider)
}

// matchesPattern reports whether name is the pattern, with any text in place of each *.
func matchesPattern(pattern, name string) bool {
	start, pattern, hasStar := strings.Cut(pattern, "*")
	if !hasStar {
		return name == start
	}
	name, ok := strings.CutPrefix(name, start)
	for ok {
		part, rest, more := strings.Cut(pattern, "*")
		if !more {
			return strings.HasSuffix(name, part)
		}
		_, name, ok = strings.Cut(name, part)
		pattern = rest
	}
	return false
}
