package httpclient

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"time"
)

// LimitSilence ends a request when the server has sent nothing for so long. Unlike a timeout, it lets a large answer
// take as long as a slow link needs.
func LimitSilence(transport http.RoundTripper, limit time.Duration) http.RoundTripper {
	return silenceLimiter{transport, limit}
}

type silenceLimiter struct {
	transport http.RoundTripper
	limit     time.Duration
}

func (l silenceLimiter) RoundTrip(request *http.Request) (*http.Response, error) {
	ctx, cancel := context.WithCancelCause(request.Context())
	timer := time.AfterFunc(l.limit, func() { cancel(fmt.Errorf("the server sent nothing for %s", l.limit)) })
	response, err := l.transport.RoundTrip(request.WithContext(ctx))
	timer.Stop()
	if err != nil {
		defer cancel(nil)
		return nil, causeOr(ctx, err)
	}
	response.Body = &watchedBody{response.Body, ctx, cancel, timer, l.limit}
	return response, nil
}

// A watchedBody counts only the time that its reader spends waiting.
type watchedBody struct {
	body   io.ReadCloser
	ctx    context.Context
	cancel context.CancelCauseFunc
	timer  *time.Timer
	limit  time.Duration
}

func (b *watchedBody) Read(p []byte) (int, error) {
	b.timer.Reset(b.limit)
	defer b.timer.Stop()
	n, err := b.body.Read(p)
	return n, causeOr(b.ctx, err)
}

func (b *watchedBody) Close() error {
	defer b.cancel(nil)
	return b.body.Close()
}

// causeOr returns why ctx ended, if that is behind an error.
func causeOr(ctx context.Context, err error) error {
	if err != nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}
