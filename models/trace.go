package models

import (
	"encoding/hex"
	"time"
)

// TraceID identifies a trace.
type TraceID [16]byte

// String returns the id in hex, as backends show it.
func (id TraceID) String() string { return hex.EncodeToString(id[:]) }

// SpanID identifies a span. The zero SpanID is that of no span.
type SpanID [8]byte

// String returns the id in hex, as backends show it.
func (id SpanID) String() string { return hex.EncodeToString(id[:]) }

// Trace is an execution, an agent's turn or a stretch of an assistant's run, ready to be sent.
// All of its text is valid UTF-8, stripped and masked.
type Trace struct {
	ID          TraceID
	ExecutionID int64
	// SharedID is set when the workflow chose the ID. Other executions and applications may then have spans in the trace.
	SharedID bool
	// Key names a trace that is no execution, as "assistant:<run id>:<n>" or "agent:<id>". Its ExecutionID is 0.
	Key string

	Name       string
	WorkflowID string
	Status     string
	SessionID  string
	UserID     string
	Tags       []string
	Custom     []Attribute // the execution's own metadata, by key

	// Spans has the root first, and every parent before its children.
	Spans []Span

	AI     bool // whether an AI node ran
	Masked int  // how many values were masked
}

// SpanType says what kind of step a span is.
type SpanType string

// The span types.
const (
	TypeSpan       SpanType = "span"
	TypeEvent      SpanType = "event"
	TypeAgent      SpanType = "agent"
	TypeGeneration SpanType = "generation"
	TypeEmbedding  SpanType = "embedding"
	TypeTool       SpanType = "tool"
	TypeChain      SpanType = "chain"
	TypeRetriever  SpanType = "retriever"
	TypeEvaluator  SpanType = "evaluator"
	TypeGuardrail  SpanType = "guardrail"
)

// Span is the root of a trace, or one node run.
type Span struct {
	ID       SpanID
	ParentID SpanID
	Name     string
	Type     SpanType
	Start    time.Time
	End      time.Time

	Status  string
	Failure *Failure
	Warning string // a failure that the workflow handled, or a row that could not be read

	Input    Payload
	Output   Payload
	Call     *ModelCall
	Tool     *ToolCall
	Metadata []Attribute
	Links    []Link
	Events   []Event
	Scores   []Score
}

// ToolCall describes the call that a tool's span answers. What the row does not say is empty.
type ToolCall struct {
	Name        string // as the model spelled it
	ID          string
	Description string
	Agent       string // the agent that made the call
}

// Event is something that happened during a span, such as a pause.
type Event struct {
	Name       string
	Time       time.Time
	Attributes []Attribute
}

// Score is one result of an evaluation.
type Score struct {
	Name  string
	Value float64
}

// Failure is the error that ended a run.
type Failure struct {
	Type    string
	Message string
	Stack   string
}

// Link points at a related span, in this trace or another.
type Link struct {
	TraceID TraceID
	SpanID  SpanID
}

// Attribute is a metadata entry.
type Attribute struct {
	Key  string
	Kind AttributeKind
	Text string // the value of a TextAttribute
	Int  int64  // the value of an IntAttribute
}

// AttributeKind says which value an Attribute has.
type AttributeKind uint8

// The kinds of attribute. A FlagAttribute is true by being there.
const (
	TextAttribute AttributeKind = iota
	IntAttribute
	FlagAttribute
)
