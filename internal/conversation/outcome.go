package conversation

import (
	"cmp"
	"strconv"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/models"
)

// Outcome is how some work ended.
type Outcome struct {
	Status string
	Error  string // why it failed, if the rows say
}

// The statuses. An agent may also have any other that n8n gives it.
const (
	Success     = "success"
	Failed      = "error"
	Denied      = "denied"
	Suspended   = "suspended"
	Cancelled   = "cancelled" //nolint:misspell // as n8n spells it
	Interrupted = "interrupted"
	Unfinished  = "unfinished"
)

// The decisions that end a pause, beside Denied.
const (
	Approved = "approved"
	Answered = "answered"
)

// ResultOutcome reads a tool's result. n8n's tools report a failure or a denial in many ways.
func ResultOutcome(result models.Value) Outcome {
	stored, status := result.Get("error"), result.Get("status").Text()
	switch {
	case result.Get("denied").IsTrue(), result.Get("declined").IsTrue():
		return Outcome{Status: Denied}
	case stored.Text() != "", stored.Len() > 0, stored.IsTrue(), result.Get("isError").IsTrue(),
		IsFalse(result.Get("ok")), IsFalse(result.Get("success")), status == "error", status == "failed", status == "crashed":
		return Outcome{Status: Failed, Error: cmp.Or(
			ErrorText(stored), ErrorText(result.Get("errors").Index(0)), result.Get("reason").Text(), result.Get("message").Text())}
	default:
		return Outcome{Status: Success}
	}
}

// OpenOutcome returns the outcome of what was still under way when the work around it ended with a status.
func OpenOutcome(status string) Outcome {
	if status == Suspended || status == Cancelled || status == Interrupted {
		return Outcome{Status: status}
	}
	return Outcome{Status: Unfinished}
}

// ErrorText returns the message of an error that is stored as a string or as an object.
func ErrorText(stored models.Value) string {
	return cmp.Or(stored.Text(), stored.Get("message").Text())
}

// IsFalse reports whether v is the boolean false, as opposed to missing.
func IsFalse(v models.Value) bool { return jsondoc.KindOf(v) == jsondoc.Bool && !v.IsTrue() }

// StartedExecution returns the execution that a call's result names, or 0. A call that was given the id only read it.
func StartedExecution(arguments, result models.Value) int64 {
	if arguments.Get("executionId").Exists() {
		return 0
	}
	return ExecutionID(result.Get("executionId"))
}

// ExecutionID reads an execution's id from a string or a number, and returns 0 for anything else.
func ExecutionID(v models.Value) int64 {
	if id, err := strconv.ParseInt(jsondoc.Literal(v), 10, 64); err == nil && id > 0 {
		return id
	}
	return 0
}
