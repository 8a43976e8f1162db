package e2e

import (
	"context"
	"crypto/tls"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	collectorpb "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/status"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// sendTo makes the site's backend any OTLP endpoint, which cannot be asked what it has.
func (s *site) sendTo(endpoint, protocol string) *site {
	return s.unset("LANGFUSE_HOST").set("OTEL_EXPORTER_OTLP_ENDPOINT", endpoint, "OTEL_EXPORTER_OTLP_PROTOCOL", protocol)
}

func (s *site) trust(r *Receiver) *site {
	authority := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: r.Certificate().Raw})
	return s.set("OTEL_EXPORTER_OTLP_CERTIFICATE", s.write("ca.pem", string(authority)))
}

func listenOnLoopback(t testing.TB) net.Listener {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	Must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

// serveGRPC returns the host and port.
func serveGRPC(t testing.TB, service collectorpb.TraceServiceServer, opts ...grpc.ServerOption) string {
	listener, grpcServer := listenOnLoopback(t), grpc.NewServer(opts...)
	collectorpb.RegisterTraceServiceServer(grpcServer, service)
	go func() { _ = grpcServer.Serve(listener) }()
	t.Cleanup(grpcServer.Stop)
	return listener.Addr().String()
}

// grpcAnswers answers the nth request, from 1.
type grpcAnswers struct {
	collectorpb.UnimplementedTraceServiceServer
	requests atomic.Int64
	answer   func(n int64) error
}

func (g *grpcAnswers) Export(context.Context, *collectorpb.ExportTraceServiceRequest) (*collectorpb.ExportTraceServiceResponse, error) {
	return &collectorpb.ExportTraceServiceResponse{}, g.answer(g.requests.Add(1))
}

func TestOneExecutionThatAFirewallDislikesBlocksNoOther(t *testing.T) {
	t.Parallel()
	for _, code := range []int{403, 500} {
		t.Run(fmt.Sprint(code), func(t *testing.T) {
			s := newSite(t, N8N2).set("RETRY_FOR", "300ms")
			s.backend.AnswerWith(refuseWhen(code, func(r *Request) bool { return holding(1)(r) || holding(9)(r) }))
			Contains(s, "when it is the only one", s.run(3, "backfill", "--end-id", "1").stderr, "execution 1")
			Contains(s, "among others", s.run(3, "backfill").stderr, "execution 9")
			want := s.expected()
			delete(want, 1)
			delete(want, 9)
			s.wantOnce(want)
			Contains(s, "the letters", s.ok("status", "--json").at("dead_letters"), fmt.Sprint("HTTP ", code), "other requests pass")

			s.backend.AnswerWith(Accept)
			s.ok("retry")
			s.wantOnce(s.expected())
		})
	}
}

func TestABackendThatAnswersJustTooLateGetsNoRequestThrice(t *testing.T) {
	s := newSite(t, N8N2).set("OTEL_EXPORTER_OTLP_TIMEOUT", "300", "RETRY_FOR", "3s")
	s.sendTo(s.backend.URL, "http/protobuf").backend.AnswerWith(func(w http.ResponseWriter, r *Request) bool {
		time.Sleep(700 * time.Millisecond)
		return Accept(w, r)
	})
	Contains(s, "the log", s.ok("backfill", "--end-id", "4").stderr, "timeout of 300ms")
	requests := s.backend.Requests()
	for id := int64(1); id <= 4; id++ {
		if times := len(slices.DeleteFunc(slices.Clone(requests), func(r *Request) bool { return !holding(id)(r) })); times < 1 || times > 2 {
			s.Errorf("execution %d arrived %d times", id, times)
		}
	}
	if last := requests[len(requests)-1]; len(last.Executions()) == 4 {
		s.Errorf("the request was not made smaller")
	}
}

// relayUntilSilenced passes connections on to a host. Once silence is called, those that are open carry nothing more.
func relayUntilSilenced(t testing.TB, host string) (address string, silence func()) {
	listener := listenOnLoopback(t)
	var silencings atomic.Int64
	pass := func(to, from net.Conn, opened int64) {
		defer to.Close()
		for buffer := make([]byte, 1<<16); ; {
			n, err := from.Read(buffer)
			if err != nil {
				return
			}
			if silencings.Load() == opened {
				_, _ = to.Write(buffer[:n]) // the next read fails too
			}
		}
	}
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			if backend, err := new(net.Dialer).DialContext(t.Context(), "tcp", host); err == nil {
				go pass(backend, client, silencings.Load())
				go pass(client, backend, silencings.Load())
			}
		}
	}()
	return listener.Addr().String(), func() { silencings.Add(1) }
}

func TestAConnectionThatHasGoneSilentIsDropped(t *testing.T) {
	settings := []string{"OTEL_EXPORTER_OTLP_TIMEOUT", "2500", "RETRY_FOR", "3s", "FLUSH_EVERY_N_TRACES", "1", "EXPORT_CONCURRENCY", "1"}
	t.Parallel()
	t.Run("HTTP/2", func(t *testing.T) {
		s := newSite(t, N8N2).set(settings...)
		s.backend = NewReceiver(t)
		s.backend.EnableHTTP2 = true
		s.backend.StartTLS()
		address, silence := relayUntilSilenced(t, s.backend.Listener.Addr().String())
		s.backend.AnswerWith(func(w http.ResponseWriter, r *Request) bool {
			if r.Number == 1 {
				silence()
			}
			return Accept(w, r)
		})
		stderr := s.sendTo("https://"+address, "http/protobuf").trust(s.backend).ok("backfill", "--end-id", "2").stderr
		Contains(s, "the log", stderr, "timeout of 2.5s")
		Lacks(s, "the log", stderr, "timeout of 30s", "connection lost")
		Equal(s, "arrived", s.arrivedIDs(), []int64{1, 2})
	})
	t.Run("gRPC", func(t *testing.T) {
		s := newSite(t, N8N2).set(settings...)
		backend := &grpcAnswers{}
		address, silence := relayUntilSilenced(t, serveGRPC(t, backend))
		backend.answer = func(n int64) error {
			if n == 1 {
				silence()
			}
			return nil
		}
		Equal(s, "shipped", s.sendTo("http://"+address, "grpc").ok("backfill", "--end-id", "2", "--json").at("shipped"), "2")
	})
}

func TestGRPCRetriesOnlyWhatOTLPAllows(t *testing.T) {
	s := newSite(t, N8N2).set("RETRY_FOR", "2s")
	for _, code := range []codes.Code{codes.AlreadyExists, codes.OutOfRange, codes.ResourceExhausted, codes.Internal} {
		backend := &grpcAnswers{answer: func(int64) error { return status.Error(code, "no") }}
		stderr := s.sendTo("http://"+serveGRPC(t, backend), "grpc").run(1, "backfill", "--end-id", "2").stderr
		Contains(s, "the error", stderr, code.String())
		Lacks(s, "the error", stderr, "trying again", "check that it is up")
	}

	invited, err := status.New(codes.ResourceExhausted, "slow down").WithDetails(&errdetails.RetryInfo{})
	Must(t, err)
	backend := &grpcAnswers{answer: func(n int64) error {
		if n == 1 {
			return invited.Err()
		}
		return nil
	}}
	Contains(s, "with RetryInfo", s.sendTo("http://"+serveGRPC(t, backend), "grpc").ok("backfill", "--end-id", "2").stderr, "trying again")
}

func TestAConnectionThatCannotWorkIsExplained(t *testing.T) {
	s := newSite(t, N8N2).set("RETRY_FOR", "20s")
	strict := NewReceiver(t)
	strict.TLS = &tls.Config{ClientAuth: tls.RequireAnyClientCert}
	strict.Config.ErrorLog = log.New(io.Discard, "", 0)
	strict.StartTLS()
	accepting := &grpcAnswers{answer: func(int64) error { return nil }}
	plainGRPC := serveGRPC(t, accepting)
	secureGRPC := serveGRPC(t, accepting, grpc.Creds(credentials.NewServerTLSFromCert(&strict.TLS.Certificates[0])))

	explains := func(endpoint, protocol, advice string) {
		stderr := s.sendTo(endpoint, protocol).run(1, "backfill", "--end-id", "1").stderr
		Contains(s, protocol+" to "+endpoint, stderr, advice)
		Lacks(s, protocol+" to "+endpoint, stderr, "RETRY_FOR")
	}
	explains("https://"+secureGRPC, "grpc", "OTEL_EXPORTER_OTLP_CERTIFICATE")
	s.trust(strict)
	explains(strict.URL, "http/protobuf", "OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE")
	explains("http://"+plainGRPC, "http/protobuf", "OTEL_EXPORTER_OTLP_PROTOCOL=grpc")
	explains("https://"+secureGRPC, "http/protobuf", "OTEL_EXPORTER_OTLP_PROTOCOL=grpc")
	explains(s.backend.URL, "grpc", "OTEL_EXPORTER_OTLP_PROTOCOL=http/protobuf")
	explains(strings.Replace(s.backend.URL, "http:", "https:", 1), "http/protobuf", "start with http://")
}
