package testkit

import (
	"fmt"
	"strings"
)

// Loop describes an execution in which batches go, one by one, through a chain of nodes.
type Loop struct {
	Batches, Nodes int
	// Item returns the json that the first node gives for a batch.
	Item func(f *Flatted, batch int) string
	// Change returns what a later node makes of a json. Without it, each passes on the very same value, as n8n stores it.
	Change func(f *Flatted, json string, node int) string
}

// Data returns the execution's flatted text. Its nodes are named N0, N1 and so on.
func (l Loop) Data() string {
	var f Flatted
	success, names, runs := f.Add(`"success"`), make([]string, l.Nodes), make([][]string, l.Nodes)
	for node := range names {
		names[node] = f.Add(`"N%d"`, node)
	}
	for batch := range l.Batches {
		json, source := l.Item(&f, batch), f.List()
		for node := range l.Nodes {
			if node > 0 && l.Change != nil {
				json = l.Change(&f, json, node)
			}
			item := f.Add(`{"json":%s,"pairedItem":%s}`, json, f.Add(`{"item":0}`))
			step := batch*l.Nodes + node
			runs[node] = append(runs[node], f.Add(`{"startTime":%d,"executionIndex":%d,"source":%s,"hints":%s,"executionTime":1,"executionStatus":%s,"data":%s}`,
				Began.UnixMilli()+int64(step), step, source, f.List(), success, f.Add(`{"main":%s}`, f.List(f.List(item)))))
			source = f.List(f.Add(`{"previousNode":%s,"previousNodeOutput":0,"previousNodeRun":%d}`, names[node], batch))
		}
	}
	members := make([]string, l.Nodes)
	for node := range members {
		members[node] = fmt.Sprintf(`"N%d":%s`, node, f.List(runs[node]...))
	}
	return f.Text(f.Add("{%s}", strings.Join(members, ",")))
}

// Page returns an Item for a Loop: an object with a text of about so many bytes, which starts with the batch's number.
func Page(bytes int) func(*Flatted, int) string {
	const sentence = "Ferns like shade and damp soil. "
	return func(f *Flatted, batch int) string {
		return f.Add(`{"page":%s}`, f.Add(`"%d %s"`, batch, strings.Repeat(sentence, bytes/len(sentence))))
	}
}

// Wrapping is a Change for a Loop, by which each node puts the item into an object of its own.
func Wrapping(f *Flatted, json string, node int) string {
	return f.Add(`{"step":%d,"item":%s}`, node, json)
}
