package shipper

import (
	"fmt"
	"strings"
	"time"
)

// An answerKind is what an answer means for its request.
type answerKind uint8

const (
	fatal    answerKind = iota // no request will pass until someone acts
	busy                       // not stored, for a reason that passes by itself
	failed                     // not stored, through a fault of the server's that the content may have caused
	lost                       // the request left, and nothing says whether it was stored
	blocked                    // not let in, which may be for its content or for every request
	tooLarge                   // not stored, for its size
	refused                    // not stored, for its content
	partlyRejected
	accepted
)

type answer struct {
	kind       answerKind
	reason     string
	said       string // the backend's own words, which upload adds to the reason
	advice     string
	retryAfter time.Duration
	// unanswered is set when the fault was the connection's, and timedOut when that is because time ran out.
	unanswered, timedOut bool
}

func (a answer) stored() bool { return a.kind == accepted || a.kind == partlyRejected }

// retryable reports whether the same request may be taken later.
func (a answer) retryable() bool { return a.kind == busy || a.kind == failed || a.kind == lost }

// endpointWorks reads the answer to an empty request, which some backends refuse.
func (a answer) endpointWorks() bool { return a.stored() || a.kind == refused }

func (a answer) withAdvice() string {
	if a.advice == "" {
		return a.reason
	}
	return a.reason + "; " + a.advice
}

// partialSuccess reads OTLP's field of that name. Without rejected spans, its message is only a warning.
func partialSuccess(rejected int64, message string) answer {
	if rejected <= 0 {
		return answer{kind: accepted}
	}
	return answer{
		kind: partlyRejected, said: message,
		reason: fmt.Sprintf("partial success: the backend rejected %d of the request's spans and kept the others", rejected),
	}
}

const (
	useGRPC = "the port speaks gRPC; set OTEL_EXPORTER_OTLP_PROTOCOL=grpc, or name the port for HTTP, which is usually 4318"
	useHTTP = "the port speaks HTTP and not gRPC; set OTEL_EXPORTER_OTLP_PROTOCOL=http/protobuf, or name the port for gRPC, which is usually 4317"

	giveClientCertificate = "the server wants a client certificate that it trusts; " +
		"name one in OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE, and its key in OTEL_EXPORTER_OTLP_CLIENT_KEY"
)

// lastingFaults are the faults of a connection that no retry mends. They are known by their text, since gRPC keeps
// nothing else of an error.
var lastingFaults = [...]struct{ text, advice string }{
	{"x509: certificate has expired", "renew the server's certificate, or correct this machine's clock"},
	{"x509: certificate is valid for", "use a host name that the server's certificate has"},
	{"tls: failed to verify certificate", "name its authority in OTEL_EXPORTER_OTLP_CERTIFICATE"},
	{"does not look like a TLS handshake", "it does not speak TLS; check whether its URL should start with http://"},
	{"remote error: tls: certificate required", giveClientCertificate},
	{"remote error: tls: bad certificate", giveClientCertificate},
	{"remote error: tls: unknown certificate", giveClientCertificate},
	{"remote error: tls: expired certificate", giveClientCertificate},
	{"remote error: tls: handshake failure", "either it shares no TLS version or cipher with this client, or " + giveClientCertificate},
	{`malformed HTTP response "\x00\x00`, useGRPC},
	{"looked like an HTTP/1.1 header", useHTTP},
	{"tls: no application protocol", useHTTP},
}

// noAnswer describes a fault of the connection. The request has left if there was a connection to write it to.
func noAnswer(fault string, left bool) answer {
	a := answer{kind: busy, reason: "no answer", said: fault, unanswered: true}
	if left {
		a.kind = lost
	}
	for _, lasting := range lastingFaults {
		if strings.Contains(fault, lasting.text) {
			a.kind, a.reason, a.advice = fatal, "no connection", lasting.advice
			break
		}
	}
	return a
}
