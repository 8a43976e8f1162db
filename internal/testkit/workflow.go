package testkit

import (
	"encoding/json"
	"time"

	"github.com/n8ntrace/n8ntrace/models"
)

// Obj is a JSON object.
type Obj = map[string]any

// Began is when a made-up execution starts.
var Began = time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)

// Prefixes of node types.
const (
	Base      = "n8n-nodes-base."
	LangChain = "@n8n/n8n-nodes-langchain."
)

// Workflow makes up an execution that the corpus does not have. Its data is plain JSON.
type Workflow struct {
	Root, Result, Settings Obj

	nodes       []Obj
	connections map[string]map[string][][]Obj
	runs        map[string][]any
	clock       int64
}

// NewWorkflow returns an empty one.
func NewWorkflow() *Workflow {
	return &Workflow{
		Root: Obj{}, Result: Obj{}, Settings: Obj{}, nodes: []Obj{},
		connections: map[string]map[string][][]Obj{}, runs: map[string][]any{}, clock: Began.UnixMilli(),
	}
}

func merged(base Obj, more []Obj) Obj {
	for _, fields := range more {
		for key, value := range fields {
			base[key] = value
		}
	}
	return base
}

// Node adds a node, with any further fields.
func (w *Workflow) Node(name, nodeType string, fields ...Obj) *Workflow {
	w.nodes = append(w.nodes, merged(Obj{"name": name, "type": nodeType}, fields))
	return w
}

// Wire connects a node's first output.
func (w *Workflow) Wire(from, to, link string) *Workflow {
	if w.connections[from] == nil {
		w.connections[from] = map[string][][]Obj{link: {nil}}
	}
	w.connections[from][link][0] = append(w.connections[from][link][0], Obj{"node": to})
	return w
}

// Run adds a successful run that starts 10 ms after the one before and takes 5, unless its fields say otherwise.
func (w *Workflow) Run(node string, fields ...Obj) *Workflow {
	w.clock += 10
	w.runs[node] = append(w.runs[node], merged(Obj{"startTime": w.clock, "executionTime": 5, "executionStatus": "success"}, fields))
	return w
}

// NullRun adds a null in place of a run.
func (w *Workflow) NullRun(node string) *Workflow {
	w.runs[node] = append(w.runs[node], nil)
	return w
}

// From is a run's source.
func From(node string, run int) Obj {
	return Obj{"source": []Obj{{"previousNode": node, "previousNodeRun": run}}}
}

// Items returns {link: [[{json}, ...]]}.
func Items(link string, jsons ...any) Obj {
	items := []Obj{}
	for _, value := range jsons {
		items = append(items, Obj{"json": value})
	}
	return Obj{link: [][]Obj{items}}
}

// Out is a run's main output.
func Out(jsons ...any) Obj { return Obj{"data": Items("main", jsons...)} }

// JSON encodes a value that can be encoded.
func JSON(value any) string {
	text, err := json.Marshal(value)
	if err != nil {
		panic(err)
	}
	return string(text)
}

// Record returns the execution as a successful row.
func (w *Workflow) Record(id int64) models.Record {
	w.Result["runData"], w.Root["resultData"] = w.runs, w.Result
	return models.Record{
		ID: id, WorkflowID: "made-up", Status: "success", Mode: "webhook",
		CreatedAt: Began, StartedAt: Began, StoppedAt: time.UnixMilli(w.clock + 10).UTC(),
		Data:         JSON(w.Root),
		WorkflowData: JSON(Obj{"name": "Made up", "nodes": w.nodes, "connections": w.connections, "settings": w.Settings}),
	}
}
