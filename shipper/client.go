package shipper

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"sync"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/backend"
	"github.com/n8ntrace/n8ntrace/internal/httpclient"
	"github.com/n8ntrace/n8ntrace/internal/otlpwrite"
)

// A connection carries one request at a time, whose body comes in pieces.
type connection interface {
	send(ctx context.Context, body [][]byte) answer
	close()
}

// A client makes single requests.
type client struct {
	envelope otlpwrite.Envelope
	room     int // what a request has left for traces, each of which takes envelope.PerTrace bytes more than its spans
	opts     Options
	address  string // the endpoint without anything secret in it
	connect  func() (connection, error)
	empty    request // has no spans, so nothing in a trace can be wrong with it

	mu      sync.Mutex
	idle    []connection
	timeout time.Duration
}

func newClient(opts Options) (*client, error) {
	endpoint, err := url.Parse(opts.Endpoint)
	if err != nil || endpoint.Host == "" || endpoint.Scheme != "http" && endpoint.Scheme != "https" {
		return nil, errors.New("the endpoint is not an http or https URL")
	}
	if opts.Backend != "" && backend.Named(opts.Backend) == nil {
		return nil, fmt.Errorf("the backend %q is not known", opts.Backend)
	}
	envelope := otlpwrite.NewEnvelope(opts.Resource)
	c := &client{
		envelope: envelope, room: opts.MaxRequestBytes - envelope.PerRequest, opts: opts, timeout: opts.Timeout,
		address: endpoint.Scheme + "://" + endpoint.Host + endpoint.EscapedPath(),
	}
	switch opts.Protocol {
	case "", "http/protobuf", "http/json":
		c.connect = func() (connection, error) { return newHTTPConnection(endpoint, opts), nil }
	case "grpc":
		c.connect = func() (connection, error) { return newGRPCConnection(endpoint, opts) }
	default:
		return nil, fmt.Errorf("the protocol %q is none of http/protobuf, http/json and grpc", opts.Protocol)
	}
	c.empty, err = c.newRequest(nil, nil)
	return c, err
}

// upload sends a request once.
func (c *client) upload(ctx context.Context, r request) answer {
	conn, timeout, err := c.take()
	if err != nil {
		return answer{kind: fatal, reason: err.Error()}
	}
	if r.parts > 0 {
		// Spans that are given up may still arrive, and would be sent again.
		ctx = context.WithoutCancel(ctx)
	}
	if timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, timeout)
		defer cancel()
	}
	began := time.Now()
	a := conn.send(ctx, r.body)
	if a.timedOut = a.unanswered && a.retryable() && timeout > 0 && time.Since(began) >= timeout; a.timedOut {
		a.reason, a.said = fmt.Sprintf("no answer within the timeout of %s", timeout), ""
		c.extendTimeout(timeout)
		c.close() // whatever silenced this connection has probably silenced the idle ones
	}
	if a.unanswered {
		conn.close()
	} else {
		c.putBack(conn)
	}
	if said := httpclient.Said(a.said, c.opts.Headers); said != "" {
		a.reason += " (" + said + ")"
	}
	return a
}

func (c *client) take() (conn connection, timeout time.Duration, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if last := len(c.idle) - 1; last >= 0 {
		conn, c.idle = c.idle[last], c.idle[:last]
	} else {
		conn, err = c.connect()
	}
	return conn, c.timeout, err
}

func (c *client) putBack(conn connection) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.idle = append(c.idle, conn)
}

// extendTimeout is called when one has run out. A backend that stores a request and answers just too late would
// otherwise get it at every retry.
func (c *client) extendTimeout(ranOut time.Duration) {
	const shortest, longest = 30 * time.Second, 4 * time.Minute
	c.mu.Lock()
	defer c.mu.Unlock()
	c.timeout = max(c.timeout, shortest, min(2*ranOut, max(longest, 2*c.opts.Timeout)))
}

// close closes the idle connections.
func (c *client) close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, conn := range c.idle {
		conn.close()
	}
	c.idle = nil
}

// Probe sends a request without spans, to learn whether the endpoint is there and takes the credentials.
func Probe(ctx context.Context, opts Options) error {
	c, err := newClient(opts.normalized())
	if err != nil {
		return err
	}
	defer c.close()
	if a := c.upload(ctx, c.empty); a.kind != accepted {
		return fmt.Errorf("%s: %s", c.address, a.withAdvice())
	}
	return nil
}
