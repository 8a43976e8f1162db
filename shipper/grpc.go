package shipper

import (
	"context"
	"fmt"
	"net/url"
	"strings"

	"go.opentelemetry.io/otel/exporters/otlp/otlptrace"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	collectorpb "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/encoding/gzip"
	"google.golang.org/grpc/status"

	"github.com/n8ntrace/n8ntrace/internal/buildinfo"
)

func newGRPCClient(endpoint *url.URL, opts Options) (otlptrace.Client, func(), error) {
	security := insecure.NewCredentials()
	if endpoint.Scheme == "https" {
		security = credentials.NewTLS(opts.TLS)
	}
	dial := []grpc.DialOption{
		grpc.WithTransportCredentials(security),
		grpc.WithUserAgent("n8ntrace/" + buildinfo.Version()),
		grpc.WithDisableServiceConfig(),
		grpc.WithUnaryInterceptor(judgeCall),
	}
	if opts.Gzip {
		dial = append(dial, grpc.WithDefaultCallOptions(grpc.UseCompressor(gzip.Name)))
	}
	conn, err := grpc.NewClient(endpoint.Host, dial...)
	if err != nil {
		return nil, nil, fmt.Errorf("the gRPC endpoint cannot be used: %w", err)
	}
	return otlptracegrpc.NewClient(
		otlptracegrpc.WithGRPCConn(conn),
		otlptracegrpc.WithHeaders(opts.Headers),
		otlptracegrpc.WithTimeout(0),
		otlptracegrpc.WithMaxRequestSize(0),
		otlptracegrpc.WithRetry(otlptracegrpc.RetryConfig{Enabled: false}),
	), func() { _ = conn.Close() }, nil
}

func judgeCall(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption) error {
	err := invoke(ctx, method, request, reply, conn, opts...)
	if err != nil {
		setAnswer(ctx, judgeStatus(status.Convert(err)))
		return err
	}
	partial := reply.(*collectorpb.ExportTraceServiceResponse).GetPartialSuccess()
	setAnswer(ctx, partialSuccess(partial.GetRejectedSpans(), partial.GetErrorMessage()))
	return nil
}

func judgeStatus(s *status.Status) answer {
	a := answer{verdict: transient, reason: "gRPC " + s.Code().String(), said: s.Message()}
	switch s.Code() {
	case codes.InvalidArgument:
		a.verdict = refused
	case codes.ResourceExhausted: // the code for both a rate limit and a size limit
		if strings.Contains(s.Message(), "larger than max") {
			a.verdict = tooLarge
		}
	case codes.Unauthenticated, codes.PermissionDenied:
		a.verdict, a.advice = fatal, "check OTEL_EXPORTER_OTLP_HEADERS"
	case codes.Unimplemented, codes.NotFound, codes.FailedPrecondition:
		a.verdict, a.advice = fatal, "check OTEL_EXPORTER_OTLP_ENDPOINT and its protocol"
	}
	for _, detail := range s.Details() {
		if info, ok := detail.(*errdetails.RetryInfo); ok {
			a.retryAfter = info.GetRetryDelay().AsDuration()
		}
	}
	return a
}
