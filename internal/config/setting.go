package config

import (
	"os"
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/textdecode"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

// Group is a heading under which settings are listed, and by which a command picks its flags.
type Group string

// The groups, in the order in which they are listed.
const (
	Database  Group = "Database"
	Source    Group = "Source"
	Range     Group = "Range"
	Filters   Group = "Filters"
	Content   Group = "Content"
	Privacy   Group = "Privacy"
	Backend   Group = "Backend"
	State     Group = "State"
	Running   Group = "Running"
	Delivery  Group = "Delivery"
	Media     Group = "Media"
	Reporting Group = "Reporting"
)

// Setting is one thing that a user can set.
type Setting struct {
	Group Group
	Env   []string // the first that is set counts
	Flag  string
	// Value names the flag's value in help. It is empty for a switch.
	Value   string
	Default string
	Help    string
	// Secret settings have no flag and are never printed.
	Secret bool
	// FromFile settings also come as NAME_FILE, as secrets do.
	FromFile bool
	// List flags may be repeated.
	List bool

	set func(*Config, string) error
	// when, if there is one, says whether the setting is used. It may look at the settings that have none.
	when func(*Config) bool

	emptyCounts   bool // an empty value does not mean the default
	verbatim      bool // spaces around the value are part of it
	unprintable   bool // the value may have a password in it
	namesDatabase bool
}

// Flag returns the setting that has a flag.
func Flag(name string) Setting {
	return Settings[slices.IndexFunc(Settings, func(s Setting) bool { return s.Flag == name })]
}

// find returns the setting's strongest value and the name under which it was given, or "" for both.
func (s Setting) find(flags map[string]string, layers []lookup) (value, origin string, err error) {
	if value, ok := flags[s.Flag]; ok {
		return value, "--" + s.Flag, nil
	}
	for _, lookup := range layers {
		for _, name := range s.Env {
			// As in n8n, NAME wins over NAME_FILE even when it is empty.
			if given, ok := lookup(name); ok {
				value, origin = given, name
			} else if path, _ := lookup(name + "_FILE"); path != "" && (s.Secret || s.FromFile) {
				content, err := os.ReadFile(path)
				if err != nil {
					return "", "", usageerr.Errorf("%s_FILE cannot be read: %w; check the path and its permissions", name, err)
				}
				value, origin = strings.TrimSpace(textdecode.String(content)), name+"_FILE"
			}
			if value != "" {
				return value, origin, nil
			}
		}
		if origin != "" {
			break
		}
	}
	return "", origin, nil
}
