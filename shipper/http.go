package shipper

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"slices"
	"sync/atomic"

	"github.com/n8ntrace/n8ntrace/internal/buildinfo"
	"github.com/n8ntrace/n8ntrace/internal/httpclient"
)

// An httpConnection follows no redirect, so the keys go to the endpoint alone.
type httpConnection struct {
	transport *http.Transport
	endpoint  *url.URL
	opts      Options
}

func newHTTPConnection(endpoint *url.URL, opts Options) connection {
	return &httpConnection{transport: httpclient.NewTransport(opts.TLS, 1), endpoint: endpoint, opts: opts}
}

func (c *httpConnection) close() { c.transport.CloseIdleConnections() }

func (c *httpConnection) send(ctx context.Context, body [][]byte) answer {
	var connected atomic.Bool
	request, err := c.newRequest(httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{
		GetConn: func(string) { connected.Store(false) }, // the transport takes another only if it wrote nothing to the first
		GotConn: func(httptrace.GotConnInfo) { connected.Store(true) },
	}), body)
	if err != nil {
		return answer{kind: fatal, reason: fmt.Sprint("the request could not be made: ", err)}
	}
	response, err := c.transport.RoundTrip(request)
	if err != nil {
		return noAnswer(err.Error(), connected.Load())
	}
	defer response.Body.Close()
	const longestReply = 1 << 20
	reply, _ := io.ReadAll(io.LimitReader(response.Body, longestReply)) // the status has decided, however the body ends
	return readResponse(response, reply, c.opts.backend())
}

func (c *httpConnection) newRequest(ctx context.Context, body [][]byte) (*http.Request, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.endpoint.String(), nil)
	if err != nil {
		return nil, err
	}
	if user := c.endpoint.User; user != nil {
		password, _ := user.Password()
		request.SetBasicAuth(user.Username(), password)
	}
	for name, value := range c.opts.Headers {
		request.Header.Set(name, value)
	}
	request.Header.Set("User-Agent", "n8ntrace/"+buildinfo.Version())
	request.Header.Set("Content-Type", "application/x-protobuf")
	if c.opts.Protocol == "http/json" {
		request.Header.Set("Content-Type", "application/json")
	}
	if c.opts.Gzip {
		request.Header.Set("Content-Encoding", "gzip")
	}

	request.ContentLength = int64(sizeOf(body))
	request.GetBody = func() (io.ReadCloser, error) {
		unread := net.Buffers(slices.Clone(body))
		return io.NopCloser(&unread), nil
	}
	request.Body, err = request.GetBody()
	return request, err
}
