package shipper

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	collectorpb "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	"google.golang.org/protobuf/proto"

	"github.com/n8ntrace/n8ntrace/internal/backend"
	"github.com/n8ntrace/n8ntrace/internal/httpclient"
	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
)

// Cloudflare's statuses for an origin that hung up, and for one that did not answer in time.
const statusOriginError, statusOriginTimeout = 520, 524

func kindOfStatus(status int) answerKind {
	switch status {
	case http.StatusBadRequest, http.StatusUnprocessableEntity:
		return refused
	case http.StatusRequestEntityTooLarge:
		return tooLarge
	case http.StatusUnauthorized, http.StatusPaymentRequired, http.StatusNotFound, http.StatusMethodNotAllowed,
		http.StatusProxyAuthRequired, http.StatusUnsupportedMediaType:
		return fatal
	case http.StatusRequestTimeout, http.StatusTooManyRequests, http.StatusServiceUnavailable, http.StatusInsufficientStorage:
		return busy
	case http.StatusBadGateway, http.StatusGatewayTimeout, statusOriginError, statusOriginTimeout:
		return lost
	}
	if status >= http.StatusInternalServerError {
		return failed
	}
	return blocked // firewalls answer with 403, 406, 418, 451 and more
}

func readResponse(response *http.Response, body []byte, b *backend.Backend) answer {
	status, isPage := response.StatusCode, httpclient.IsWebPage(response.Header, body)
	a := answer{kind: kindOfStatus(status), reason: strings.TrimSpace(fmt.Sprintf("HTTP %d %s", status, http.StatusText(status)))}
	if !isPage {
		a.said = string(body)
	}
	switch {
	case strings.HasPrefix(response.Header.Get("Content-Type"), "application/grpc"):
		a.kind, a.advice = fatal, useGRPC
	case status/100 == 2 && isPage:
		a.reason, a.advice = "it answered with a web page, as no OTLP endpoint does", b.CheckAddress+", and any login proxy in front of it"
	case status/100 == 2:
		return readSuccess(body)
	case status/100 == 3:
		to, _ := url.Parse(response.Header.Get("Location"))
		to = cmp.Or(to, &url.URL{})
		return answer{
			kind:   fatal,
			reason: fmt.Sprintf("HTTP %d, a redirect to %s", status, &url.URL{Scheme: to.Scheme, Host: to.Host, Path: to.Path}),
			advice: "set the final address, or let this client past the login",
		}
	case a.retryable():
		a.retryAfter = httpclient.RetryAfter(response.Header)
	case status == http.StatusUnauthorized, status == http.StatusPaymentRequired, status == http.StatusForbidden:
		a.advice = b.CheckKeys
	case a.kind == fatal, a.kind == blocked:
		a.advice = b.CheckAddress
	}
	if known := b.Explain(status, a.said); known.Refusal {
		a.kind, a.advice = refused, known.Advice
	} else if known.Advice != "" {
		a.advice = known.Advice
	}
	return a
}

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
		return answer{kind: accepted}
	}
	var reply collectorpb.ExportTraceServiceResponse
	if proto.Unmarshal(body, &reply) != nil {
		return answer{kind: accepted}
	}
	return partialSuccess(reply.GetPartialSuccess().GetRejectedSpans(), reply.GetPartialSuccess().GetErrorMessage())
}
