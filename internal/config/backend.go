package config

import (
	"cmp"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/net/http/httpguts"

	"github.com/n8ntrace/n8ntrace/internal/buildinfo"
	"github.com/n8ntrace/n8ntrace/internal/langfuse"
	"github.com/n8ntrace/n8ntrace/internal/safetext"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
	"github.com/n8ntrace/n8ntrace/shipper"
)

const langfuseOTLPPath = "/api/public/otel/v1/traces"

type backendConfig struct {
	otlp otlp

	Shipping shipper.Options
	Langfuse Langfuse
}

// Langfuse names a project. Host has no path of the API on it, and is empty for any other backend.
type Langfuse struct {
	Host, PublicKey, SecretKey string
}

var backendSettings = []Setting{
	{
		Env: env("LANGFUSE_HOST", "LANGFUSE_BASE_URL"), unprintable: true,
		Help: "Langfuse's address. With it, the `ENDPOINT` and `PROTOCOL` variables below are not used.",
		set:  into(langfuseHost, func(c *Config) *string { return &c.Langfuse.Host }),
	}, {
		Env: env("LANGFUSE_PUBLIC_KEY"), Secret: true, Help: "The project's public key.",
		set: into(text, func(c *Config) *string { return &c.Langfuse.PublicKey }),
	}, {
		Env: env("LANGFUSE_SECRET_KEY"), Secret: true, Help: "Its secret key. The keys go to `LANGFUSE_HOST` and nowhere else.",
		set: into(text, func(c *Config) *string { return &c.Langfuse.SecretKey }),
	}, {
		Env: env("LANGFUSE_TRACING_ENVIRONMENT"), Help: "An environment label for every span.",
		set: into(environment, func(c *Config) *string { return &c.Shipping.Environment }),
	}, {
		Env: env("LANGFUSE_RELEASE"), Help: "A release label for every span.",
		set: into(release, func(c *Config) *string { return &c.Shipping.Release }),
	}, {
		Env: env("OTEL_EXPORTER_OTLP_ENDPOINT"), unprintable: true, Help: "Any other OTLP backend. For HTTP, `/v1/traces` is added.",
		set: into(text, func(c *Config) *string { return &c.otlp.base }),
	}, {
		Env: env("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT"), unprintable: true, Help: "The same, used as it is.",
		set: into(text, func(c *Config) *string { return &c.otlp.exact }),
	}, {
		Env: otel("PROTOCOL"), Default: "http/protobuf", Help: "Or `http/json`, or `grpc`.",
		set: into(oneOf("http/protobuf", "http/json", "grpc"), func(c *Config) *string { return &c.Shipping.Protocol }),
	}, {
		Env: otel("HEADERS"), Secret: true, Help: "`name=value` pairs, with commas between and values percent-encoded.",
		set: into(headers, func(c *Config) *map[string]string { return &c.Shipping.Headers }),
	}, {
		Env: otel("TIMEOUT"), Default: "30000", Help: "Milliseconds to wait for an answer; 0 is no limit.",
		set: into(millis(0), func(c *Config) *time.Duration { return &c.Shipping.Timeout }),
	}, {
		Env: otel("COMPRESSION"), Default: "gzip", Help: "Or `none`.",
		set: into(isGzip, func(c *Config) *bool { return &c.Shipping.Gzip }),
	}, {
		Env: otel("CERTIFICATE"), Help: "A PEM file with an authority to trust, besides the system's.",
		set: into(fileContent, func(c *Config) *[]byte { return &c.otlp.ca }),
	}, {
		Env: otel("CLIENT_CERTIFICATE"), Help: "A PEM file with a client certificate.",
		set: into(fileContent, func(c *Config) *[]byte { return &c.otlp.cert }),
	}, {
		Env: otel("CLIENT_KEY"), Help: "A PEM file with its key.", unprintable: true,
		set: into(fileContent, func(c *Config) *[]byte { return &c.otlp.key }),
	}, {
		Env: otel("INSECURE"), Default: "false", Help: "Use no TLS for a gRPC endpoint that has no scheme.",
		set: into(ParseBool, func(c *Config) *bool { return &c.otlp.insecure }),
	}, {
		Env: env("OTEL_RESOURCE_ATTRIBUTES"), Help: "`name=value` pairs for the resource.",
		set: into(pairs, func(c *Config) *map[string]string { return &c.Shipping.Resource }),
	}, {
		Env: env("OTEL_SERVICE_NAME"), Help: "The resource's `service.name`, which is otherwise `n8n`.",
		set: into(text, func(c *Config) *string { return &c.otlp.service }),
	},
}

// otlp holds OpenTelemetry's variables as they were given.
type otlp struct {
	base, exact   string
	insecure      bool
	ca, cert, key []byte
	service       string
}

// RequireBackend returns an error unless there is somewhere to send to.
func (c *Config) RequireBackend() error {
	if c.Shipping.Endpoint == "" {
		return usageerr.Errorf("no backend is named; set LANGFUSE_HOST, LANGFUSE_PUBLIC_KEY and LANGFUSE_SECRET_KEY, " +
			"or OTEL_EXPORTER_OTLP_ENDPOINT for any other, or try backfill --dry-run")
	}
	if c.Langfuse.Host != "" {
		return c.RequireLangfuse("sending")
	}
	if c.UploadMedia {
		return c.RequireLangfuse("ENABLE_MEDIA_UPLOAD")
	}
	return nil
}

// RequireLangfuse returns an error unless a Langfuse project is named, for something that needs one.
func (c *Config) RequireLangfuse(what string) error {
	var missing []string
	for _, s := range [...][2]string{
		{"LANGFUSE_HOST", c.Langfuse.Host}, {"LANGFUSE_PUBLIC_KEY", c.Langfuse.PublicKey}, {"LANGFUSE_SECRET_KEY", c.Langfuse.SecretKey},
	} {
		if s[1] == "" {
			missing = append(missing, s[0])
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

func (c *Config) resolveBackend() (err error) {
	s := &c.Shipping
	s.TLS, err = newTLS("OTEL_EXPORTER_OTLP_CERTIFICATE", "OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE and _CLIENT_KEY", systemRoots, c.otlp.ca, c.otlp.cert, c.otlp.key)
	if err != nil {
		return err
	}
	if c.otlp.service != "" {
		s.Resource = withEntries(s.Resource, map[string]string{"service.name": c.otlp.service})
	}
	if 0 < s.Timeout && s.Timeout < time.Second {
		c.Warnings = append(c.Warnings, fmt.Sprintf(
			"OTEL_EXPORTER_OTLP_TIMEOUT is in milliseconds, and is %s; a request that times out may be charged twice", s.Timeout))
	}

	if c.Langfuse.Host != "" {
		// Headers that were set for another backend are its credentials.
		if other, err := c.otlpEndpoint(); err != nil || other != "" && !strings.HasPrefix(other, c.Langfuse.Host+"/") {
			s.Headers = nil
		}
		s.Endpoint, s.Protocol = c.Langfuse.Host+langfuseOTLPPath, "http/protobuf"
		credentials := base64.StdEncoding.EncodeToString([]byte(c.Langfuse.PublicKey + ":" + c.Langfuse.SecretKey))
		s.Headers = withEntries(s.Headers, map[string]string{"Authorization": "Basic " + credentials})
		c.Secrets = append(c.Secrets, credentials)
	} else if s.Endpoint, err = c.otlpEndpoint(); err != nil {
		return err
	}

	// A run with no backend shows what Langfuse would get.
	if s.Langfuse = s.Endpoint == "" || strings.Contains(s.Endpoint, langfuseOTLPPath); s.Langfuse {
		s.Headers = withEntries(s.Headers, map[string]string{
			"X-Langfuse-Ingestion-Version": "4", "X-Langfuse-Sdk-Name": "n8ntrace", "X-Langfuse-Sdk-Version": buildinfo.Version(),
		})
	}
	return nil
}

func systemRoots() *x509.CertPool {
	if pool, err := x509.SystemCertPool(); err == nil {
		return pool
	}
	return x509.NewCertPool()
}

func withEntries(m, entries map[string]string) map[string]string {
	if m == nil {
		return entries
	}
	maps.Copy(m, entries)
	return m
}

func (c *Config) otlpEndpoint() (string, error) {
	given, name := c.otlp.exact, "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT"
	if given == "" {
		given, name = c.otlp.base, "OTEL_EXPORTER_OTLP_ENDPOINT"
	}
	if given == "" {
		return "", nil
	}
	isGRPC := c.Shipping.Protocol == "grpc"
	if isGRPC && !strings.Contains(given, "://") {
		scheme := "https://"
		if c.otlp.insecure {
			scheme = "http://"
		}
		given = scheme + given
	}
	endpoint, ok := webURL(given)
	if !ok {
		return "", usageerr.Errorf("%s: write a URL, such as http://collector:4318", name)
	}
	if c.otlp.exact == "" && !isGRPC && !strings.HasSuffix(endpoint.Path, "/v1/traces") {
		endpoint = endpoint.JoinPath("v1/traces")
	}
	endpoint.Path = "/" + strings.TrimPrefix(endpoint.Path, "/")
	return endpoint.String(), nil
}

func webURL(value string) (*url.URL, bool) {
	u, err := url.Parse(value)
	return u, err == nil && u.Hostname() != "" && (u.Scheme == "http" || u.Scheme == "https")
}

// langfuseHost drops whatever part of the OTLP path was pasted with the host.
func langfuseHost(value string) (string, error) {
	u, ok := webURL(value)
	if !ok || u.User != nil || u.RawQuery != "" || u.Fragment != "" {
		return "", errors.New("write a URL without credentials or a query, such as https://cloud.langfuse.com")
	}
	u.Path, u.RawPath = strings.TrimRight(u.Path, "/"), ""
	for path := langfuseOTLPPath; path != ""; path = path[:strings.LastIndexByte(path, '/')] {
		if base, found := strings.CutSuffix(u.Path, path); found {
			u.Path = base
			break
		}
	}
	return u.String(), nil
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

func pairs(value string) (map[string]string, error) {
	entries, _ := list(value)
	result := map[string]string{}
	for i, entry := range entries {
		name, encoded, found := strings.Cut(entry, "=")
		decoded, err := url.PathUnescape(strings.TrimSpace(encoded))
		if name = strings.TrimSpace(name); !found || name == "" || err != nil {
			return nil, fmt.Errorf("entry %d is not name=value; write pairs such as a=1,b=two%%20words", i+1)
		}
		result[name] = decoded
	}
	return result, nil
}

func headers(value string) (map[string]string, error) {
	entries, err := pairs(value)
	result := map[string]string{}
	for name, value := range entries {
		if !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
			err = cmp.Or(err, errors.New("a header has a character that HTTP does not allow; write pairs such as Authorization=Bearer%20abc"))
		}
		result[http.CanonicalHeaderKey(name)] = value
	}
	return result, err
}
