package config

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"
)

type proxyConfig struct {
	proxies map[string]string // by the variable's name in capitals
}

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
			c.keepProxy("NO_PROXY", value)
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
		c.keepProxy(name, value)
		return nil
	}
}

func (c *Config) keepProxy(name, value string) {
	if c.proxies == nil {
		c.proxies = map[string]string{}
	}
	c.proxies[name] = value
}

// exportProxies puts the proxy settings into the environment, where every HTTP and gRPC library looks for them before
// its first request.
func (c *Config) exportProxies() error {
	for name, value := range c.proxies {
		if err := os.Setenv(name, value); err != nil {
			return fmt.Errorf("cannot apply %s: %w", name, err)
		}
	}
	return nil
}
