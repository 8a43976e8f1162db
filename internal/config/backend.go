package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/n8ntrace/n8ntrace/internal/backend"
	"github.com/n8ntrace/n8ntrace/internal/langfuse"
	"github.com/n8ntrace/n8ntrace/internal/safetext"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
	"github.com/n8ntrace/n8ntrace/shipper"
)

type backendConfig struct {
	backendName   string            // as it was given
	backendValues map[string]string // of the backends' own variables
	givenMaxAge   *time.Duration
	otlp          otlp

	Backend     *backend.Backend
	Destination backend.Destination
	Shipping    shipper.Options
	Langfuse    Langfuse
	// MaxTraceAge is the age past which a trace is skipped, or 0.
	MaxTraceAge time.Duration
}

// Langfuse names a project. Host has no path of the API on it, and is empty for any other backend.
type Langfuse struct {
	Host, PublicKey, SecretKey string
}

var backendSettings = slices.Concat([]Setting{
	{
		Env: env("TRACE_BACKEND"), Flag: "backend", Value: "NAME",
		Help: "Where traces go: `" + strings.Join(backend.Names(), "`, `") + "`. Without it, `LANGFUSE_HOST` or an OTLP endpoint decides.",
		set:  into(oneOf(backend.Names()...), func(c *Config) *string { return &c.backendName }),
	}, {
		Env: env("SEND_COSTS"), Flag: "costs", Value: "WHICH", Default: "stated",
		Help: "Which costs to send: those `stated` in a row, `all` including computed ones, or `none`.",
		set:  into(oneOf("stated", "all", "none"), func(c *Config) *string { return &c.Shipping.Costs }),
	}, {
		Env:  env("MAX_TRACE_AGE"),
		Help: "Skip traces that started longer ago than this. It is 23h for LangSmith Cloud, and otherwise 0, which is no limit.",
		set:  into(optional(duration(0)), func(c *Config) **time.Duration { return &c.givenMaxAge }),
	}, {
		Env: env("LANGFUSE_TRACING_ENVIRONMENT"), Help: "An environment label for every span, on any backend.",
		set: into(environment, func(c *Config) *string { return &c.Shipping.Environment }),
	}, {
		Env: env("LANGFUSE_RELEASE"), Help: "A release label for every span, on any backend.",
		set: into(release, func(c *Config) *string { return &c.Shipping.Release }),
	},
}, backendVariables(), otlpSettings)

// backendVariables returns a setting for each backend's own variables. n8n's env file may hold some of them for its
// own use, so only Langfuse's are read without being asked for.
func backendVariables() (settings []Setting) {
	for _, b := range backend.All {
		for _, v := range b.Variables {
			s := Setting{Env: v.Names, Default: v.Default, Help: v.Help, Secret: v.Secret, unprintable: !v.Secret}
			s.set = func(c *Config, value string) (err error) {
				if v.Parse != nil {
					value, err = v.Parse(value)
				}
				c.backendValues = withEntries(c.backendValues, map[string]string{v.Names[0]: value})
				return err
			}
			if b != backend.Langfuse {
				s.when = func(c *Config) bool { return c.backendName == b.Name }
			}
			settings = append(settings, s)
		}
	}
	return settings
}

func (c *Config) resolveBackend() error {
	if err := c.resolveOTLP(); err != nil {
		return err
	}
	otlpEndpoint, otlpErr := c.otlpEndpoint()
	c.Backend = c.chooseBackend(otlpEndpoint)
	d, s := &c.Destination, &c.Shipping
	if c.Backend.Locate != nil {
		*d = c.Backend.Locate(c.backendValues)
	}
	switch {
	case d.Host != "":
		c.ignoreWhatIsForOthers(otlpEndpoint)
		if d.Endpoint == "" || d.GRPCEndpoint != "" && s.Protocol == "grpc" {
			s.Endpoint, s.Protocol = d.GRPCEndpoint, "grpc"
		} else {
			s.Endpoint, s.Protocol = d.Endpoint, "http/protobuf"
		}
	case otlpErr != nil:
		return otlpErr
	case c.Backend == backend.OTLP || strings.Contains(otlpEndpoint, backend.LangfusePath):
		s.Endpoint = otlpEndpoint
	}

	s.Backend, s.Langfuse = c.Backend.Name, c.Backend == backend.Langfuse
	s.Headers, s.Resource = withEntries(s.Headers, d.Headers), withEntries(s.Resource, d.Resource)
	if _, credentials, found := strings.Cut(d.Headers["Authorization"], " "); found {
		c.Secrets = append(c.Secrets, credentials)
	}
	if s.Langfuse {
		c.Langfuse = Langfuse{Host: d.Host, PublicKey: c.backendValues["LANGFUSE_PUBLIC_KEY"], SecretKey: c.backendValues["LANGFUSE_SECRET_KEY"]}
	}
	c.MaxTraceAge = *cmp.Or(c.givenMaxAge, &d.MaxAge)
	return nil
}

func (c *Config) chooseBackend(otlpEndpoint string) *backend.Backend {
	switch {
	case c.backendName != "":
		return backend.Named(c.backendName)
	case c.backendValues["LANGFUSE_HOST"] != "" || strings.Contains(otlpEndpoint, backend.LangfusePath):
		return backend.Langfuse
	case otlpEndpoint != "":
		return backend.OTLP
	default:
		return backend.Langfuse // so that a run without a backend shows what Langfuse would get
	}
}

// ignoreWhatIsForOthers is for a backend with an address of its own. Headers that were set beside another address are
// that backend's credentials.
func (c *Config) ignoreWhatIsForOthers(otlpEndpoint string) {
	_, otlpName := c.otlp.given()
	switch {
	case otlpName != "" && !strings.HasPrefix(otlpEndpoint, c.Destination.Host+"/"):
		c.Shipping.Headers, c.Shipping.Protocol = nil, ""
		c.Warnings = append(c.Warnings, fmt.Sprintf("%s is ignored, with any headers for it, as traces go to %s; to send to that endpoint, "+
			"put it in %s if it is %s, or else set TRACE_BACKEND=otlp", otlpName, c.Destination.Host, c.Backend.Variables[0].Names[0], c.Backend.Title))
	case otlpName == "" && c.Backend != backend.Langfuse && c.backendValues["LANGFUSE_HOST"] != "" && len(c.Shipping.Headers) > 0:
		c.Shipping.Headers = nil
		c.Warnings = append(c.Warnings, fmt.Sprintf(
			"OTEL_EXPORTER_OTLP_HEADERS is ignored, as it may be meant for LANGFUSE_HOST; unset that host to send the headers to %s", c.Backend.Title))
	}
}

// RequireBackend returns an error unless there is somewhere to send to.
func (c *Config) RequireBackend() error {
	switch {
	case c.Destination.Incomplete != "":
		return usageerr.Errorf("%s", c.Destination.Incomplete)
	case c.Langfuse.Host != "", c.Shipping.Endpoint == "" && c.backendName == backend.Langfuse.Name:
		return c.RequireLangfuse("sending")
	case c.Shipping.Endpoint == "" && c.backendName != "":
		return usageerr.Errorf("sending needs OTEL_EXPORTER_OTLP_ENDPOINT; write a URL, such as http://collector:4318")
	case c.Shipping.Endpoint == "":
		return usageerr.Errorf("no backend is named; set LANGFUSE_HOST, LANGFUSE_PUBLIC_KEY and LANGFUSE_SECRET_KEY, " +
			"or TRACE_BACKEND to langsmith or phoenix, or OTEL_EXPORTER_OTLP_ENDPOINT for any other, or try backfill --dry-run")
	case c.UploadMedia:
		return c.RequireLangfuse("ENABLE_MEDIA_UPLOAD")
	}
	return nil
}

// RequireLangfuse returns an error unless a Langfuse project is named, for something that needs one.
func (c *Config) RequireLangfuse(what string) error {
	if c.backendName != "" && c.Backend != backend.Langfuse {
		return usageerr.Errorf("%s works with Langfuse alone, and TRACE_BACKEND is %s", what, c.backendName)
	}
	var missing []string
	for _, v := range backend.Langfuse.Variables {
		if c.backendValues[v.Names[0]] == "" {
			missing = append(missing, v.Names[0])
		}
	}
	if len(missing) > 0 {
		return usageerr.Errorf("%s needs %s; Langfuse shows them in the project's settings, under API keys", what, strings.Join(missing, " and "))
	}
	return nil
}

// LangfuseClient returns a client for the project's REST API, which takes the same keys as its OTLP endpoint.
func (c *Config) LangfuseClient() *langfuse.Client {
	return langfuse.New(c.Langfuse.Host, c.Shipping.Headers, c.Shipping.TLS)
}

// BackendID names the backend, its address and its project, so that a change of them can be noticed. It has no secret
// in it, and is empty when there is nowhere to send to. A Langfuse project is known only by keys, which get replaced.
func (c *Config) BackendID() string {
	endpoint, err := url.Parse(c.Shipping.Endpoint)
	if err != nil || endpoint.Host == "" {
		return ""
	}
	id := c.Backend.Name + " " + strings.ToLower(endpoint.Host)
	if c.Destination.Project != "" {
		id += " project=" + c.Destination.Project
	}
	return id
}

func withEntries(m, entries map[string]string) map[string]string {
	if m == nil {
		return entries
	}
	maps.Copy(m, entries)
	return m
}

// environment refuses what Langfuse would silently change.
func environment(value string) (string, error) {
	value = strings.ToLower(value)
	if !regexp.MustCompile(`^[a-z0-9_-]{1,40}$`).MatchString(value) || strings.HasPrefix(value, "langfuse") {
		return "", errors.New(`write up to 40 of a-z, 0-9, - and _, not starting with "langfuse", such as production`)
	}
	return value, nil
}

func release(value string) (string, error) {
	if !utf8.ValidString(value) || len(value) > 200 || safetext.Printable(value) != value {
		return "", errors.New("write up to 200 printable characters, such as v1.4.2")
	}
	return value, nil
}
