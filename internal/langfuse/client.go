// Package langfuse is a client for the parts of Langfuse's REST API that n8ntrace uses.
package langfuse

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/httpclient"
)

// Client calls one project. It follows no redirect, and is safe for concurrent use.
type Client struct {
	host    string
	headers map[string]string
	http    *http.Client
}

// New returns a Client that sends the headers, which hold the keys, to the host alone.
func New(host string, headers map[string]string, tlsConfig *tls.Config) *Client {
	const connections = 8
	return &Client{host: host, headers: headers, http: httpclient.New(httpclient.NewTransport(tlsConfig, connections))}
}

// StatusError is an answer other than success.
type StatusError struct {
	Code       int
	Said       string
	RetryAfter time.Duration
}

func (e *StatusError) Error() string {
	if e.Said == "" {
		return fmt.Sprintf("HTTP %d", e.Code)
	}
	return fmt.Sprintf("HTTP %d (%s)", e.Code, e.Said)
}

// Status returns the answer that err reports, or one with code 0.
func Status(err error) *StatusError {
	status := &StatusError{}
	errors.As(err, &status)
	return status
}

// ErrNotLangfuse is a success with a body that Langfuse would not send.
var ErrNotLangfuse = errors.New("the answer is not from Langfuse's API")

// call makes one request to a path under /api/public. body and reply are JSON values, or nil.
func (c *Client) call(ctx context.Context, method, path string, body, reply any) error {
	var content []byte
	if body != nil {
		var err error
		if content, err = json.Marshal(body); err != nil {
			return err
		}
	}
	request, err := http.NewRequestWithContext(ctx, method, c.host+"/api/public"+path, bytes.NewReader(content))
	if err != nil {
		return err
	}
	for name, value := range c.headers {
		request.Header.Set(name, value)
	}
	if body != nil {
		request.Header.Set("Content-Type", "application/json")
	}
	_, answer, err := c.do(request)
	if err == nil && reply != nil && json.Unmarshal(answer, reply) != nil {
		return ErrNotLangfuse
	}
	return err
}

func (c *Client) do(request *http.Request) (code int, body []byte, err error) {
	response, err := c.http.Do(request)
	if err != nil {
		return 0, nil, httpclient.WithoutURL(err)
	}
	defer response.Body.Close()
	const longest = 256 << 20
	body, err = io.ReadAll(io.LimitReader(response.Body, longest))
	if response.StatusCode/100 == 2 {
		return response.StatusCode, body, err
	}
	status := &StatusError{Code: response.StatusCode, RetryAfter: httpclient.RetryAfter(response.Header)}
	if !httpclient.IsWebPage(response.Header, body) {
		status.Said = httpclient.Said(string(body), c.headers)
	}
	return response.StatusCode, nil, status
}

// Project is the project that the keys belong to.
type Project struct {
	Name          string  `json:"name"`
	RetentionDays float64 `json:"retentionDays"` // 0 keeps data for ever
}

// KeepsSince returns the start time before which the project deletes traces, or the zero time.
func (p Project) KeepsSince(now time.Time) time.Time {
	if p.RetentionDays <= 0 {
		return time.Time{}
	}
	return now.AddDate(0, 0, -int(p.RetentionDays))
}

// ShortestLookBack is how far back the smallest plan of Langfuse Cloud can read. Asked about more, it leaves that out
// without a word.
const ShortestLookBack = 30 * 24 * time.Hour

// IsCloud reports whether the host is one of Langfuse Cloud's.
func (c *Client) IsCloud() bool {
	address, err := url.Parse(c.host)
	return err == nil && strings.HasSuffix("."+strings.ToLower(address.Hostname()), ".cloud.langfuse.com")
}

// Project checks the keys.
func (c *Client) Project(ctx context.Context) (Project, error) {
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	var reply struct{ Data []Project }
	if err := c.call(ctx, http.MethodGet, "/projects", nil, &reply); err != nil {
		return Project{}, c.explain(err)
	}
	if len(reply.Data) == 0 {
		return Project{}, c.explain(ErrNotLangfuse)
	}
	return reply.Data[0], nil
}

func (c *Client) explain(err error) error {
	remedy := "check LANGFUSE_HOST, and that it is up"
	switch Status(err).Code {
	case http.StatusUnauthorized, http.StatusForbidden:
		remedy = "check that LANGFUSE_PUBLIC_KEY and LANGFUSE_SECRET_KEY are a project's keys on this host"
	case http.StatusTooManyRequests:
		remedy = "wait, or raise RETRY_FOR"
	}
	return fmt.Errorf("cannot read from Langfuse at %s: %w; %s", c.host, err, remedy)
}
