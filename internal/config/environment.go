package config

import (
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/envfile"
	"github.com/n8ntrace/n8ntrace/internal/textdecode"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

// variables are the process's environment, as a place that settings come from.
type variables struct {
	lookup envfile.Lookup
	all    []string
}

func (v variables) names() []string { return v.all }

func (v variables) get(s Setting, name string) (given, error) {
	value, ok := v.lookup(name)
	if !ok {
		return given{}, nil
	}
	// Docker's --env-file and kubectl hand on a line's quotes, backslashes and comment as part of the value.
	g := given{value: withoutQuotes(value), origin: name}
	if s.Group == Privacy {
		if textdecode.IsGarbled(value) {
			return g, usageerr.Errorf("%s has characters of a legacy code page; save the file that sets it as UTF-8", name)
		}
		g.value, g.written = envfile.ParseValue(value).Value, g.value
	}
	if variable := envfile.FirstReference(g.value); variable != "" {
		return s.unexpanded(g, variable, "which nothing has expanded; Docker's --env-file and kubectl do not, so write the value itself")
	}
	return g, nil
}

// withoutQuotes strips one pair of outer quotes, as n8n does.
func withoutQuotes(value string) string {
	trimmed := strings.TrimSpace(value)
	for _, quote := range []string{`"`, `'`} {
		if len(trimmed) > 1 && strings.HasPrefix(trimmed, quote) && strings.HasSuffix(trimmed, quote) {
			return trimmed[1 : len(trimmed)-1]
		}
	}
	return value
}
