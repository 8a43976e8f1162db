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
)

const langfuseOTLPPath = "/api/public/otel/v1/traces"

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
