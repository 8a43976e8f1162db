package e2e

import (
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

const s3Setting = "N8N_EXTERNAL_STORAGE_S3_"

// moveToStore rewrites an N8N2 database as if n8n had used an object store in place of its storage folder. It returns the
// finished executions whose data is then in that store.
func moveToStore(s *site, storedAt, fileMode string) []int64 {
	s.Helper()
	s.sql(`UPDATE execution_entity SET "storedAt" = $1 WHERE "storedAt" = 'fs'`, storedAt)
	s.sql(`UPDATE execution_data SET data = replace(data, 'filesystem-v2', $1)`, fileMode)
	s.unset("N8N_STORAGE_PATH")
	return s.idsWhere(`"storedAt" <> 'db'`)
}

// An s3Server holds the corpus's storage folder, and answers 503 while it is down.
type s3Server struct {
	*httptest.Server
	down     atomic.Bool
	lastSeen atomic.Pointer[http.Request]
}

func startS3(s *site) *s3Server {
	bucket := NewBucket(s, "n8n")
	for key, content := range s.corpus.StoredFiles(s) {
		bucket.Put(key, content)
	}
	server := &s3Server{}
	server.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		server.lastSeen.Store(r.Clone(r.Context()))
		if name, _, isInHost := strings.Cut(r.Host, ".s3."); isInHost {
			r.URL.Path = "/" + name + r.URL.Path
		}
		if server.down.Load() {
			Refuse(w, http.StatusServiceUnavailable)
		} else {
			bucket.ServeHTTP(w, r)
		}
	}))
	s.Cleanup(server.Close)
	s.set(s3Setting+"BUCKET_NAME", "n8n", s3Setting+"HOST", server.Listener.Addr().String(), s3Setting+"PROTOCOL", "http",
		s3Setting+"ACCESS_KEY", "the-key-id", s3Setting+"ACCESS_SECRET", "FAKE-secret")
	return server
}

func TestExecutionsAndFilesInS3ShipAsFromTheFolder(t *testing.T) {
	s := newSite(t, N8N2)
	s.ok("check", "--write", "digests", "--start-after-id", "71")
	moveToStore(s, "s3", "s3")
	startS3(s)
	s.ok("check", "--against", "digests", "--start-after-id", "71")

	media := newMediaAPI(s, "s3")
	s.ok("backfill")
	s.wantOnce(s.expected())
	Equal(t, "files", media.shown(66), originals(t, 66))
}

func TestS3TakesN8NsOtherSettings(t *testing.T) {
	s := newSite(t, N8N2)
	moveToStore(s, "s3", "s3")
	server := startS3(s)
	// The server is also the proxy, so that a host with the bucket's name in it needs no DNS.
	s.set("HTTP_PROXY", server.URL, s3Setting+"HOST", "s3.example.test", s3Setting+"FORCE_PATH_STYLE", "false", s3Setting+"BUCKET_REGION", "eu-north-1",
		s3Setting+"AUTH_AUTO_DETECT", "true", "AWS_ACCESS_KEY_ID", "from-the-environment", "AWS_SECRET_ACCESS_KEY", "FAKE", "AWS_SESSION_TOKEN", "FAKE-token")
	s.ok("backfill")
	s.wantOnce(s.expected())
	request := server.lastSeen.Load()
	Equal(t, "host and token", []string{request.Host, request.Header.Get("X-Amz-Security-Token")}, []string{"n8n.s3.example.test", "FAKE-token"})
	Contains(t, "the signature", request.Header.Get("Authorization"), "Credential=from-the-environment/", "/eu-north-1/s3/")
}

func TestAStoreThatIsDownOrMisnamedStopsTheRunAndLosesNothing(t *testing.T) {
	s := newSite(t, N8N2)
	moveToStore(s, "s3", "s3")
	server := startS3(s)
	s.set("RETRY_FOR", "300ms", "FETCH_BATCH_SIZE", "10")

	server.down.Store(true)
	Contains(t, "the log", s.run(1, "backfill").stderr, "trying again", "cannot read the S3 bucket n8n", "503")
	server.down.Store(false)

	s.set(s3Setting+"BUCKET_NAME", "other")
	Equal(t, "messages", strings.Count(s.run(1, "backfill").stderr, "check "+s3Setting+"BUCKET_NAME"), 1)
	Contains(t, "doctor", s.run(1, "doctor").stdout, "NoSuchBucket")

	s.set(s3Setting+"BUCKET_NAME", "n8n").ok("backfill")
	s.wantOnce(s.expected())
}

func TestExecutionsInAStoreThatIsNotNamedShipWholeOnceItIs(t *testing.T) {
	s := newSite(t, N8N2)
	inS3 := moveToStore(s, "s3", "s3")
	others := s.expected()
	for _, id := range inS3 {
		delete(others, id)
	}
	Contains(t, "doctor", s.start("doctor").wait().stdout, s3Setting+"BUCKET_NAME", "n8ntrace retry")
	s.run(3, "backfill")
	s.wantOnce(others)

	startS3(s)
	s.ok("retry")
	maps.Copy(others, s.expected())
	s.wantOnce(others)
}

func TestAMisnamedStoreCostsNoFile(t *testing.T) {
	s := newSite(t, N8N2)
	moveToStore(s, "s3", "s3")
	s.sql(`DELETE FROM execution_entity WHERE "storedAt" = 's3'`)
	startS3(s)
	media := newMediaAPI(s, "s3")
	s.set(s3Setting+"BUCKET_NAME", "other")
	Contains(t, "doctor", s.run(1, "doctor").stdout, "NoSuchBucket")
	Contains(t, "the log", s.run(1, "backfill").stderr, s3Setting+"BUCKET_NAME")
	s.set(s3Setting+"BUCKET_NAME", "n8n").ok("backfill")
	Equal(t, "files", media.shown(66), originals(t, 66))
}
