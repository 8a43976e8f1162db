package config

import (
	"context"
	"log/slog"
	"net/url"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/internal/source/api"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

type apiConfig struct{ url, key string }

var apiSettings = []Setting{
	{
		Env: env("N8N_API_URL"), Help: "n8n's address, with or without `/api/v1`. Its public API is read when no database is named.",
		set: into(text, func(c *Config) *string { return &c.api.url }),
	}, {
		Env: env("N8N_API_KEY"), Secret: true, Help: "A key for n8n's public API.",
		set: into(text, func(c *Config) *string { return &c.api.key }),
	},
}

// resolveAPI leaves its checks to the opener, as other tools read these variables too and not every command needs them.
func (c *Config) resolveAPI() (opener, error) {
	if c.api.url == "" {
		return nil, nil
	}
	return func(_ context.Context, bundles source.Bundles, log *slog.Logger) (source.Source, error) {
		address, err := apiURL(c.api.url)
		switch {
		case err != nil:
			return nil, err
		case c.api.key == "":
			return nil, usageerr.Errorf("N8N_API_URL is set, but N8N_API_KEY is not; n8n makes keys under Settings, n8n API")
		case !httpguts.ValidHeaderFieldValue(c.api.key):
			return nil, usageerr.Errorf("N8N_API_KEY has a line break or a control character in it; copy the key again, on one line")
		}
		return api.Open(api.Options{URL: address, Key: c.api.key, RetryFor: c.Shipping.RetryFor, MaxBytes: bundles.MaxBytes}, log), nil
	}, nil
}

// apiURL never quotes the value, which may have a proxy's password in it.
func apiURL(value string) (*url.URL, error) {
	address, ok := webURL(value)
	if !ok {
		return nil, usageerr.Errorf("N8N_API_URL is no address that begins with https:// or http://; write one such as https://example.app.n8n.cloud")
	}
	if address.RawQuery != "" || address.Fragment != "" {
		return nil, usageerr.Errorf("N8N_API_URL has a ? or a # in it; write n8n's address alone, such as https://example.app.n8n.cloud")
	}
	root, _, _ := strings.Cut(address.Path+"/", "/api/v1/")
	address.Path, address.RawPath = strings.TrimRight(root, "/")+"/api/v1", ""
	return address, nil
}
