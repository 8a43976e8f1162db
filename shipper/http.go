package shipper

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"sync"

	"github.com/klauspost/compress/gzip"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	collectorpb "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	"google.golang.org/protobuf/proto"

	"github.com/n8ntrace/n8ntrace/internal/buildinfo"
	"github.com/n8ntrace/n8ntrace/internal/httpclient"
	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
)

// newHTTPClient sets every option, since the client takes those that are left out from the environment.
func newHTTPClient(endpoint *url.URL, opts Options) (otlptrace.Client, func()) {
	next := httpclient.NewTransport(opts.TLS, opts.Concurrency)
	encoding := otlptracehttp.EncodingProtobuf
	if opts.Protocol == "http/json" {
		encoding = otlptracehttp.EncodingJSON
	}
	return otlptracehttp.NewClient(
		otlptracehttp.WithEndpointURL(endpoint.String()),
		otlptracehttp.WithTLSClientConfig(nil),
		otlptracehttp.WithHeaders(opts.Headers),
		otlptracehttp.WithEncoding(encoding),
		otlptracehttp.WithCompression(otlptracehttp.NoCompression),
		otlptracehttp.WithMaxRequestSize(0),
		otlptracehttp.WithRetry(otlptracehttp.RetryConfig{Enabled: false}),
		otlptracehttp.WithHTTPClient(&http.Client{Transport: &transport{next: next, endpoint: endpoint, gzip: opts.Gzip}}),
	), next.CloseIdleConnections
}

// transport compresses requests and judges answers. The OTLP client above it only ever sees an empty success.
type transport struct {
	next     http.RoundTripper
	endpoint *url.URL
	gzip     bool
}

func (t *transport) RoundTrip(request *http.Request) (*http.Response, error) {
	setAnswer(request.Context(), t.exchange(request.Clone(request.Context())))
	return &http.Response{StatusCode: http.StatusOK, Body: http.NoBody, Request: request}, nil
}

func (t *transport) exchange(request *http.Request) answer {
	request.URL = t.endpoint
	request.Header.Set("User-Agent", "n8ntrace/"+buildinfo.Version())
	if user := t.endpoint.User; user != nil && request.Header.Get("Authorization") == "" {
		password, _ := user.Password()
		request.SetBasicAuth(user.Username(), password)
	}
	if t.gzip {
		compress(request)
	}

	response, err := t.next.RoundTrip(request)
	if unverified := new(tls.CertificateVerificationError); errors.As(err, &unverified) {
		return answer{reason: err.Error() + "; name its authority in OTEL_EXPORTER_OTLP_CERTIFICATE"}
	}
	if notTLS := new(tls.RecordHeaderError); errors.As(err, notTLS) {
		return answer{reason: "it does not speak TLS; check whether its URL should start with http://"}
	}
	if err != nil {
		return answer{verdict: transient, reason: err.Error()}
	}
	defer response.Body.Close()
	const longestBody = 1 << 20
	body, _ := io.ReadAll(io.LimitReader(response.Body, longestBody)) // the status has decided, however the body ends
	return judge(response, body)
}

var compressors = sync.Pool{New: func() any {
	w, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed)
	return w
}}

func compress(request *http.Request) {
	const usualRatio = 8
	body := bytes.NewBuffer(make([]byte, 0, request.ContentLength/usualRatio))
	w := compressors.Get().(*gzip.Writer)
	defer compressors.Put(w)
	w.Reset(body)
	_, _ = io.Copy(w, request.Body) // both ends are memory
	_ = w.Close()

	request.Header.Set("Content-Encoding", "gzip")
	request.ContentLength = int64(body.Len())
	request.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(body.Bytes())), nil }
	request.Body, _ = request.GetBody()
}

func judge(response *http.Response, body []byte) answer {
	code, isPage := response.StatusCode, httpclient.IsWebPage(response.Header, body)
	a := answer{reason: fmt.Sprintf("HTTP %d %s", code, http.StatusText(code))}
	if !isPage {
		a.said = string(body)
	}
	switch {
	case code/100 == 2 && isPage:
		a.reason, a.advice = "it answered with a web page and is no OTLP endpoint", "check the host, and any login proxy in front of it"
	case code/100 == 2:
		return readSuccess(body)
	case code/100 == 3:
		to, _ := url.Parse(response.Header.Get("Location"))
		to = cmp.Or(to, &url.URL{})
		return answer{reason: fmt.Sprintf("HTTP %d, a redirect to %s; set the final address, or let this client past the login",
			code, &url.URL{Scheme: to.Scheme, Host: to.Host, Path: to.Path})}
	case code/100 == 5, code == http.StatusRequestTimeout, code == http.StatusTooManyRequests:
		a.verdict, a.retryAfter = transient, httpclient.RetryAfter(response.Header)
	case code == http.StatusRequestEntityTooLarge:
		a.verdict = tooLarge
	case code == http.StatusBadRequest:
		a.verdict = refused
	case code == http.StatusUnauthorized, code == http.StatusForbidden:
		a.advice = checkKeys
	default:
		a.advice = checkAddress
	}
	return a
}

const (
	checkKeys = "check that LANGFUSE_PUBLIC_KEY and LANGFUSE_SECRET_KEY are a project's keys on this host and that its " +
		"quota is not used up, or for another backend OTEL_EXPORTER_OTLP_HEADERS"
	checkAddress = "check LANGFUSE_HOST, or for another backend OTEL_EXPORTER_OTLP_ENDPOINT and its protocol"
)

// readSuccess takes any body but a partial success for success: Langfuse answers with its queue job.
func readSuccess(body []byte) answer {
	if json, err := jsondoc.Parse(string(body)); err == nil {
		for _, names := range [...][3]string{
			{"partialSuccess", "rejectedSpans", "errorMessage"}, {"partial_success", "rejected_spans", "error_message"},
		} {
			if partial := json.Get(names[0]); partial.Exists() {
				rejected, _ := strconv.ParseInt(jsondoc.Literal(partial.Get(names[1])), 10, 64)
				return partialSuccess(rejected, partial.Get(names[2]).Text())
			}
		}
		return answer{verdict: accepted}
	}
	var reply collectorpb.ExportTraceServiceResponse
	if proto.Unmarshal(body, &reply) != nil {
		return answer{verdict: accepted}
	}
	return partialSuccess(reply.GetPartialSuccess().GetRejectedSpans(), reply.GetPartialSuccess().GetErrorMessage())
}
