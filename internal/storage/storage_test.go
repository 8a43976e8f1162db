package storage_test

import (
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/storage"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

const (
	key     = "workflows/a/executions/1/binary_data/file"
	content = "the content"
)

// An objectStore is S3 or Azure, as a handler and as settings for a server's address.
type objectStore struct {
	name    string
	handler func(*testing.T) http.Handler
	options func(address string) storage.Options
}

var objectStores = []objectStore{
	{storage.S3, func(t *testing.T) http.Handler {
		bucket := NewBucket(t, "n8n")
		bucket.Put(key, []byte(content))
		return bucket
	}, func(address string) storage.Options {
		protocol, host, _ := strings.Cut(address, "://")
		return storage.Options{S3: storage.S3Options{Bucket: "n8n", Host: host, Protocol: protocol, PathStyle: true, AccessKey: "id", AccessSecret: "secret"}}
	}},
	{storage.Azure, func(*testing.T) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path != "/account/n8n/"+key {
				refuse(http.StatusNotFound, "BlobNotFound")(w, r)
				return
			}
			_, _ = io.WriteString(w, content)
		})
	}, func(address string) storage.Options {
		return storage.Options{Azure: storage.AzureOptions{
			Container: "n8n", Endpoint: address + "/account", AccountName: "account", AccountKey: base64.StdEncoding.EncodeToString([]byte("secret")),
		}}
	}},
}

// refuse answers as both stores do.
func refuse(status int, code string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("X-Ms-Error-Code", code)
		w.WriteHeader(status)
		fmt.Fprintf(w, `<?xml version="1.0" encoding="UTF-8"?><Error><Code>%s</Code></Error>`, code)
	}
}

func eachObjectStore(t *testing.T, test func(*testing.T, objectStore)) {
	t.Parallel()
	for _, store := range objectStores {
		t.Run(store.name, func(t *testing.T) {
			t.Parallel()
			test(t, store)
		})
	}
}

func (o objectStore) serve(t *testing.T, handler http.Handler) storage.Options {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return o.options(server.URL)
}

func open(t *testing.T, opts storage.Options) *storage.Stores {
	t.Helper()
	stores, err := storage.Open(opts)
	Must(t, err)
	t.Cleanup(stores.Close)
	return stores
}

func wantError(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) || storage.IsUnavailable(err) {
		t.Errorf("the error is %v, want %v", err, want)
	}
}

func wantUnavailable(t *testing.T, err error, parts ...string) {
	t.Helper()
	if !storage.IsUnavailable(err) {
		t.Fatalf("the error is %v, want one of the whole store", err)
	}
	Contains(t, "the error", err.Error(), parts...)
}

func TestAnObjectIsReadOrSaidToBeMissingOrTooLarge(t *testing.T) {
	eachObjectStore(t, func(t *testing.T, o objectStore) {
		stores := open(t, o.serve(t, o.handler(t)))
		got, err := stores.GetFile(t.Context(), o.name, key, int64(len(content)))
		Must(t, err)
		Equal(t, "content", string(got), content)
		_, err = stores.Get(t.Context(), o.name, key, int64(len(content))-1)
		wantError(t, err, storage.ErrTooLarge)
		_, err = stores.Get(t.Context(), o.name, key+"2", 100)
		wantError(t, err, fs.ErrNotExist)
		_, err = open(t, storage.Options{}).Get(t.Context(), o.name, key, 100)
		wantError(t, err, storage.ErrNotSet)
	})
}

func TestAnObjectOfUnknownSizeIsLimitedToo(t *testing.T) {
	eachObjectStore(t, func(t *testing.T, o objectStore) {
		const size = 3 << 20
		stores := open(t, o.serve(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Last-Modified", time.Now().UTC().Format(http.TimeFormat))
			_, _ = w.Write(make([]byte, size)) // in chunks, for its size
		})))
		got, err := stores.Get(t.Context(), o.name, key, size)
		Must(t, err)
		Equal(t, "bytes", len(got), size)
		_, err = stores.Get(t.Context(), o.name, key, size-1)
		wantError(t, err, storage.ErrTooLarge)
	})
}

func TestPassingFaultsAreWaitedOut(t *testing.T) {
	eachObjectStore(t, func(t *testing.T, o objectStore) {
		var requests atomic.Int32
		handler := o.handler(t)
		opts := o.serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			switch requests.Add(1) {
			case 1:
				refuse(http.StatusServiceUnavailable, "SlowDown")(w, r)
			case 2: // the content breaks off
				w.Header().Set("Last-Modified", time.Now().UTC().Format(http.TimeFormat))
				w.Header().Set("ETag", `"1"`)
				w.Header().Set("Content-Length", "100")
			default:
				handler.ServeHTTP(w, r)
			}
		}))
		var log strings.Builder
		opts.RetryFor, opts.Log = time.Minute, slog.New(slog.NewTextHandler(&log, nil))
		got, err := open(t, opts).Get(t.Context(), o.name, key, 100)
		Must(t, err)
		Equal(t, "content", string(got), content)
		Equal(t, "waits in the log", strings.Count(log.String(), "trying again"), 2)
	})
}

func TestAWrongAddressIsNamedAtOnce(t *testing.T) {
	eachObjectStore(t, func(t *testing.T, o objectStore) {
		closed := httptest.NewServer(nil)
		closed.Close()
		untrusted := httptest.NewUnstartedServer(o.handler(t))
		untrusted.Config.ErrorLog = slog.NewLogLogger(slog.DiscardHandler, 0)
		untrusted.StartTLS()
		defer untrusted.Close()
		webPage := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			_, _ = io.WriteString(w, "<!DOCTYPE html><title>Log in</title>")
		})
		for _, c := range []struct {
			opts storage.Options
			want string
		}{
			{o.options(closed.URL), "check that it is up"},
			{o.options(untrusted.URL), "SSL_CERT_FILE"},
			{o.serve(t, webPage), "no object store"},
			{o.serve(t, http.NotFoundHandler()), "no object store"},
		} {
			c.opts.RetryFor = time.Hour
			_, err := open(t, c.opts).Get(t.Context(), o.name, key, 100)
			wantUnavailable(t, err, c.want)
		}
	})
}

func TestEachRefusalNamesItsSetting(t *testing.T) {
	t.Parallel()
	s3, azure := objectStores[0], objectStores[1]
	for _, c := range []struct {
		store      objectStore
		status     int
		code, want string // nothing is wanted for a fault of one key
	}{
		{s3, http.StatusNotFound, "NoSuchBucket", "S3_BUCKET_NAME"},
		{s3, http.StatusForbidden, "SignatureDoesNotMatch", "_ACCESS_SECRET"},
		{s3, http.StatusForbidden, "AccessDenied", "s3:ListBucket"},
		{s3, http.StatusBadRequest, "AuthorizationHeaderMalformed", "S3_BUCKET_REGION"},
		{s3, http.StatusInternalServerError, "InternalError", "check that it is up"},
		{s3, http.StatusForbidden, "InvalidObjectState", ""},
		{azure, http.StatusNotFound, "ContainerNotFound", "AZURE_CONTAINER_NAME"},
		{azure, http.StatusForbidden, "AuthenticationFailed", "_ACCOUNT_KEY"},
		{azure, http.StatusConflict, "BlobArchived", ""},
	} {
		_, err := open(t, c.store.serve(t, refuse(c.status, c.code))).Get(t.Context(), c.store.name, key, 100)
		Equal(t, c.code+" is a fault of the whole store", storage.IsUnavailable(err), c.want != "")
		Contains(t, "the error", fmt.Sprint(err), c.code, c.want)
	}
}

func TestS3IsTriedMaxAttemptsTimes(t *testing.T) {
	t.Parallel()
	var requests atomic.Int32
	opts := objectStores[0].serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		refuse(http.StatusServiceUnavailable, "SlowDown")(w, r)
	}))
	opts.S3.MaxAttempts = 4
	_, err := open(t, opts).Get(t.Context(), storage.S3, key, 100)
	wantUnavailable(t, err, "503")
	Equal(t, "requests", requests.Load(), 4)
}

func TestSettingsThatCannotBeUsedAreNamedAndNotQuoted(t *testing.T) {
	t.Parallel()
	const secret = "not*base64"
	for want, opts := range map[string]storage.AzureOptions{
		"CONNECTION_STRING cannot be read": {ConnectionString: "AccountKey=" + secret},
		"ACCOUNT_KEY is not base64":        {AccountName: "account", AccountKey: secret, Endpoint: "http://127.0.0.1:1"},
		"no account is":                    {},
	} {
		opts.Container = "n8n"
		_, err := open(t, storage.Options{Azure: opts}).Get(t.Context(), storage.Azure, key, 100)
		wantUnavailable(t, err, want)
		Lacks(t, "the error", err.Error(), secret)
	}
	_, err := open(t, storage.Options{S3: storage.S3Options{Bucket: "n8n", Host: "http://127.0.0.1:1"}}).Get(t.Context(), storage.S3, key, 100)
	wantUnavailable(t, err, "S3_HOST cannot be used")
}

func TestAFilesIDLeadsToFilesAlone(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	const bundle = "workflows/a/executions/1/execution_data/bundle.json"
	bucket := NewBucket(t, "n8n")
	for _, name := range []string{bundle, key} {
		bucket.Put(name, []byte(content))
		Must(t, os.MkdirAll(filepath.Dir(filepath.Join(folder, name)), 0o700))
		Must(t, os.WriteFile(filepath.Join(folder, name), []byte(content), 0o600))
	}
	opts := objectStores[0].serve(t, bucket)
	opts.Folder = folder
	stores := open(t, opts)
	for _, store := range []string{storage.Folder, storage.S3} {
		for name, isFile := range map[string]bool{key: true, bundle: false, "x/../" + key: false, "/" + key: false} {
			_, err := stores.GetFile(t.Context(), store, name, 100)
			Equal(t, store+" gives "+name, err == nil, isFile)
		}
	}
}
