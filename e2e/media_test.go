package e2e

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// mediaAPI stands in for Langfuse's media API and an object store, and fails the test at any call out of order. Like
// Langfuse, it has one record for each hash, which another content type points at a file that is still to be uploaded.
type mediaAPI struct {
	site  *site
	store *httptest.Server
	kind  string // "s3", "azure" or "storage.googleapis.com"

	mu       sync.Mutex
	files    map[string]*storedFile
	links    map[string]bool // observation, field and media id
	requests []time.Time
	fault    func(w http.ResponseWriter, r *http.Request, number int) (answered bool)
}

type storedFile struct {
	ContentType, SHA256Hash string
	ContentLength           int64
	content                 []byte
	reported                int
}

func newMediaAPI(s *site, kind string) *mediaAPI {
	api := &mediaAPI{site: s.set("ENABLE_MEDIA_UPLOAD", "true"), kind: kind, files: map[string]*storedFile{}, links: map[string]bool{}}
	api.store = httptest.NewServer(api.guarded(api.put))
	s.Cleanup(api.store.Close)
	s.backend.Mux.Handle("POST /api/public/media", api.guarded(api.create))
	s.backend.Mux.Handle("PATCH /api/public/media/{id}", api.guarded(api.report))
	return api
}

func (api *mediaAPI) guarded(handle func(http.ResponseWriter, *http.Request, []byte)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		_, password, _ := r.BasicAuth()
		Equal(api.site, r.Method+" has the keys", password == secretKey, r.Method != http.MethodPut)
		api.mu.Lock()
		api.requests = append(api.requests, time.Now())
		fault, number := api.fault, len(api.requests)
		api.mu.Unlock()
		if fault == nil || !fault(w, r, number) {
			api.mu.Lock()
			defer api.mu.Unlock()
			handle(w, r, body)
		}
	}
}

func (api *mediaAPI) failWith(fault func(http.ResponseWriter, *http.Request, int) bool) {
	api.mu.Lock()
	defer api.mu.Unlock()
	api.fault, api.requests = fault, nil
}

func (api *mediaAPI) create(w http.ResponseWriter, _ *http.Request, body []byte) {
	var request struct {
		storedFile
		TraceID, ObservationID, Field string
	}
	hash, err := []byte(nil), json.Unmarshal(body, &request)
	if err == nil {
		hash, err = base64.StdEncoding.DecodeString(request.SHA256Hash)
	}
	if err != nil || len(hash) != sha256.Size || len(request.TraceID) != 32 || request.ContentLength <= 0 ||
		!slices.Contains([]string{"image/png", "application/pdf", "text/plain", "application/octet-stream"}, request.ContentType) {
		api.site.Errorf("a bad request: %s", body)
		return
	}
	id := base64.URLEncoding.EncodeToString(hash)[:22]
	if api.links[request.ObservationID+request.Field+id] = true; api.files[id] == nil || api.files[id].ContentType != request.ContentType {
		api.files[id] = &request.storedFile
	}
	reply := Obj{"mediaId": id, "uploadUrl": nil}
	if api.files[id].reported != http.StatusOK {
		reply["uploadUrl"] = api.store.URL + "/" + api.kind + "/" + id + "?signature=FAKE"
	}
	w.WriteHeader(http.StatusCreated)
	fmt.Fprint(w, JSON(reply))
}

func (api *mediaAPI) put(w http.ResponseWriter, r *http.Request, body []byte) {
	file, hash := api.files[filepath.Base(r.URL.Path)], sha256.Sum256(body)
	if file == nil || file.content != nil {
		api.site.Errorf("%s is uploaded without being created, or twice", r.URL.Path)
		return
	}
	file.content = body
	Equal(api.site, "type, length and hash", []any{r.Header.Get("Content-Type"), r.ContentLength, base64.StdEncoding.EncodeToString(hash[:])},
		[]any{file.ContentType, file.ContentLength, file.SHA256Hash})
	checksum, blobType := r.Header.Get("X-Amz-Checksum-Sha256"), r.Header.Get("X-Ms-Blob-Type")
	switch api.kind {
	case "s3":
		Equal(api.site, "S3's header", checksum, file.SHA256Hash)
	case "azure":
		Equal(api.site, "Azure's header", blobType, "BlockBlob")
		w.WriteHeader(http.StatusCreated)
	default:
		Equal(api.site, "headers that Google refuses", checksum+blobType, "")
	}
}

func (api *mediaAPI) report(_ http.ResponseWriter, r *http.Request, body []byte) {
	file := api.files[r.PathValue("id")]
	status, _ := At(Decode(string(body)), "uploadHttpStatus").(float64)
	if file == nil || (file.content != nil) != (status < 300) || At(Decode(string(body)), "uploadedAt") == nil {
		api.site.Errorf("a false report: %s", body)
		return
	}
	file.reported = int(status)
}

var mediaToken = regexp.MustCompile(`@@@langfuseMedia:type=[a-z/-]+\|id=([\w-]+)\|source=bytes@@@`)

// shown returns the content of the files that an execution's spans show.
func (api *mediaAPI) shown(id int64) (contents []string) {
	api.mu.Lock()
	defer api.mu.Unlock()
	for _, span := range api.site.backend.Traces()[id] {
		for _, field := range []string{"input", "output"} {
			text := span.Attributes.Text(observation + field)
			for _, token := range mediaToken.FindAllStringSubmatch(text, -1) {
				file := api.files[token[1]]
				if Decode(text) == nil || !api.links[span.ID+field+token[1]] || file.reported != http.StatusOK {
					api.site.Fatalf("execution %d, %s: a token that would not show in %s", id, span.Name, text)
				}
				contents = append(contents, string(file.content))
			}
		}
	}
	slices.Sort(contents)
	return slices.Compact(contents)
}

// originals returns the files that n8n stored for an execution.
func originals(t *testing.T, id int) (contents []string) {
	t.Helper()
	paths, err := fs.Glob(os.DirFS(N8N2.Path("storage")), fmt.Sprintf("workflows/*/executions/%d/binary_data/????????-????-????-????-????????????", id))
	Must(t, err)
	for _, path := range paths {
		contents = append(contents, string(ReadFile(t, N8N2.Path("storage/"+path))))
	}
	slices.Sort(contents)
	return contents
}

func TestFilesFromEveryPlaceAreUploadedOnce(t *testing.T) {
	t.Parallel()
	both, image := originals(t, 66), originals(t, 67)
	Equal(t, "originals", []int{len(both), len(image)}, []int{2, 1})
	for _, c := range []struct {
		corpus Corpus
		store  string
		want   map[int64][]string
	}{
		{N8N2, "s3", map[int64][]string{66: both, 67: image, 70: both, 71: both, 74: both}},
		{N8N2, "azure", map[int64][]string{66: both, 67: image, 70: both, 71: both, 74: both}},
		{N8N1, "storage.googleapis.com", map[int64][]string{60: both, 61: image, 64: both}},
	} {
		t.Run(c.store, func(t *testing.T) {
			s := newSite(t, c.corpus)
			api := newMediaAPI(s, c.store)
			Equal(s, "failures", s.ok("backfill", "--json").at("media_failed"), "{}")
			s.wantOnce(s.expected())
			for id, want := range c.want {
				Equal(s, fmt.Sprint("files of ", id), api.shown(id), want)
			}
			Lacks(s, "the spans", s.sent(), "binary omitted", "iVBORw0KGgo")
		})
	}
}

func TestNoMediaRequestUnlessAskedFor(t *testing.T) {
	s := newSite(t, N8N2)
	api := newMediaAPI(s, "s3")
	s.ok("backfill", "--dry-run")
	s.ok("check")
	s.ok("backfill", "--limit", "25")
	s.afresh().ok("backfill", "--omit-io")
	s.afresh().unset("ENABLE_MEDIA_UPLOAD").ok("backfill")
	Equal(s, "requests", api.requests, nil)
}

func TestAFailingMediaAPICostsNoTrace(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]func(http.ResponseWriter, *http.Request, int) bool{
		"dead":  func(w http.ResponseWriter, _ *http.Request, _ int) bool { return !Refuse(w, 500) },
		"hangs": func(_ http.ResponseWriter, r *http.Request, _ int) bool { <-r.Context().Done(); return true },
		"store": func(w http.ResponseWriter, r *http.Request, _ int) bool {
			return r.Method == http.MethodPut && !Refuse(w, 403)
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, N8N2)
			api, want := newMediaAPI(s, "s3"), s.repeatCorpus(700)
			api.failWith(fault)
			Contains(s, "the summary", s.ok("backfill").stdout, "media api unavailable")
			s.wantOnce(want)
			Contains(s, "the spans", s.sent(), "n8n.media.error", "binary omitted")
			Lacks(s, "the spans", s.sent(), "@@@", "FAKE")
			if api.mu.Lock(); len(api.requests) > 20 {
				t.Errorf("%d requests, so the breaker did not open", len(api.requests))
			}
			api.mu.Unlock()
		})
	}
}

func TestMediaRateLimitsAndRefusals(t *testing.T) {
	s := newSite(t, N8N2)
	api := newMediaAPI(s, "s3")
	api.failWith(func(w http.ResponseWriter, _ *http.Request, number int) bool {
		w.Header().Set("Retry-After", "1")
		return number == 1 && !Refuse(w, 429)
	})
	s.ok("backfill", "--start-after-id", "25", "--end-id", "26")
	Equal(s, "the file", api.shown(26), originals(t, 26))
	if wait := api.requests[1].Sub(api.requests[0]); wait < time.Second {
		t.Errorf("tried again after %s", wait)
	}

	api.failWith(func(w http.ResponseWriter, _ *http.Request, _ int) bool { return !Refuse(w, 400) })
	r := s.set("MEDIA_MAX_BYTES", "1000").ok("backfill", "--start-after-id", "69", "--json")
	Equal(s, "an image and a document in each of three", r.at("media_failed"), `{"refused":3,"too_large":3}`)
	Contains(s, "why", s.span(70, "Get Image", 0).Attributes.Text(meta+"n8n.media.error"), "MEDIA_MAX_BYTES")
}

func TestAFileIDReadsNothingOutsideTheStorageFolder(t *testing.T) {
	s := newSite(t, N8N2)
	api := newMediaAPI(s, "s3")
	for _, folder := range []string{"storage/a/binary_data", "binary_data"} {
		Must(t, os.MkdirAll(s.path(folder), 0o700))
	}
	outside := s.write("binary_data/outside", "private")
	s.write("storage/a/bundle.json", "private")
	s.write("storage/a/binary_data/own", "public")
	Must(t, os.Symlink(outside, s.path("storage/a/binary_data/link")))
	Must(t, os.Symlink("..", s.path("storage/up")))
	files := Obj{}
	for i, path := range []string{"a/binary_data/own", "../binary_data/outside", outside, "a/binary_data/link", "up/binary_data/outside", "a/bundle.json", "a/binary_data/absent"} {
		files[fmt.Sprint(i)] = Obj{"data": "filesystem-v2", "id": "filesystem-v2:" + path, "mimeType": "application/x-odd"}
	}
	s.insert(NewWorkflow().Run("A", Obj{"data": Obj{"main": [][]Obj{{{"json": Obj{}, "binary": files}}}}}).Record(78))

	r := s.set("N8N_STORAGE_PATH", "storage").ok("backfill", "--start-after-id", "77", "--json")
	Equal(s, "files", fmt.Sprint(api.shown(78), len(api.files), r.at("media_failed")), `[public] 1{"unreadable":6}`)
	Equal(s, "an unknown type", strings.Contains(s.sent(), "type=application/octet-stream|"), true)
}

func TestOneFileUnderTwoContentTypesShowsInBothTraces(t *testing.T) {
	s := newSite(t, N8N2)
	api := newMediaAPI(s, "s3")
	content := strings.Repeat("the same bytes ", 30)
	for id, contentType := range map[int64]string{78: "image/png", 79: "application/pdf"} {
		file := Obj{"data": base64.StdEncoding.EncodeToString([]byte(content)), "mimeType": contentType}
		s.insert(NewWorkflow().Run("A", Obj{"data": Obj{"main": [][]Obj{{{"json": Obj{}, "binary": Obj{"data": file}}}}}}).Record(id))
	}
	s.ok("backfill", "--start-after-id", "77")
	Equal(s, "files", [][]string{api.shown(78), api.shown(79)}, [][]string{{content}, {content}})
}

func TestDoctorTriesAnUpload(t *testing.T) {
	s := newSite(t, N8N2)
	newLangfuse(s)
	api := newMediaAPI(s, "s3")
	Contains(s, "all is well", s.ok("doctor").stdout, "OK    media")
	for method, want := range map[string]string{http.MethodPost: "MEDIA_UPLOAD_BUCKET", http.MethodPut: "MEDIA_UPLOAD_ENDPOINT"} {
		api.failWith(func(w http.ResponseWriter, r *http.Request, _ int) bool { return r.Method == method && !Refuse(w, 500) })
		Contains(s, "a failing "+method, s.run(1, "doctor").stdout, "FAIL  media", want)
	}
	api.failWith(nil)
	s.unset("ENABLE_MEDIA_UPLOAD").ok("doctor")
	Equal(s, "requests with uploads off", api.requests, nil)
}
