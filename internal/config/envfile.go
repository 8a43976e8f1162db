package config

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/envfile"
	"github.com/n8ntrace/n8ntrace/internal/textdecode"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

// envFile is the .env file, as a place that settings come from.
type envFile struct {
	path  string
	lines []envLine
}

// An envLine is an entry with its references expanded.
type envLine struct {
	envfile.Entry
	unset string // a variable that it refers to, and that has no value
}

func (line envLine) hasValue() bool { return line.Fault == nil && line.unset == "" }

// readEnvFile reads the file that was named, or else .env if there is one.
func readEnvFile(named string, env envfile.Lookup) (*envFile, error) {
	f := &envFile{path: cmp.Or(named, ".env")}
	// A folder named .env is usually a Python environment.
	info, err := os.Stat(f.path)
	isFolder := err == nil && info.IsDir()
	if named == "" && (os.IsNotExist(err) || isFolder) {
		return f, nil
	}
	const largest = 256 << 10
	content, err := readStart(f.path, largest+1)
	if err != nil {
		return nil, usageerr.Errorf("the .env file cannot be read: %w; check --env-file and the file's permissions", err)
	}
	if len(content) > largest {
		return nil, usageerr.Errorf("%s is larger than 256 KiB, and so no .env file; check --env-file", f.path)
	}

	earlier := map[string]string{}
	lookup := func(name string) (string, bool) {
		if value, ok := env(name); ok {
			return value, true
		}
		value, ok := earlier[name]
		return value, ok
	}
	for _, entry := range envfile.Parse(textdecode.String(content)) {
		line := envLine{Entry: entry}
		// A $ that was escaped once is meant as it is throughout.
		if line.Fault == nil && !line.Literal && !strings.Contains(line.Written, `\$`) {
			line.Value, line.unset = envfile.Expand(line.Value, lookup)
			line.Written, _ = envfile.Expand(line.Written, lookup)
		}
		if line.hasValue() {
			earlier[line.Name] = line.Value
		}
		f.lines = append(f.lines, line)
	}
	return f, nil
}

func readStart(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, limit))
}

func (f *envFile) names() (names []string) {
	for _, line := range f.lines {
		names = append(names, line.Name)
	}
	return names
}

// get takes the last line that sets the name.
func (f *envFile) get(s Setting, name string) (g given, err error) {
	for _, line := range f.lines {
		// A missing quote or line break makes one line part of another's value.
		isInValue := s.Group == Privacy && strings.Contains(line.Value, name+"=")
		if line.Name != name && !isInValue {
			continue
		}
		origin := fmt.Sprintf("%s, line %d: %s", f.path, line.Line, name)
		switch {
		case line.Name != name:
			return g, usageerr.Errorf("%s is inside another variable's value; close that value's quotes, and give %s a line of its own", origin, name)
		case errors.Is(line.Fault, envfile.ErrBareName) && s.Group != Privacy && !s.isSwitch():
			g.warning = origin + " is ignored, as it has no value here or in the environment"
		case line.Fault != nil:
			return g, usageerr.Errorf("%s cannot be read: %w", origin, line.Fault)
		default:
			earlier := g
			g, err = line.read(s, origin)
			if s.Group == Privacy && earlier.origin != "" && earlier.value != g.value {
				g.warning = origin + " replaces an earlier line, and does not add to it; keep one line that has everything"
			}
		}
	}
	return g, err
}

func (line envLine) read(s Setting, origin string) (given, error) {
	g := given{value: line.Value, written: line.Written, origin: origin}
	switch {
	case textdecode.IsGarbled(line.Value):
		return g, usageerr.Errorf("%s has characters of a legacy code page; save the file as UTF-8", origin)
	case line.unset != "":
		return s.unexpanded(g, line.unset, "which has no value in the environment or on an earlier line; "+
			"set it there, write the value itself, or put the text in single quotes to keep it as it is")
	default:
		return g, nil
	}
}

// warnings tells of a file that is something else, since no single line of it stops the run.
func (f *envFile) warnings() []string {
	if len(f.lines) > 0 && !slices.ContainsFunc(f.lines, func(line envLine) bool { return line.Fault == nil }) {
		return []string{f.path + " is ignored, as it has no line of the form NAME=value; check the file, and --env-file"}
	}
	return nil
}
