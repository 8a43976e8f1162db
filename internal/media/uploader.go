package media

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"github.com/sony/gobreaker/v2"

	"github.com/n8ntrace/n8ntrace/internal/langfuse"
	"github.com/n8ntrace/n8ntrace/internal/retrywait"
	"github.com/n8ntrace/n8ntrace/internal/safetext"
	"github.com/n8ntrace/n8ntrace/internal/storage"
)

const (
	callTimeout    = 5 * time.Second
	slowestUpload  = 250_000 // bytes a second
	failuresToTrip = 3
	breakerPause   = time.Minute
	// rateLimitWait covers one of Langfuse Cloud's windows of a minute.
	rateLimitWait = 70 * time.Second
	// maxLinks bounds the requests for a file in a long loop. Its token works in the other spans too.
	maxLinks = 50
)

// Reason says why a file was not uploaded.
type Reason string

// The reasons.
const (
	TooLarge    Reason = "too_large"
	Unreadable  Reason = "unreadable"
	Refused     Reason = "refused"
	Unavailable Reason = "media_api_unavailable"
)

type failure struct {
	reason Reason
	err    error
}

func (f *failure) Error() string {
	return string(f.reason) + ": " + safetext.Printable(f.err.Error())
}

// Uploader uploads files to one project. It is safe for concurrent use.
type Uploader struct {
	api      *langfuse.Client
	sources  Sources
	maxBytes int64
	log      *slog.Logger
	breaker  *gobreaker.CircuitBreaker[string]
	byHash   [64]sync.Mutex // equal content is uploaded by one goroutine at a time

	mu        sync.Mutex
	notBefore time.Time
}

// NewUploader returns an Uploader for files of up to maxBytes.
func NewUploader(api *langfuse.Client, sources Sources, maxBytes int64, log *slog.Logger) *Uploader {
	return &Uploader{
		api: api, sources: sources, maxBytes: maxBytes, log: log,
		breaker: gobreaker.NewCircuitBreaker[string](gobreaker.Settings{
			Timeout:      breakerPause,
			MaxRequests:  concurrency, // or the others would fail while one tries whether the pause is over
			ReadyToTrip:  func(counts gobreaker.Counts) bool { return counts.ConsecutiveFailures >= failuresToTrip },
			IsSuccessful: func(err error) bool { return err == nil || isRefusal(err) },
			OnStateChange: func(_ string, _, to gobreaker.State) {
				if to == gobreaker.StateOpen {
					log.Warn("media uploads keep failing; pausing them", "pause", breakerPause.String())
				}
			},
		}),
	}
}

// isRefusal tells a fault of one file from one of the service.
func isRefusal(err error) bool {
	code := langfuse.Status(err).Code
	return code == http.StatusBadRequest || code == http.StatusRequestEntityTooLarge
}

var errPaused = errors.New("uploads are paused after repeated failures")

func (u *Uploader) upload(ctx context.Context, j *job) (string, *failure) {
	if u.breaker.State() == gobreaker.StateOpen {
		return "", &failure{Unavailable, errPaused}
	}
	content, err := u.sources.read(ctx, j.file, u.maxBytes)
	switch {
	case errors.Is(err, storage.ErrTooLarge):
		return "", &failure{TooLarge, errors.New("the file is larger than MEDIA_MAX_BYTES")}
	case err != nil:
		return "", &failure{Unreadable, err}
	case len(content) == 0:
		return "", &failure{Unreadable, errors.New("the file is empty")}
	}

	token, err := u.breaker.Execute(func() (string, error) { return u.send(ctx, j, content) })
	switch {
	case err == nil:
		return token, nil
	case errors.Is(err, gobreaker.ErrOpenState), errors.Is(err, gobreaker.ErrTooManyRequests):
		return "", &failure{Unavailable, errPaused}
	case ctx.Err() == nil:
		u.log.Warn("a file was not uploaded", "error", err.Error(), "trace_id", j.traceID.String(), "phase", "media")
	}
	if isRefusal(err) {
		return "", &failure{Refused, err}
	}
	return "", &failure{Unavailable, err}
}

// send registers each use of a file, and uploads its content if Langfuse lacks it.
func (u *Uploader) send(ctx context.Context, j *job, content []byte) (token string, err error) {
	hash := sha256.Sum256(content)
	lock := &u.byHash[int(hash[0])%len(u.byHash)]
	lock.Lock()
	defer lock.Unlock()
	if u.breaker.State() == gobreaker.StateOpen { // while this one waited
		return "", gobreaker.ErrOpenState
	}

	request := langfuse.MediaUse{
		TraceID: j.traceID.String(), ContentType: contentType(j.file.ContentType, content),
		ContentLength: len(content), SHA256: base64.StdEncoding.EncodeToString(hash[:]),
	}
	for _, use := range j.uses[:min(len(j.uses), maxLinks)] {
		request.ObservationID, request.Field = use.span.String(), use.field
		var media langfuse.Media
		if err := u.call(ctx, callTimeout, func(ctx context.Context) (err error) {
			media, err = u.api.CreateMedia(ctx, request)
			return err
		}); err != nil {
			return "", err
		}
		// Langfuse keeps one record for each hash, and asks for the content again when that comes under another type.
		if media.UploadURL != "" {
			if err := u.put(ctx, media, request, content); err != nil {
				return "", err
			}
		}
		token = media.Token(request.ContentType)
	}
	return token, nil
}

func (u *Uploader) put(ctx context.Context, media langfuse.Media, request langfuse.MediaUse, content []byte) error {
	began, code := time.Now(), 0
	putErr := u.call(ctx, callTimeout+time.Duration(len(content)/slowestUpload)*time.Second, func(ctx context.Context) (err error) {
		code, err = u.api.PutMedia(ctx, media, request, content)
		return err
	})
	if code == 0 {
		return putErr
	}
	return cmp.Or(putErr, u.call(ctx, callTimeout, func(ctx context.Context) error {
		return u.api.ReportUpload(ctx, media, code, time.Since(began), putErr)
	}))
}

// call makes a request, and again after a 429, whose wait holds for every request.
func (u *Uploader) call(ctx context.Context, timeout time.Duration, request func(context.Context) error) error {
	const maxTries = 5
	schedule := retrywait.For(rateLimitWait)
	for try := 1; ; try++ {
		u.mu.Lock()
		wait := time.Until(u.notBefore)
		u.mu.Unlock()
		if wait > rateLimitWait {
			return errors.New("the rate limit asks for too long a wait")
		}
		if err := retrywait.Sleep(ctx, wait); err != nil {
			return err
		}

		attempt, cancel := context.WithTimeout(ctx, timeout)
		err := request(attempt)
		cancel()
		status := langfuse.Status(err)
		if status.Code != http.StatusTooManyRequests {
			return err
		}
		wait, again := schedule.Next(status.RetryAfter)
		u.mu.Lock()
		u.notBefore = time.Now().Add(max(wait, status.RetryAfter, time.Until(u.notBefore)))
		u.mu.Unlock()
		if !again || try == maxTries {
			return err
		}
	}
}
