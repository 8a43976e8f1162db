// Package report adds traces up: what they cost, what failed, and which token counts n8n did not keep. It writes the
// result for a terminal, as CSV and as a web page. Its memory is bounded however many traces it sees.
package report

import (
	"time"

	"github.com/n8ntrace/n8ntrace/internal/prices"
)

// Report is the result. Its JSON form is part of the public interface.
type Report struct {
	By         Grouping    `json:"by"`
	Total      Figures     `json:"total"`
	Rows       []Row       `json:"rows"`
	Failures   []Failure   `json:"failures"`
	LostCounts []LostCount `json:"lost_counts"`

	FirstStarted time.Time `json:"first_started,omitzero"`
	LastStarted  time.Time `json:"last_started,omitzero"`
	// RootOnly counts the executions whose steps could not be read, and Unreadable those that are in no figure at all.
	RootOnly   int    `json:"root_only"`
	Unreadable int    `json:"unreadable"`
	PricesDate string `json:"prices_date"`

	opts Options
	// The page shows these whatever By is.
	workflows, models []Row
	timeline          *timeline
}

// Figures describe some executions, or the part of them that belongs to one model or node.
type Figures struct {
	Executions int `json:"executions"`
	Failed     int `json:"failed"`
	// HiddenFailures counts the executions that succeeded although something in them failed.
	HiddenFailures int `json:"hidden_failures"`
	prices.Totals
	MedianMillis int64 `json:"p50_ms"`
	P95Millis    int64 `json:"p95_ms"`
}

// Row is one group. Its key is empty for the executions that lack what they are grouped by.
type Row struct {
	Key  string `json:"key"`
	Name string `json:"name"`
	// Workflow is the name of a node's workflow.
	Workflow string `json:"workflow,omitempty"`
	Figures

	isSum bool // of the rows that a table has no room for
}

// Place is a node of a workflow. Its Node is empty for the execution as a whole.
type Place struct {
	WorkflowID string `json:"workflow_id"`
	Workflow   string `json:"workflow"`
	Node       string `json:"node"`
}

// Failure is the failures of one node whose messages differ at most in ids and numbers.
type Failure struct {
	Place
	Message string `json:"message"`
	Count   int    `json:"count"`
	// Hidden is how many of them were in executions that succeeded.
	Hidden int       `json:"hidden"`
	First  time.Time `json:"first,omitzero"`
	Last   time.Time `json:"last,omitzero"`
	// SampleID is the last one's execution, run or turn, as inspect takes it.
	SampleID string `json:"sample_id"`

	passedOn int // how many only repeat the failure of the node's model or tool
}

// LostCount is the calls of one node whose true token counts n8n did not keep, for one reason.
type LostCount struct {
	Place
	Calls  int    `json:"calls"`
	Reason string `json:"reason"`
	Remedy string `json:"remedy"`
}
