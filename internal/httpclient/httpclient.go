// Package httpclient holds what every HTTP client of the program needs.
package httpclient

import (
	"bytes"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/safetext"
)

// NewTransport returns a transport that keeps so many connections open.
func NewTransport(tlsConfig *tls.Config, connections int) *http.Transport {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.TLSClientConfig = tlsConfig.Clone()
	transport.MaxIdleConnsPerHost = connections
	// Without pings, an HTTP/2 connection that has gone silent would be used for every retry.
	transport.HTTP2 = &http.HTTP2Config{SendPingTimeout: 15 * time.Second, PingTimeout: 15 * time.Second}
	return transport
}

// New returns a client that follows no redirect, which would carry credentials to wherever it points.
func New(transport http.RoundTripper) *http.Client {
	return &http.Client{
		Transport:     transport,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// WithoutURL takes the address out of a request's error, as it may hold a signature.
func WithoutURL(err error) error {
	if urlErr, ok := errors.AsType[*url.Error](err); ok {
		return urlErr.Err
	}
	return err
}

// IsBusyOrDown reports whether a status says that the same request may succeed later.
func IsBusyOrDown(status int) bool {
	return status == http.StatusRequestTimeout || status == http.StatusTooManyRequests || status >= http.StatusInternalServerError
}

// RetryAfter reads the header in either of its forms, and returns 0 if there is none.
func RetryAfter(header http.Header) time.Duration {
	const longest = 24 * time.Hour
	value := strings.TrimSpace(header.Get("Retry-After"))
	if seconds, err := strconv.ParseFloat(value, 64); err == nil && seconds > 0 {
		return time.Duration(min(seconds, longest.Seconds()) * float64(time.Second))
	}
	if at, err := http.ParseTime(value); err == nil {
		return min(max(time.Until(at), 0), longest)
	}
	return 0
}

// IsWebPage reports whether an answer is meant for a person, as that of a login proxy is.
func IsWebPage(header http.Header, body []byte) bool {
	if strings.Contains(header.Get("Content-Type"), "text/html") {
		return len(body) > 0
	}
	start := bytes.ToLower(bytes.TrimSpace(body[:min(len(body), 256)]))
	return bytes.HasPrefix(start, []byte("<!doctype")) || bytes.HasPrefix(start, []byte("<html"))
}

// Said returns the start of a server's message, fit for an error of ours: on one line, and without the credentials in
// the headers that it was sent, which some servers echo.
func Said(message string, sent map[string]string) string {
	const shortestSecret, longest = 8, 300
	for _, value := range sent {
		credential := value[strings.LastIndexByte(value, ' ')+1:]
		secrets := []string{credential}
		if pair, err := base64.StdEncoding.DecodeString(credential); err == nil && strings.HasPrefix(value, "Basic ") {
			secrets = append(secrets, strings.SplitN(string(pair), ":", 2)...)
		}
		for _, secret := range secrets {
			if len(secret) >= shortestSecret {
				message = strings.ReplaceAll(message, secret, "[REDACTED]")
			}
		}
	}
	return strings.Join(strings.Fields(safetext.Printable(safetext.CutBytes(message, longest))), " ")
}
