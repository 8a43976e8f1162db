package config

import (
	"errors"
	"net/url"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/envfile"
)

// The proxy settings are passed on to the HTTP and gRPC libraries, which look for them before their first request.
var proxySettings = []Setting{
	{
		Env: env("HTTPS_PROXY", "https_proxy"), shared: true, unprintable: true, Help: "The proxy for `https://` addresses and for gRPC.",
		set: setProxy("HTTPS_PROXY"),
	}, {
		Env: env("HTTP_PROXY", "http_proxy"), shared: true, unprintable: true, Help: "The proxy for `http://` addresses.",
		set: setProxy("HTTP_PROXY"),
	}, {
		Env: env("NO_PROXY", "no_proxy"), shared: true, Help: "Hosts, domains and networks to reach without a proxy, as `localhost` always is.",
		set: func(c *Config, value string) error {
			c.forLibraries["NO_PROXY"] = value
			return nil
		},
	},
}

// setProxy objects to an address that Go's clients would pass over in silence.
func setProxy(name string) func(*Config, string) error {
	return func(c *Config, value string) error {
		if !strings.Contains(value, "://") {
			value = "http://" + value
		}
		proxy, err := url.Parse(value)
		if err != nil || proxy.Hostname() == "" {
			return errors.New("write a URL such as http://user:password@proxy:3128, with special characters in the password percent-encoded")
		}
		if password, ok := proxy.User.Password(); ok {
			c.Secrets = append(c.Secrets, password)
		}
		c.forLibraries[name] = value
		return nil
	}
}

// passOnCloudVariables lets the libraries of AWS and Azure find credentials in the .env file, as they do in n8n.
func (c *Config) passOnCloudVariables(file *envFile, env envfile.Lookup) {
	for _, line := range file.lines {
		isWanted := usesS3(c) && strings.HasPrefix(line.Name, "AWS_") || usesAzure(c) && strings.HasPrefix(line.Name, "AZURE_")
		_, isSet := env(line.Name)
		if isWanted && !isSet && line.hasValue() {
			c.forLibraries[line.Name] = line.Value
		}
	}
}
