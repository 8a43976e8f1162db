package mapper

import (
	"strconv"
	"strings"

	"github.com/n8ntrace/n8ntrace/models"
)

// allOutputs asks for everything that a run put out, and not for one of its outputs.
const allOutputs = -1

// A shownOutput is kept, because one run's output is the next one's input.
type shownOutput struct {
	index   int
	payload models.Payload
}

func (t *mapping) spanInput(r *run) models.Payload {
	switch {
	case r.Input.Exists() && r.chat != nil && !t.RawIO && len(r.chat.prompt) > 0:
		return t.showPrompt(r)
	case r.Input.Exists():
		return t.show(r.node, r.Input, allOutputs)
	case r.parent == nil || r.rule == agentRule:
		return models.Payload{}
	}

	fed := t.output(r.parent, r.feedingOutput())
	if fed.Text == "" {
		fed.Text = "null"
	}
	var prompt []message
	if r.chat != nil && !t.RawIO {
		prompt = r.chat.prompt
		t.prepare(prompt)
	}
	t.out.Begin(r.Node)
	t.out.Raw(`{"inferredFrom":`)
	t.out.Quote(r.parent.node.label)
	t.out.Raw(`,"data":`)
	t.out.Embed(fed)
	if len(prompt) > 0 { // Langfuse shows this key as a chat, and the others beside it
		t.out.Raw(`,"messages":`)
		t.writeMessages(prompt)
	}
	t.out.Raw("}")
	return t.out.End()
}

func (t *mapping) spanOutput(r *run) models.Payload {
	switch {
	case t.RawIO:
	case r.failure != nil && r.Input.Exists() && t.echoesInput(r):
		return models.Payload{}
	case r.chat != nil && r.chat.answer != nil:
		return t.showAnswer(r)
	case r.link == memoryLink && firstJSON(r.Output).Get("chatHistory").Len() > 0:
		return t.showMemory(r)
	case r.link == embeddingLink:
		if summary, ok := summarizeVectors(firstJSON(r.Output).Get("response")); ok {
			t.out.Begin(r.Node)
			t.out.Raw(summary)
			return t.out.End()
		}
	}
	return t.output(r, allOutputs)
}

// echoesInput reports whether a helper's output is only its input, which n8n leaves there when it fails.
func (t *mapping) echoesInput(r *run) bool {
	in, out := firstJSON(r.Input), firstJSON(r.Output)
	return in == out || in.Len() == out.Len() && t.out.JSON(in) == t.out.JSON(out)
}

// summarizeVectors describes embeddings that are too long for anyone to read.
func summarizeVectors(response models.Value) (string, bool) {
	const readable = 32
	vectors, vector := 1, response
	if response.Index(0).IsArray() {
		vectors, vector = response.Len(), response.Index(0)
	}
	_, numeric := vector.Index(0).Int()
	return `{"vectors":` + strconv.Itoa(vectors) + `,"dimensions":` + strconv.Itoa(vector.Len()) + "}", numeric && vector.Len() > readable
}

// output returns one of a run's outputs, or allOutputs.
func (t *mapping) output(r *run, index int) models.Payload {
	if filled, only := filledOutputs(r.Output); t.RawIO || filled == 1 && only == index {
		index = allOutputs
	}
	for _, shown := range r.shown {
		if shown.index == index {
			return shown.payload
		}
	}
	payload := t.show(r.node, r.Output, index)
	r.shown = append(r.shown, shownOutput{index, payload})
	return payload
}

// maxOutputs is well above the outputs of any node.
const maxOutputs = 1000

// filledOutputs returns how many outputs have items, and the index of the last that does.
func filledOutputs(data models.Value) (filled, last int) {
	for i, items := range outputsOf(data).Items() {
		if i == maxOutputs {
			break
		}
		if items.Len() > 0 {
			filled, last = filled+1, i
		}
	}
	return filled, last
}

func (t *mapping) show(n *node, data models.Value, index int) models.Payload {
	if !data.Exists() {
		return models.Payload{}
	}
	t.out.Begin(n.Name)
	outputs := outputsOf(data)
	filled, last := filledOutputs(data)
	switch {
	case t.RawIO || !isItemList(outputs):
		t.out.Value(data)
	case index != allOutputs:
		t.writeItems(outputs.Index(index))
	case filled <= 1:
		t.writeItems(outputs.Index(last))
	default:
		t.out.Raw("[")
		written := 0
		for i, items := range outputs.Items() {
			if items.Len() > 0 && i <= last {
				t.out.Comma(written)
				t.writeItems(items)
				written++
			}
		}
		t.out.Raw("]")
	}
	return t.out.End()
}

// isItemList tells n8n's [output][item] from data of another shape, which is shown as it is.
func isItemList(outputs models.Value) bool {
	first := outputs.Index(0)
	return outputs.IsArray() && (first.IsArray() || !first.Exists())
}

func (t *mapping) writeItems(items models.Value) {
	if items.IsArray() && items.Len() == 1 {
		t.writeItem(items.Index(0))
		return
	}
	t.out.Raw("[")
	for i, item := range items.Items() {
		if t.out.Full() {
			break
		}
		t.out.Comma(i)
		t.writeItem(item)
	}
	t.out.Raw("]")
}

func (t *mapping) writeItem(item models.Value) {
	json, files := item.Get("json"), item.Get("binary")
	switch {
	case files.Len() > 0:
		t.out.Raw(`{"json":`)
		t.out.Value(json)
		t.out.Raw(`,"binary":`)
		t.out.Files(files)
		t.out.Raw("}")
	case json == models.Value{}:
		t.out.Value(item)
	default:
		t.out.Value(json)
	}
}

// rootPayloads returns the output of the trigger and of the last node, or of the nodes that the options name.
func (t *mapping) rootPayloads() (input, output models.Payload) {
	first, last := t.trigger(), t.lastRun()
	if runs := t.runsOf(t.RootInputNode); len(runs) > 0 {
		first = runs[0]
	}
	if runs := t.runsOf(t.RootOutputNode); len(runs) > 0 {
		last = runs[len(runs)-1]
	}
	if first != nil {
		input = t.output(first, allOutputs)
	}
	if last != nil {
		output = t.output(last, allOutputs)
	}
	return input, output
}

// runsOf finds a node by a name that a person typed.
func (t *mapping) runsOf(name string) []*run {
	if name == "" {
		return nil
	}
	if n := t.nodes[name]; n != nil {
		return n.runs
	}
	for _, r := range t.runs {
		if strings.EqualFold(r.Node, name) {
			return r.node.runs
		}
	}
	return nil
}

func (t *mapping) trigger() *run {
	for _, r := range t.runs {
		if r.parent == nil && r.link == mainLink {
			return r
		}
	}
	return nil
}

func (t *mapping) lastRun() (last *run) {
	if runs := t.runsOf(t.exec.LastNode); len(runs) > 0 {
		return runs[len(runs)-1]
	}
	for _, r := range t.runs {
		if r.link == mainLink {
			last = r
		}
	}
	return last
}
