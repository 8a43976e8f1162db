// Package backend says what each backend needs: its variables, address, headers, limits and attributes, and what its
// answers mean. It sends nothing. A new backend is a new file, and its name in All.
package backend

import (
	"errors"
	"net/url"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/n8ntrace/n8ntrace/internal/otlpwrite"
	"github.com/n8ntrace/n8ntrace/internal/safetext"
)

// All lists the backends.
var All = []*Backend{Langfuse, LangSmith, Phoenix, OTLP}

// Names returns the names of all.
func Names() (names []string) {
	for _, b := range All {
		names = append(names, b.Name)
	}
	return names
}

// Named returns the backend that TRACE_BACKEND calls so, or nil.
func Named(name string) *Backend {
	for _, b := range All {
		if b.Name == name {
			return b
		}
	}
	return nil
}

// Backend describes one kind of backend.
type Backend struct {
	Name  string // as TRACE_BACKEND spells it
	Title string // as a sentence does

	// The first of Variables is the address.
	// Locate is given the values of Variables by their first names. It is nil where OpenTelemetry's variables do its job.
	Variables []Variable
	Locate    func(values map[string]string) Destination

	// Attributes returns what writes them, and CutRules say how they are cut in a span that is too large.
	Attributes func(Options) Attributes
	CutRules   []otlpwrite.CutRule

	// CheckKeys is the advice for a request that is not let in, and CheckAddress for one that reached no endpoint.
	CheckKeys, CheckAddress string
	// Answers are those that mean more here than they do in OTLP. The first that fits counts.
	Answers []Answer
	// SharedIDs says what happens if two n8n databases send the same ids, where a project does not keep them apart.
	SharedIDs string
}

// Variable is an environment variable of a backend's own.
type Variable struct {
	Names   []string
	Default string
	Help    string
	Secret  bool
	// Parse checks the value and returns it as Locate wants it.
	Parse func(string) (string, error)
}

// Destination is where a backend's variables lead.
type Destination struct {
	Host string // the address as the user knows it
	// Endpoint takes protobuf over HTTP, and GRPCEndpoint gRPC. Where both are set, the user's protocol decides.
	Endpoint, GRPCEndpoint string
	Project                string // with whatever else picks it, but nothing secret
	Headers                map[string]string
	Resource               map[string]string
	// MaxAge is the age of the oldest trace that is safe to send, or 0 for any.
	MaxAge time.Duration
	// Incomplete says what must be set before anything can be sent.
	Incomplete string
}

// Answer explains an HTTP status.
type Answer struct {
	Status   int
	Mentions string // in lower case; if set, the body must contain it
	Refusal  bool   // it is about the request's spans, whatever the status means elsewhere
	Advice   string
}

// Explain returns what an answer means on this backend, or the zero Answer.
func (b *Backend) Explain(status int, body string) Answer {
	for _, a := range b.Answers {
		if a.Status == status && strings.Contains(strings.ToLower(body), a.Mentions) {
			return a
		}
	}
	return Answer{}
}

// headerValue checks a value that goes into a header.
func headerValue(value string) (string, error) {
	if !utf8.ValidString(value) || safetext.Printable(value) != value {
		return "", errors.New("write it on one line, in printable characters")
	}
	return value, nil
}

// hostParser returns a parser for a backend's address, which drops whatever start of a path was pasted with it.
func hostParser(example, path string) func(string) (string, error) {
	return func(value string) (string, error) {
		u, err := url.Parse(value)
		switch {
		case !strings.Contains(value, "://"):
			return "", errors.New("it has no scheme; write a URL that starts with https:// or http://, such as " + example)
		case err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https":
			return "", errors.New("write an http or https URL, such as " + example)
		case u.User != nil || u.RawQuery != "" || u.Fragment != "":
			return "", errors.New("write a URL without credentials or a query, such as " + example)
		}
		u.Path, u.RawPath = strings.TrimRight(u.Path, "/"), ""
		for start := path; start != ""; start = start[:strings.LastIndexByte(start, '/')] {
			if base, found := strings.CutSuffix(u.Path, start); found {
				u.Path = base
				break
			}
		}
		return u.String(), nil
	}
}
