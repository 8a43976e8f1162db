package shipper

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"time"

	"go.opentelemetry.io/otel/exporters/otlp/otlptrace"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/proto"

	"github.com/n8ntrace/n8ntrace/internal/httpclient"
)

// A verdict is what an answer means for its request.
type verdict uint8

const (
	fatal verdict = iota
	transient
	tooLarge
	refused
	partlyRejected
	accepted
)

type answer struct {
	verdict    verdict
	reason     string
	said       string // the backend's own words, which upload adds to the reason
	advice     string // likewise
	retryAfter time.Duration
}

// The OTLP clients turn answers into untyped errors, and take a login page for success. So each transport writes what
// it saw to the answer in the request's context.
type answerKey struct{}

func setAnswer(ctx context.Context, a answer) { *ctx.Value(answerKey{}).(*answer) = a }

// partialSuccess reads OTLP's field of that name. Without rejected spans, its message is only a warning.
func partialSuccess(rejected int64, message string) answer {
	if rejected <= 0 {
		return answer{verdict: accepted}
	}
	return answer{
		verdict: partlyRejected, said: message,
		reason: fmt.Sprintf("partial success: the backend rejected %d of the request's spans and kept the others", rejected),
	}
}

// A client makes single requests.
type client struct {
	envelope
	opts    Options
	address string // the endpoint without anything secret in it
	otlp    otlptrace.Client
	release func()
}

func newClient(ctx context.Context, opts Options) (*client, error) {
	endpoint, err := url.Parse(opts.Endpoint)
	if err != nil || endpoint.Host == "" || endpoint.Scheme != "http" && endpoint.Scheme != "https" {
		return nil, errors.New("the endpoint is not an http or https URL")
	}
	c := &client{envelope: newEnvelope(opts), opts: opts, address: endpoint.Scheme + "://" + endpoint.Host + endpoint.EscapedPath()}
	switch opts.Protocol {
	case "", "http/protobuf", "http/json":
		c.otlp, c.release = newHTTPClient(endpoint, opts)
	case "grpc":
		c.otlp, c.release, err = newGRPCClient(endpoint, opts)
	default:
		err = fmt.Errorf("the protocol %q is none of http/protobuf, http/json and grpc", opts.Protocol)
	}
	if err == nil {
		err = c.otlp.Start(context.WithoutCancel(ctx))
	}
	return c, err
}

func (c *client) close() {
	_ = c.otlp.Stop(context.Background()) // it has nothing buffered, so it cannot fail to send anything
	c.release()
}

// upload sends one request, with a part for each trace. It ignores cancellation: a request that is given up may still
// arrive, and would be sent again.
func (c *client) upload(ctx context.Context, parts [][]byte) answer {
	ctx = context.WithoutCancel(ctx)
	if c.opts.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, c.opts.Timeout)
		defer cancel()
	}
	var a answer
	request, err := c.request(parts)
	if err == nil {
		err = c.otlp.UploadTraces(context.WithValue(ctx, answerKey{}, &a), request)
	}
	if a == (answer{}) {
		a.reason = fmt.Sprint("the request could not be made: ", err)
		if ctx.Err() != nil {
			a.verdict = transient
		}
	}
	if said := httpclient.Said(a.said, c.opts.Headers); said != "" {
		a.reason += " (" + said + ")"
	}
	if a.advice != "" {
		a.reason += "; " + a.advice
	}
	return a
}

func (c *client) request(parts [][]byte) ([]*tracepb.ResourceSpans, error) {
	if len(parts) == 0 {
		return nil, nil
	}
	scopes := make([]*tracepb.ScopeSpans, len(parts))
	for i, part := range parts {
		scopes[i] = &tracepb.ScopeSpans{}
		if c.opts.Protocol != "http/json" {
			// Unknown fields are marshalled as they are, so the spans need not be decoded to be sent.
			scopes[i].ProtoReflect().SetUnknown(part)
		} else if err := proto.Unmarshal(part, scopes[i]); err != nil {
			return nil, err
		}
		scopes[i].Scope = c.scope
	}
	return []*tracepb.ResourceSpans{{Resource: c.resource, ScopeSpans: scopes}}, nil
}

// Probe sends a request without spans, to learn whether the endpoint is there and takes the credentials.
func Probe(ctx context.Context, opts Options) error {
	c, err := newClient(ctx, opts.normalized())
	if err != nil {
		return err
	}
	defer c.close()
	if a := c.upload(ctx, nil); a.verdict != accepted {
		return fmt.Errorf("%s: %s", c.address, a.reason)
	}
	return nil
}
