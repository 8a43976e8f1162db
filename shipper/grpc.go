package shipper

import (
	"context"
	"fmt"
	"net/url"
	"strings"
	"time"

	collectorpb "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/encoding/gzip"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/mem"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/n8ntrace/n8ntrace/internal/backend"
	"github.com/n8ntrace/n8ntrace/internal/buildinfo"
)

const exportMethod = "/opentelemetry.proto.collector.trace.v1.TraceService/Export"

type grpcConnection struct {
	conn    *grpc.ClientConn
	headers metadata.MD
	backend *backend.Backend
}

func newGRPCConnection(endpoint *url.URL, opts Options) (connection, error) {
	security := insecure.NewCredentials()
	if endpoint.Scheme == "https" {
		security = credentials.NewTLS(opts.TLS)
	}
	dial := []grpc.DialOption{
		grpc.WithTransportCredentials(security),
		grpc.WithUserAgent("n8ntrace/" + buildinfo.Version()),
		grpc.WithDisableServiceConfig(),
		// This ends a silent call that has no timeout. Servers hang up on a client that pings more often.
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 5 * time.Minute}),
		grpc.WithDefaultCallOptions(grpc.ForceCodecV2(piecesCodec{})),
	}
	if opts.Gzip {
		dial = append(dial, grpc.WithDefaultCallOptions(grpc.UseCompressor(gzip.Name)))
	}
	conn, err := grpc.NewClient(endpoint.Host, dial...)
	if err != nil {
		return nil, fmt.Errorf("the gRPC endpoint cannot be used: %w", err)
	}
	return &grpcConnection{conn: conn, headers: metadata.New(opts.Headers), backend: opts.backend()}, nil
}

func (c *grpcConnection) close() { _ = c.conn.Close() }

func (c *grpcConnection) send(ctx context.Context, body [][]byte) answer {
	var (
		reply   collectorpb.ExportTraceServiceResponse
		server  peer.Peer
		trailer metadata.MD
	)
	err := c.conn.Invoke(metadata.NewOutgoingContext(ctx, c.headers), exportMethod, body, &reply, grpc.Peer(&server), grpc.Trailer(&trailer))
	if err == nil {
		return partialSuccess(reply.GetPartialSuccess().GetRejectedSpans(), reply.GetPartialSuccess().GetErrorMessage())
	}
	s := status.Convert(err)
	// A status that came without a trailer is the client's own.
	broken := len(trailer) == 0 && (s.Code() == codes.Unavailable || s.Code() == codes.Internal || s.Code() == codes.Canceled)
	if broken || s.Code() == codes.DeadlineExceeded {
		return noAnswer(s.Message(), server.Addr != nil)
	}
	return readStatus(s, c.backend)
}

// readStatus retries only what OTLP allows a client to retry.
func readStatus(s *status.Status, b *backend.Backend) answer {
	a := answer{kind: blocked, reason: "gRPC " + s.Code().String(), said: s.Message(), advice: "OTLP forbids a retry after that code, so see the backend's log"}
	invited := false
	for _, detail := range s.Details() {
		if info, ok := detail.(*errdetails.RetryInfo); ok {
			invited, a.retryAfter = true, info.GetRetryDelay().AsDuration()
		}
	}
	switch code := s.Code(); code {
	case codes.Unavailable, codes.Aborted:
		a.kind, a.advice = busy, ""
	case codes.Canceled, codes.DataLoss:
		a.kind, a.advice = failed, ""
	case codes.InvalidArgument:
		a.kind, a.advice = refused, ""
	case codes.ResourceExhausted, codes.OutOfRange: // servers use these for their size limit too
		switch {
		case strings.Contains(s.Message(), "larger than max"), strings.Contains(s.Message(), "too large"):
			a.kind, a.advice = tooLarge, ""
		case invited:
			a.kind, a.advice = busy, ""
		case code == codes.ResourceExhausted:
			a.kind, a.advice = fatal, "it names no time at which to try again, so check its quota and its limits"
		}
	case codes.PermissionDenied:
		a.advice = b.CheckKeys
	case codes.Unauthenticated:
		a.kind, a.advice = fatal, b.CheckKeys
	case codes.Unimplemented, codes.NotFound:
		a.kind, a.advice = fatal, b.CheckAddress
	}
	return a
}

// piecesCodec lets gRPC send a request that is already encoded.
type piecesCodec struct{}

func (piecesCodec) Name() string { return "proto" }

func (piecesCodec) Marshal(body any) (mem.BufferSlice, error) {
	var buffers mem.BufferSlice
	for _, piece := range body.([][]byte) {
		buffers = append(buffers, mem.SliceBuffer(piece))
	}
	return buffers, nil
}

func (piecesCodec) Unmarshal(data mem.BufferSlice, reply any) error {
	return proto.Unmarshal(data.Materialize(), reply.(proto.Message))
}
