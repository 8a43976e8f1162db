package e2e

import (
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"strings"
	"sync/atomic"
	"testing"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

func TestAQuotedPatternMasksAndDoctorShowsIt(t *testing.T) {
	s := newSite(t, N8N2)
	s.insert(NewWorkflow().Run("A", Out(Obj{"note": "badge EMP-123456 is lost"})).Record(100))
	wantMasked := func() {
		s.Helper()
		s.ok("backfill", "--start-after-id", "99")
		Contains(s, "the output", s.span(100, "A", 0).Attributes.Text(observation+"output"), "badge [REDACTED] is lost")
	}

	s.write(".env", "set -a\nNODES_EXCLUDE=\"[\"a\"]\"\nREDACT_PATTERN=\"EMP-\\d{6}\"\nREDACT_KEYS=ssn\n")
	wantMasked()
	s.afresh().set("REDACT_PATTERN", `"EMP-\d{6}"`, "REDACT_PPI", "email", "REDACT_SECRETS", "'false'")
	wantMasked()

	r := s.start("doctor").wait()
	Contains(s, "the report", r.stdout, "WARN  privacy", "secrets are not masked", "no REDACT_PII", `REDACT_PATTERN masks EMP-\d{6}`+"\n")
	Contains(s, "the log", r.stderr, "REDACT_PPI is ignored; did you mean REDACT_PII?")
}

// startProxy serves HTTP's two ways to proxy, and counts its uses.
func startProxy(t *testing.T) (address string, uses *atomic.Int64) {
	uses = new(atomic.Int64)
	forward := &httputil.ReverseProxy{Rewrite: func(*httputil.ProxyRequest) {}, Transport: &http.Transport{DisableKeepAlives: true}}
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		uses.Add(1)
		if r.Method != http.MethodConnect {
			forward.ServeHTTP(w, r)
			return
		}
		target, err := new(net.Dialer).DialContext(r.Context(), "tcp", r.Host)
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadGateway)
			return
		}
		defer target.Close()
		client, buffered, err := http.NewResponseController(w).Hijack()
		if err != nil {
			return
		}
		defer client.Close()
		_, _ = io.WriteString(client, "HTTP/1.1 200 OK\r\n\r\n") // the program under test reports a broken tunnel
		go func() { _, _ = io.Copy(client, target) }()
		_, _ = io.Copy(target, buffered)
	}))
	t.Cleanup(proxy.Close)
	return proxy.URL, uses
}

func TestAProxyInTheEnvFileIsUsed(t *testing.T) {
	s := newSite(t, N8N2)
	for protocol, endpoint := range map[string]string{"http/protobuf": s.backend.URL, "grpc": "http://" + serveGRPC(t, &grpcAnswers{answer: func(int64) error { return nil }})} {
		// This is the same server, but 127.0.0.1 is never reached through a proxy.
		s.sendTo(strings.Replace(endpoint, "127.0.0.1", "0.0.0.0", 1), protocol)
		for exception, want := range map[string]bool{"other.test": true, "0.0.0.0": false} {
			proxy, uses := startProxy(t)
			s.afresh().write(".env", "HTTP_PROXY="+proxy+"\nhttps_proxy="+proxy+"\nNO_PROXY="+exception)
			Equal(s, "shipped", s.ok("backfill", "--end-id", "1", "--json").at("shipped"), "1")
			Equal(s, protocol+" is proxied, but for "+exception, uses.Load() > 0, want)
		}
	}
}
