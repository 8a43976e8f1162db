package langfuse

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"
)

// MediaUse is a file's place in a trace.
type MediaUse struct {
	TraceID       string `json:"traceId"`
	ObservationID string `json:"observationId"`
	Field         string `json:"field"`
	ContentType   string `json:"contentType"`
	ContentLength int    `json:"contentLength"`
	SHA256        string `json:"sha256Hash"` // in base64
}

// Media is Langfuse's record of a file. UploadURL is empty when it has the content.
type Media struct {
	ID        string `json:"mediaId"`
	UploadURL string `json:"uploadUrl"`
}

// mediaID is strict because the id goes into a path, and unescaped into JSON.
var mediaID = regexp.MustCompile(`^[\w-]+$`)

// CreateMedia registers a file and links it to a trace.
func (c *Client) CreateMedia(ctx context.Context, use MediaUse) (media Media, err error) {
	if err = c.call(ctx, http.MethodPost, "/media", use, &media); err == nil && !mediaID.MatchString(media.ID) {
		err = ErrNotLangfuse
	}
	return media, err
}

// PutMedia sends the content to the object store, without the project's keys. It returns the store's status, or 0.
func (c *Client) PutMedia(ctx context.Context, media Media, use MediaUse, content []byte) (int, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPut, media.UploadURL, bytes.NewReader(content))
	if err != nil {
		return 0, errors.New("the upload address is no URL")
	}
	request.Header.Set("Content-Type", use.ContentType)
	// S3 needs the first and Azure the second, and each ignores the other. Google's store refuses both.
	if !strings.Contains(media.UploadURL, "storage.googleapis.com") && !strings.Contains(strings.ToLower(media.UploadURL), "x-goog-signature=") {
		request.Header.Set("X-Amz-Checksum-Sha256", use.SHA256)
		request.Header.Set("X-Ms-Blob-Type", "BlockBlob")
	}
	code, _, err := c.do(request)
	Status(err).Said = "" // a store's error repeats the signed request
	return code, err
}

// ReportUpload tells Langfuse how the upload went. It serves a file only after a success is reported.
func (c *Client) ReportUpload(ctx context.Context, media Media, code int, took time.Duration, failure error) error {
	report := struct {
		UploadedAt string `json:"uploadedAt"`
		Status     int    `json:"uploadHttpStatus"`
		Error      string `json:"uploadHttpError,omitempty"`
		Millis     int64  `json:"uploadTimeMs"`
	}{UploadedAt: stamp(time.Now()), Status: code, Millis: took.Milliseconds()}
	if failure != nil {
		report.Error = failure.Error()
	} else {
		report.Status = http.StatusOK // after Azure's 201, Langfuse would ask for the file again
	}
	return c.call(ctx, http.MethodPatch, "/media/"+url.PathEscape(media.ID), report, nil)
}

// Token returns what stands for the file in a payload.
func (m Media) Token(contentType string) string {
	return "@@@langfuseMedia:type=" + contentType + "|id=" + m.ID + "|source=bytes@@@"
}

// TryUpload uploads a few bytes, as there is no way to ask whether uploads work. They are new each time, or Langfuse
// would not send us to its store. The error says what to do.
func (c *Client) TryUpload(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	began := time.Now()
	content := []byte("n8ntrace doctor tried an upload at " + began.UTC().Format(time.RFC3339Nano))
	hash := sha256.Sum256(content)
	use := MediaUse{
		TraceID: hex.EncodeToString(hash[:16]), ObservationID: hex.EncodeToString(hash[16:24]), Field: "metadata",
		ContentType: "text/plain", ContentLength: len(content), SHA256: base64.StdEncoding.EncodeToString(hash[:]),
	}
	media, err := c.CreateMedia(ctx, use)
	if err == nil && media.UploadURL != "" {
		code, putErr := c.PutMedia(ctx, media, use, content)
		if putErr != nil {
			return fmt.Errorf("the object store behind Langfuse does not take a file: %w; it must be reachable from here at the address that "+
				"Langfuse has in LANGFUSE_S3_MEDIA_UPLOAD_ENDPOINT", putErr)
		}
		err = c.ReportUpload(ctx, media, code, time.Since(began), nil)
	}
	if err != nil {
		return fmt.Errorf("the media API does not take a file: %w; a Langfuse that you host needs LANGFUSE_S3_MEDIA_UPLOAD_BUCKET", err)
	}
	return nil
}
