package api

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/httpclient"
	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
)

const (
	checkURL = "check that N8N_API_URL is the address of n8n itself, such as https://example.app.n8n.cloud, and that its public API is on"
	checkUp  = "check that n8n is up, and N8N_API_URL"
)

// A fault is why one try of a request failed.
type fault struct {
	cause      error
	remedy     string
	status     int  // 0 without an answer
	missing    bool // n8n itself says that there is no such thing
	retryable  bool
	retryAfter time.Duration
}

func (f *fault) Error() string { return f.cause.Error() }
func (f *fault) Unwrap() error { return f.cause }

// mayBeCausedByRequest reports whether n8n broke down over the request, or may have.
func (f *fault) mayBeCausedByRequest() bool {
	isServerError := f.status >= http.StatusInternalServerError && f.status != http.StatusServiceUnavailable
	return f.retryable && (f.status == 0 || isServerError)
}

// asFault returns the fault in an error, or nil.
func asFault(err error) *fault {
	f, _ := errors.AsType[*fault](err)
	return f
}

// isOfData reports whether a request for data may have failed because of the executions that it asked for.
func isOfData(err error) bool {
	f := asFault(err)
	return f != nil && (f.mayBeCausedByRequest() || errors.Is(f, errReplyTooLarge))
}

// isRefusal reports whether a request was answered with a no that waiting will not change.
func isRefusal(err error) bool {
	f := asFault(err)
	return f != nil && f.status != 0 && !f.retryable
}

func hasStatus(err error, status int) bool {
	f := asFault(err)
	return f != nil && f.status == status
}

func isMissing(err error) bool {
	f := asFault(err)
	return f != nil && f.missing
}

// connectionFault takes an n8n that was never reached to be misnamed, unless the run goes on for ever.
func (c *client) connectionFault(err error) *fault {
	cause := httpclient.WithoutURL(err)
	if remedy := httpclient.TLSRemedy(err); remedy != "" {
		return &fault{cause: cause, remedy: remedy, retryable: c.wasOnline}
	}
	isMisnamed := httpclient.NeverConnected(err) && !c.wasOnline && c.RetryFor >= 0
	return &fault{cause: cause, remedy: checkUp, retryable: !isMisnamed}
}

// replyFault explains an answer that is not the JSON that was asked for. While n8n restarts, whatever stands in front
// of it may answer with a page, a redirect or a 404 of its own, so these are waited out once n8n has been reached.
func (c *client) replyFault(r request, response *http.Response, text string, reply jsondoc.Value) *fault {
	status, message := response.StatusCode, reply.Get("message").Text()
	f := &fault{status: status, cause: fmt.Errorf("it answered %d %s", status, http.StatusText(status)), remedy: checkURL}
	if message != "" && !strings.EqualFold(message, http.StatusText(status)) {
		f.cause = fmt.Errorf("%w: %s", f.cause, c.quote(message))
	}
	mayBeRestarting := c.wasOnline && !r.optional
	switch {
	case status == http.StatusTooManyRequests:
		f.retryable, f.retryAfter, f.remedy = true, httpclient.RetryAfter(response.Header), "run again later, or raise RETRY_FOR"
	case httpclient.IsBusyOrDown(status):
		f.retryable, f.retryAfter, f.remedy = true, httpclient.RetryAfter(response.Header), checkUp
	case strings.HasPrefix(text, "n8n is starting up"):
		f.retryable, f.cause, f.remedy = true, errors.New("n8n is starting up"), "run again when it has started"
	case status >= http.StatusMultipleChoices && status < http.StatusBadRequest:
		target, _, _ := strings.Cut(response.Header.Get("Location"), "?")
		f.retryable, f.cause = mayBeRestarting, fmt.Errorf("it redirects to %s, and the key is not sent there", c.quote(target))
		f.remedy = "if n8n is there, put that address in N8N_API_URL; if a login is there, let /api/v1 past it"
	case status == http.StatusNotFound:
		f.missing = strings.EqualFold(message, "Not Found")
		f.retryable = mayBeRestarting && !f.missing
	case httpclient.IsWebPage(response.Header, []byte(text[:min(len(text), 256)])):
		f.retryable, f.cause = mayBeRestarting, fmt.Errorf("%w with a web page, as a login or n8n's editor does", f.cause)
		f.remedy = checkURL + "; behind a login, let /api/v1 past it"
	case status == http.StatusUnauthorized:
		f.remedy = "check N8N_API_KEY, which may have expired; n8n makes keys under Settings, n8n API"
	case status == http.StatusForbidden:
		f.remedy = "give N8N_API_KEY the scope " + r.scope
	case status == http.StatusOK:
		f.retryable, f.cause = mayBeRestarting, errors.New("its answer is not JSON")
	}
	return f
}

func (c *client) quote(text string) string {
	return httpclient.Said(text, map[string]string{keyHeader: c.Key})
}

// unexpected is the error for JSON that n8n would not have sent.
func (c *client) unexpected(format string, args ...any) error {
	return fmt.Errorf("cannot read n8n's API at %s: %s; %s, with no cache or filter in front of it", c.address(), fmt.Sprintf(format, args...), checkURL)
}
