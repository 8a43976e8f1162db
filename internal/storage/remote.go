package storage

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/httpclient"
	"github.com/n8ntrace/n8ntrace/internal/retrywait"
)

// Connections is how many reads at once a store keeps connections open for.
const Connections = 8

// An objectOpener begins to read an object, whose size is negative if it is not known. When the store refuses, its error
// is a refusal.
type objectOpener func(ctx context.Context, key string) (body io.ReadCloser, size int64, err error)

// A refusal is a store's answer with an error.
type refusal struct {
	status int // of HTTP
	code   string
	// remedy is set if the whole store is affected. Without it, the refusal is of this key alone.
	remedy  string
	missing bool
}

func (r *refusal) Error() string {
	status := strconv.Itoa(r.status) + " "
	return "it answered " + status + strings.TrimPrefix(r.code, status) // for want of a code, it is the status line
}

// A remote is what S3 and Azure have in common: a client made on first use, and faults that are waited out.
type remote struct {
	name            string // such as "the S3 bucket n8n at minio:9000"
	addressSettings string
	// connect makes the client, and no request.
	connect func(http.RoundTripper) (objectOpener, error)
	// attempts are made even when retryFor is up.
	attempts int
	retryFor time.Duration
	log      *slog.Logger

	once       sync.Once
	transport  *http.Transport
	open       objectOpener
	connectErr error
	wasOnline  atomic.Bool
}

func (r *remote) close() {
	if r.transport != nil {
		r.transport.CloseIdleConnections()
	}
}

func (r *remote) get(ctx context.Context, key string, admit func(int64) error) (content []byte, err error) {
	const longestSilence = 30 * time.Second
	r.once.Do(func() {
		r.transport = httpclient.NewTransport(nil, Connections)
		r.transport.DisableCompression = true // it would hide the size
		r.open, r.connectErr = r.connect(answerChecker{httpclient.LimitSilence(r.transport, longestSilence)})
	})
	if r.connectErr != nil {
		return nil, &unavailableError{r.connectErr}
	}
	tries := 0
	for {
		err = retrywait.Retry(ctx, r.retryFor, r.log, "reading from an object store failed; trying again", func() (err error) {
			tries++
			content, err = r.try(ctx, key, admit)
			return err
		})
		if !retrywait.IsRetryable(err) || tries >= r.attempts {
			return content, err
		}
	}
}

func (r *remote) try(ctx context.Context, key string, admit func(int64) error) ([]byte, error) {
	body, size, err := r.open(ctx, key)
	if err != nil {
		return nil, r.explain(err)
	}
	defer body.Close()
	r.wasOnline.Store(true)

	// Content of an unknown size is admitted a part at a time.
	const part = 1 << 20
	var content bytes.Buffer
	for more := true; more; {
		if err := admit(max(size, int64(content.Len()))); err != nil {
			return nil, err
		}
		content.Grow(int(max(size-int64(content.Len()), 0)) + bytes.MinRead)
		n, err := content.ReadFrom(io.LimitReader(body, max(size+1, part)))
		if err != nil {
			return nil, r.explain(err)
		}
		more = size < 0 && n > 0
	}
	return content.Bytes(), nil
}

// explain tells a fault of one key from one of the store, and of those, the ones that may pass. As with the database, a
// store that was never reached is taken to be misnamed, unless the run goes on for ever.
func (r *remote) explain(err error) error {
	err = httpclient.WithoutURL(err)
	remedy, retryable := "check that it is up, and "+r.addressSettings, true
	switch refused, isRefusal := errors.AsType[*refusal](err); {
	case isRefusal && httpclient.IsBusyOrDown(refused.status): // it is waited out
	case isRefusal && refused.missing:
		r.wasOnline.Store(true)
		return fmt.Errorf("the file is not in %s: %w", r.name, fs.ErrNotExist)
	case isRefusal && refused.remedy == "":
		return fmt.Errorf("the file cannot be read from %s: %w", r.name, err)
	case isRefusal:
		remedy, retryable = refused.remedy, false
	case errors.As(err, new(*credentialsError)):
		remedy, retryable = "check the credentials that this machine gives it, or turn AUTH_AUTO_DETECT off and set a key", r.wasOnline.Load()
	case errors.Is(err, errNoStore):
		remedy, retryable = "check "+r.addressSettings, r.wasOnline.Load()
	case httpclient.TLSRemedy(err) != "":
		remedy, retryable = httpclient.TLSRemedy(err), r.wasOnline.Load()
	case httpclient.NeverConnected(err):
		retryable = r.wasOnline.Load() || r.retryFor < 0
	}
	unavailable := &unavailableError{fmt.Errorf("cannot read %s: %s; %s", r.name, httpclient.Said(err.Error(), nil), remedy)}
	if retryable {
		return retrywait.Retryable(unavailable, 0)
	}
	return unavailable
}

// A credentialsError is a failure to find credentials where AUTH_AUTO_DETECT looks.
type credentialsError struct{ error }

var errNoStore = errors.New("what answers there is a web server, and no object store")

// An answerChecker keeps another server's pages from passing for objects, and its 404 for a missing one.
type answerChecker struct{ transport http.RoundTripper }

func (c answerChecker) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := c.transport.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	isNotFound := response.StatusCode == http.StatusNotFound
	lacksETag := response.StatusCode == http.StatusOK && response.Header.Get("ETag") == ""
	if !isNotFound && !lacksETag {
		return response, nil
	}
	start, err := io.ReadAll(io.LimitReader(response.Body, 1024))
	isStoreError := len(start) == 0 || bytes.Contains(start, []byte("<Code>"))
	if err == nil && !isStoreError && (isNotFound || httpclient.IsWebPage(response.Header, start)) {
		err = errNoStore
	}
	if err != nil {
		_ = response.Body.Close() // it was only read
		return nil, err
	}
	response.Body = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(bytes.NewReader(start), response.Body), response.Body}
	return response, nil
}
