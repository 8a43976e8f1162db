package api

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/buildinfo"
	"github.com/n8ntrace/n8ntrace/internal/httpclient"
	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/retrywait"
)

const (
	keyHeader = "X-N8N-API-KEY"
	// n8n sends nothing until it has built a whole reply, which takes longer with data.
	usualSilence, dataSilence = 30 * time.Second, 100 * time.Second
	// usualReplyBytes limits a reply that holds no execution's data.
	usualReplyBytes = 64_000_000
)

var errReplyTooLarge = errors.New("the reply is too large")

// A client makes requests, waits out passing faults, and explains the others.
type client struct {
	Options
	log       *slog.Logger
	transport *http.Transport

	wasOnline bool          // n8n itself has answered
	clockLead time.Duration // of the server's clock over ours
}

func newClient(opts Options, log *slog.Logger) *client {
	return &client{Options: opts, log: log, transport: httpclient.NewTransport(nil, 1)}
}

// A request is a GET.
type request struct {
	path  string
	query url.Values
	scope string // that the key needs for it
	// dataBytes is set for a request of executions' data, and limits the reply.
	dataBytes int64
	// tries, if it is set, limits the tries after faults that what is asked for may have caused.
	tries int
	// optional is set for a path that an older n8n or a proxy may not serve.
	optional bool
}

// get returns the JSON of a successful reply.
func (c *client) get(ctx context.Context, r request) (reply jsondoc.Value, err error) {
	faults := 0
	err = retrywait.Retry(ctx, c.RetryFor, c.log, "request to n8n's API failed; trying again", func() error {
		var f *fault
		if reply, f = c.try(ctx, r); f == nil {
			return nil
		}
		if f.mayBeCausedByRequest() {
			faults++
		}
		isLastTry := r.tries > 0 && faults == r.tries
		if !f.retryable || isLastTry {
			return f
		}
		return retrywait.Retryable(f, f.retryAfter)
	})
	if f := asFault(err); f != nil {
		return reply, fmt.Errorf("cannot read n8n's API at %s: %w; %s", c.address(), f, f.remedy)
	}
	return reply, err
}

func (c *client) try(ctx context.Context, r request) (jsondoc.Value, *fault) {
	address := c.URL.JoinPath(r.path)
	address.RawQuery = r.query.Encode()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, address.String(), nil)
	if err != nil {
		return jsondoc.Value{}, &fault{cause: httpclient.WithoutURL(err), remedy: checkURL}
	}
	req.Header.Set(keyHeader, c.Key)
	req.Header.Set("Accept", "application/json")
	req.Header.Set("User-Agent", "n8ntrace/"+buildinfo.Version())

	silence := usualSilence
	if r.dataBytes > 0 {
		silence = dataSilence
	}
	sender := httpclient.New(httpclient.LimitSilence(c.transport, silence))
	sent := time.Now()
	response, err := sender.Do(req)
	if err != nil {
		return jsondoc.Value{}, c.connectionFault(err)
	}
	defer response.Body.Close()
	c.readClock(response.Header, sent)

	text, err := readAtMost(response, cmp.Or(r.dataBytes, usualReplyBytes))
	if errors.Is(err, errReplyTooLarge) {
		return jsondoc.Value{}, &fault{cause: err, status: response.StatusCode, remedy: checkURL}
	}
	if err != nil {
		return jsondoc.Value{}, c.connectionFault(err)
	}
	reply, err := jsondoc.Parse(text)
	isJSON := err == nil && (reply.IsObject() || reply.IsArray())
	if response.StatusCode != http.StatusOK || !isJSON {
		return jsondoc.Value{}, c.replyFault(r, response, text, reply)
	}
	c.wasOnline = true
	return reply, nil
}

func readAtMost(response *http.Response, maxBytes int64) (string, error) {
	if response.ContentLength > maxBytes {
		return "", errReplyTooLarge
	}
	content, err := io.ReadAll(io.LimitReader(response.Body, maxBytes+1))
	if int64(len(content)) > maxBytes {
		return "", errReplyTooLarge
	}
	return string(content), err
}

// readClock follows the server's clock. Date is cut to the second, so ours is kept for as long as it agrees with that.
func (c *client) readClock(header http.Header, sent time.Time) {
	if date, err := http.ParseTime(header.Get("Date")); err == nil {
		least, most := time.Until(date), date.Add(time.Second).Sub(sent)
		c.clockLead = min(max(0, least), most)
	}
}

// serverTime returns what the server's clock showed at a time of ours.
func (c *client) serverTime(at time.Time) time.Time { return at.Add(c.clockLead).UTC() }

// address leaves out a user and password, which a proxy may need.
func (c *client) address() string {
	return c.URL.Scheme + "://" + c.URL.Host + strings.TrimSuffix(c.URL.EscapedPath(), "/api/v1")
}
