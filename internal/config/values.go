package config

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
)

// Each parser's error says what to write, with an example. The caller adds the setting's name.

func text(value string) (string, error) { return value, nil }

func optional[T any](parse func(string) (T, error)) func(string) (*T, error) {
	return func(value string) (*T, error) {
		parsed, err := parse(value)
		return &parsed, err
	}
}

// ParseBool reads the usual spellings, in any case.
func ParseBool(value string) (bool, error) {
	switch strings.ToLower(value) {
	case "true", "t", "yes", "y", "on", "1":
		return true, nil
	case "false", "f", "no", "n", "off", "0":
		return false, nil
	}
	return false, errors.New("write true or false")
}

func negated(value string) (bool, error) {
	on, err := ParseBool(value)
	return !on, err
}

func integer[T int | int64](least, most T) func(string) (T, error) {
	return func(value string) (T, error) {
		n, err := strconv.ParseInt(value, 10, 64)
		switch {
		case err == nil && n > int64(most):
			return 0, fmt.Errorf("write a whole number of at most %d", most)
		case err != nil || n < int64(least):
			return 0, fmt.Errorf("write a whole number of at least %d", least)
		}
		return T(n), nil
	}
}

// size reads bytes, with or without a unit. No value that PostgreSQL or protobuf holds is larger than the limit.
func size(least uint64) func(string) (int, error) {
	return func(value string) (int, error) {
		n, err := humanize.ParseBytes(value)
		if err != nil || n < least || n > 1<<30 || strings.Contains(value, ",") {
			return 0, fmt.Errorf("write a size from %s to 1 GiB, such as 4000000, 500kB or 4MB", humanize.Bytes(least))
		}
		return int(n), nil
	}
}

// ParseDuration reads Go's spelling, days and weeks, and a bare number as seconds.
func ParseDuration(value string) (time.Duration, error) {
	const longest = 200 * 365 * 24 * time.Hour
	units := map[string]time.Duration{"": time.Second, "d": 24 * time.Hour, "w": 7 * 24 * time.Hour}
	value = strings.ToLower(value)
	number := strings.TrimRight(value, "dw")
	if n, err := strconv.ParseFloat(number, 64); err == nil {
		if unit := units[value[len(number):]]; unit > 0 && n >= 0 && n*float64(unit) < float64(longest) {
			return time.Duration(n * float64(unit)), nil
		}
	} else if d, err := time.ParseDuration(value); err == nil && d >= 0 {
		return d, nil
	}
	return 0, errors.New("write a length of time such as 500ms, 10s, 5m or 2h")
}

func duration(least time.Duration) func(string) (time.Duration, error) {
	return func(value string) (time.Duration, error) {
		d, err := ParseDuration(value)
		if err == nil && d < least {
			err = fmt.Errorf("write at least %s", least)
		}
		return d, err
	}
}

// millis reads a bare number as milliseconds, and raises it to the least.
func millis(least int64) func(string) (time.Duration, error) {
	return func(value string) (time.Duration, error) {
		if n, err := strconv.ParseInt(value, 10, 32); err == nil && n >= 0 {
			return time.Duration(max(n, least)) * time.Millisecond, nil
		}
		if d, err := time.ParseDuration(value); err == nil && d > 0 {
			return d, nil
		}
		return 0, errors.New("write a whole number of milliseconds, such as 5000")
	}
}

func list(value string) (items []string, _ error) {
	for item := range strings.SplitSeq(value, ",") {
		if item = strings.TrimSpace(item); item != "" {
			items = append(items, item)
		}
	}
	return items, nil
}

func listOf(known []string) func(string) ([]string, error) {
	return func(value string) ([]string, error) {
		items, _ := list(strings.ReplaceAll(strings.ToLower(value), "cancelled", "canceled"))
		for _, item := range items {
			if !slices.Contains(known, item) {
				return nil, fmt.Errorf("%q is not one of %s; write a list such as %s", item, strings.Join(known, ", "), strings.Join(known[:2], ","))
			}
		}
		return items, nil
	}
}

func oneOf(known ...string) func(string) (string, error) {
	return func(value string) (string, error) {
		if value = strings.ToLower(value); slices.Contains(known, value) {
			return value, nil
		}
		return "", errors.New("write one of " + strings.Join(known, ", "))
	}
}

func isGzip(value string) (bool, error) {
	value, err := oneOf("gzip", "none")(value)
	return value == "gzip", err
}

func level(value string) (slog.Level, error) {
	switch strings.ToLower(value) {
	case "debug", "trace", "verbose":
		return slog.LevelDebug, nil
	case "info":
		return slog.LevelInfo, nil
	case "warn", "warning":
		return slog.LevelWarn, nil
	case "error", "critical", "fatal":
		return slog.LevelError, nil
	}
	return 0, errors.New("write debug, info, warn or error")
}

func setDebug(c *Config, value string) error {
	on, err := ParseBool(value)
	if on {
		c.LogLevel = slog.LevelDebug
	}
	return err
}

func listenAddress(value string) (string, error) {
	if _, port, err := net.SplitHostPort(value); err == nil {
		if _, err := strconv.ParseUint(port, 10, 16); err == nil {
			return value, nil
		}
	}
	return "", errors.New("write a host and port, such as 127.0.0.1:9464 or :9464")
}

// webURL reads an address that begins with http:// or https://.
func webURL(value string) (*url.URL, bool) {
	u, err := url.Parse(value)
	return u, err == nil && u.Hostname() != "" && (u.Scheme == "http" || u.Scheme == "https")
}

func fileContent(path string) ([]byte, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("%w; name a PEM file that this user can read", errors.Unwrap(err))
	}
	return content, nil
}
