package shipper

import "strconv"

// Outcome is what became of a trace.
type Outcome uint8

// The outcomes. The last three are reported only with Options.ReportDoubt.
const (
	// Accepted means that the backend has the whole trace.
	Accepted Outcome = iota
	// InProgress means that it has the first SpansSent spans of a trace that takes several requests.
	InProgress
	// Refused means that it will not take the spans after the first SpansSent.
	Refused
	// PartlyRejected means that it dropped some spans of the request and did not say which. Sending the trace again
	// would repeat the others.
	PartlyRejected
	// Sending means that spans after the first SpansSent are about to leave. An error from report keeps them back.
	Sending
	// NotSent follows Sending when the backend certainly did not store those spans. The Shipper still has the trace.
	NotSent
	// InDoubt follows Sending when nothing says whether the backend stored those spans. The Shipper is done with the
	// trace, and it is for the caller to find out what is absent and to ship that again.
	InDoubt
)

// Result reports on one trace.
type Result struct {
	ExecutionID int64
	Key         string // of a trace that is no execution
	Outcome     Outcome
	SpansSent   int
	Reason      string
}

// A traceName tells a trace from all others, as a Result does.
type traceName struct {
	executionID int64
	key         string
}

func (n traceName) String() string {
	if n.key != "" {
		return n.key
	}
	return "execution " + strconv.FormatInt(n.executionID, 10)
}

// An outgoing is a trace on its way.
type outgoing struct {
	Encoded     // a copy, so that its bytes can be let go
	sent    int // spans that the backend has
	history doubtHistory
}

func (t *outgoing) spansLeft() int { return t.Len() - t.sent }
func (t *outgoing) bytesLeft() int { return t.sizeOf(t.sent, t.Len()) }

func (t *outgoing) result(outcome Outcome, reason string) Result {
	return Result{ExecutionID: t.name.executionID, Key: t.name.key, Outcome: outcome, SpansSent: t.sent, Reason: reason}
}

func resultsOf(traces []*outgoing, outcome Outcome, reason string) []Result {
	results := make([]Result, len(traces))
	for i, t := range traces {
		results[i] = t.result(outcome, reason)
	}
	return results
}
