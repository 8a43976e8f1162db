package config

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

var otlpSettings = []Setting{
	{
		Env: env("OTEL_EXPORTER_OTLP_ENDPOINT"), unprintable: true, Help: "The address of any other OTLP backend. For HTTP, `/v1/traces` is added.",
		set: into(text, func(c *Config) *string { return &c.otlp.base }),
	}, {
		Env: env("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT"), unprintable: true, Help: "The whole address for an OTLP backend's traces, to which nothing is added.",
		set: into(text, func(c *Config) *string { return &c.otlp.exact }),
	}, {
		Env: otel("PROTOCOL"), Default: "http/protobuf", Help: "The protocol: `http/protobuf`, `http/json` or `grpc`.",
		set: into(oneOf("http/protobuf", "http/json", "grpc"), func(c *Config) *string { return &c.Shipping.Protocol }),
	}, {
		Env: otel("HEADERS"), Secret: true, Help: "Headers for each request, as `name=value` pairs with commas between them and the values percent-encoded.",
		set: into(headers, func(c *Config) *map[string]string { return &c.Shipping.Headers }),
	}, {
		Env: otel("TIMEOUT"), Default: "30000", Help: "Milliseconds to wait for an answer; 0 is no limit.",
		set: into(millis(0), func(c *Config) *time.Duration { return &c.Shipping.Timeout }),
	}, {
		Env: otel("COMPRESSION"), Default: "gzip", Help: "How requests are compressed: `gzip` or `none`.",
		set: into(isGzip, func(c *Config) *bool { return &c.Shipping.Gzip }),
	}, {
		Env: otel("CERTIFICATE"), Help: "A PEM file with an authority to trust, besides the system's.",
		set: into(fileContent, func(c *Config) *[]byte { return &c.otlp.ca }),
	}, {
		Env: otel("CLIENT_CERTIFICATE"), Help: "A PEM file with a client certificate.",
		set: into(fileContent, func(c *Config) *[]byte { return &c.otlp.cert }),
	}, {
		Env: otel("CLIENT_KEY"), Help: "A PEM file with the client certificate's key.", unprintable: true,
		set: into(fileContent, func(c *Config) *[]byte { return &c.otlp.key }),
	}, {
		Env: otel("INSECURE"), Default: "false", Help: "Use no TLS for a gRPC endpoint that has no scheme.",
		set: into(ParseBool, func(c *Config) *bool { return &c.otlp.insecure }),
	}, {
		Env: env("OTEL_RESOURCE_ATTRIBUTES"), Help: "Attributes for the traces' resource, as `name=value` pairs.",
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

// given returns the endpoint that counts and its variable's name, or "" for both.
func (o otlp) given() (endpoint, name string) {
	switch {
	case o.exact != "":
		return o.exact, "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT"
	case o.base != "":
		return o.base, "OTEL_EXPORTER_OTLP_ENDPOINT"
	}
	return "", ""
}

// resolveOTLP applies the variables that hold for every backend.
func (c *Config) resolveOTLP() (err error) {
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
	return nil
}

func (c *Config) otlpEndpoint() (string, error) {
	given, name := c.otlp.given()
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

func pairs(value string) (map[string]string, error) {
	entries, _ := list(value)
	result := map[string]string{}
	for i, entry := range entries {
		name, encoded, found := strings.Cut(entry, "=")
		decoded, err := url.PathUnescape(strings.TrimSpace(encoded))
		name = strings.TrimSpace(name)
		if !found || name == "" || err != nil {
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
