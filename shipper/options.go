// Package shipper encodes traces as OTLP and delivers them.
//
// It drops nothing and hides nothing: each trace handed to a Shipper is either reported in a Result, once the backend
// has answered for it, or was not accepted and is still the caller's to send. It repeats a request only when no
// answer, or a passing fault, came back.
//
// A request that is rejected is split until the trace at fault is alone. That trace is reported as Refused only if
// other requests pass, since a backend that rejects everything has a fault of its own.
package shipper

import (
	"cmp"
	"crypto/tls"
	"log/slog"
	"math"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/backend"
)

// Options say where and how to send. A limit of zero is no limit.
type Options struct {
	Endpoint string // the full URL
	Protocol string // "http/protobuf", which is the default, "http/json" or "grpc"
	Headers  map[string]string
	TLS      *tls.Config
	Gzip     bool
	Timeout  time.Duration // for one request; it grows once it has run out

	// Backend selects the attributes' names, and the advice in errors: "langfuse", "langsmith", "phoenix", or "otlp" for
	// OpenTelemetry's GenAI conventions. If it is empty, Langfuse chooses between the first and the last.
	Backend     string
	Langfuse    bool
	Environment string
	Release     string
	Resource    map[string]string
	// Costs says which costs of model calls are sent: "stated", which is the default, "all" or "none".
	Costs string

	// A request closes when it reaches any of these.
	MaxRequestBytes  int // as protobuf, before compression
	MaxRequestSpans  int
	MaxRequestTraces int
	MaxRequestDelay  time.Duration

	// Ship blocks while QueueLimit spans are unanswered. Past SoftQueueLimit it flushes, and waits up to SoftQueuePause.
	QueueLimit     int
	SoftQueueLimit int
	SoftQueuePause time.Duration

	Concurrency int           // requests in flight; at least 1
	RetryFor    time.Duration // how long to retry a passing fault; negative is for ever
	// ExpectRefusals reports refused traces even when the backend accepts nothing else.
	ExpectRefusals bool
	// ReportDoubt is for a caller that can ask the backend what it has. Each attempt is then reported as Sending, and
	// one that may have been stored ends as InDoubt instead of being repeated.
	ReportDoubt bool

	Logger *slog.Logger
}

func (o Options) backend() *backend.Backend {
	if o.Backend == "" && o.Langfuse {
		return backend.Langfuse
	}
	return cmp.Or(backend.Named(o.Backend), backend.OTLP)
}

// normalized replaces absent limits by ones that are never reached, and lowers the others to fit the queue.
func (o Options) normalized() Options {
	const none = math.MaxInt32
	o.QueueLimit = cmp.Or(o.QueueLimit, none)
	if o.SoftQueueLimit == 0 || o.SoftQueueLimit > o.QueueLimit {
		o.SoftQueueLimit = o.QueueLimit
	}
	o.MaxRequestSpans = min(cmp.Or(o.MaxRequestSpans, none), o.QueueLimit)
	o.MaxRequestBytes = cmp.Or(o.MaxRequestBytes, none)
	o.MaxRequestTraces = cmp.Or(o.MaxRequestTraces, none)
	o.Concurrency = max(o.Concurrency, 1)
	o.Logger = cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	return o
}
