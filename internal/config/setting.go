package config

import (
	"cmp"
	"errors"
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
	shared        bool // it was probably set for other programs, so a fault in it draws only a warning
	namesDatabase bool
	// readings, if there are any, lists all that the user may have meant. set then gets each, and adds it to the others.
	readings func(given) []string
}

// Flag returns the setting that has a flag.
func Flag(name string) Setting {
	return Settings[slices.IndexFunc(Settings, func(s Setting) bool { return s.Flag == name })]
}

func (s Setting) isSwitch() bool { return s.Default == "true" || s.Default == "false" }

func (s Setting) hasFileForm() bool { return s.Secret || s.FromFile }

// A layer is a place that variables come from.
type layer interface {
	// get returns a variable, read for a setting. Its origin is empty if the variable is not set.
	get(s Setting, name string) (given, error)
	names() []string
}

// given is a setting's value as the user gave it.
type given struct {
	value string
	// written is the value with the backslashes and the comment that were taken out of it.
	written string
	// origin says where it was given, for messages.
	origin  string
	warning string
}

// find returns the setting's strongest value.
func (s Setting) find(flags map[string]string, layers []layer) (found given, err error) {
	if value, ok := flags[s.Flag]; ok {
		return given{value: value, origin: "--" + s.Flag}, nil
	}
	for _, layer := range layers {
		for _, name := range s.Env {
			g, err := s.findIn(layer, name)
			if err != nil || strings.TrimSpace(g.value) != "" {
				return g, err
			}
			if g.origin != "" || g.warning != "" {
				found = g
			}
		}
		// Compose passes on a variable that is not set as an empty one, which must not undo the file's masking.
		if found.origin != "" && s.Group != Privacy {
			break
		}
	}
	return found, nil
}

// findIn reads NAME or NAME_FILE. As in n8n, NAME wins even when it is empty.
func (s Setting) findIn(from layer, name string) (given, error) {
	g, err := from.get(s, name)
	if err != nil || g.origin != "" || !s.hasFileForm() {
		return g, err
	}
	path, err := from.get(Setting{}, name+"_FILE")
	if err != nil || path.value == "" {
		return g, err
	}
	content, err := os.ReadFile(path.value)
	if err != nil {
		if s.Secret { // the secret itself may have been put where its path belongs
			err = cmp.Or(errors.Unwrap(err), err)
		}
		return g, usageerr.Errorf("%s cannot be read: %w; check the path and its permissions", path.origin, err)
	}
	return given{value: strings.TrimSpace(textdecode.String(content)), origin: path.origin}, nil
}

// unexpanded deals with a value that still refers to a variable. A password may look so by chance, and so draws only
// a warning, which shows no part of it.
func (s Setting) unexpanded(g given, name, advice string) (given, error) {
	isWhole := strings.HasPrefix(g.value, "${"+name) && strings.HasSuffix(g.value, "}")
	hasBraces := strings.Contains(g.value, "${"+name)
	mayBeChance := !isWhole && (s.verbatim || !hasBraces)
	if s.Secret && mayBeChance {
		g.warning = g.origin + " seems to refer to a variable, as ${NAME} does, " + advice
		return g, nil
	}
	return g, usageerr.Errorf("%s refers to ${%s}, %s", g.origin, name, advice)
}
