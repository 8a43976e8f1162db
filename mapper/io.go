package mapper

import (
	"strconv"

	"github.com/n8ntrace/n8ntrace/internal/chat"
	"github.com/n8ntrace/n8ntrace/internal/payload"
	"github.com/n8ntrace/n8ntrace/models"
)

// allOutputs asks for everything that a run put out, and not for one of its outputs.
const allOutputs = -1

// A shownOutput is kept, because one run's output is the next one's input.
type shownOutput struct {
	index   int
	payload models.Payload
}

// A payloadWriter writes the inputs and outputs of an execution's spans. Its lists are by run.
type payloadWriter struct {
	*graph
	opts     *Options
	out      *payload.Writer
	outcomes []outcome
	chats    []*chat.Exchange
	shown    [][]shownOutput
}

func (p *payloadWriter) input(r *run) models.Payload {
	var prompt []chat.Message
	if exchange := p.chats[r.at]; exchange != nil && !p.opts.RawIO {
		prompt = exchange.Prompt
	}
	switch {
	case r.Input.Exists() && len(prompt) > 0:
		return chat.Prompt(p.out, r.Node, prompt)
	case r.Input.Exists():
		return p.show(r.node, r.Input, allOutputs)
	case r.parent == nil || r.rule == agentRule:
		return models.Payload{}
	}

	fed := p.stored(r.parent, r.feedingOutput())
	if fed.Text == "" {
		fed.Text = "null"
	}
	draft := chat.NewDraft(p.out, prompt...)
	p.out.Begin(r.Node)
	p.out.Raw(`{"inferredFrom":`)
	p.out.Quote(r.parent.node.label)
	p.out.Raw(`,"data":`)
	p.out.Embed(fed)
	if len(prompt) > 0 { // Langfuse shows this key as a chat, and the others beside it
		p.out.Raw(`,"messages":`)
		draft.WriteList()
	}
	p.out.Raw("}")
	return p.out.End()
}

func (p *payloadWriter) output(r *run) models.Payload {
	exchange := p.chats[r.at]
	switch {
	case p.opts.RawIO:
	case p.outcomes[r.at].failure != nil && r.Input.Exists() && p.echoesInput(r):
		return models.Payload{}
	case exchange != nil && exchange.Answer != nil:
		return chat.Answer(p.out, r.Node, *exchange.Answer)
	case r.link == memoryLink && firstJSON(r.Output).Get("chatHistory").Len() > 0:
		return p.showMemory(r)
	case r.link == embeddingLink:
		if summary, ok := summarizeVectors(firstJSON(r.Output).Get("response")); ok {
			p.out.Begin(r.Node)
			p.out.Raw(summary)
			return p.out.End()
		}
	}
	return p.stored(r, allOutputs)
}

// replies shows some of a run's items.
func (p *payloadWriter) replies(r *run, jsons []models.Value) models.Payload {
	p.out.Begin(r.Node)
	if len(jsons) == 1 {
		p.out.Value(jsons[0])
		return p.out.End()
	}
	p.out.Raw("[")
	for i, json := range jsons {
		p.out.Comma(i)
		p.out.Value(json)
	}
	p.out.Raw("]")
	return p.out.End()
}

// showMemory shows a memory's history as messages, in place of LangChain's serialized classes.
func (p *payloadWriter) showMemory(r *run) models.Payload {
	json := firstJSON(r.Output)
	var history []chat.Message
	for _, stored := range json.Get("chatHistory").Items() {
		m, ok := chat.ReadSerialized(stored)
		if !ok || !p.spend(1+len(m.Text)) {
			return p.stored(r, allOutputs)
		}
		history = append(history, m)
	}
	draft := chat.NewDraft(p.out, history...)
	p.out.Begin(r.Node)
	p.out.Raw(`{"action":`)
	p.out.Value(json.Get("action"))
	p.out.Raw(`,"chatHistory":`)
	draft.WriteList()
	p.out.Raw("}")
	return p.out.End()
}

// echoesInput reports whether a helper's output is only its input, which n8n leaves there when it fails.
func (p *payloadWriter) echoesInput(r *run) bool {
	in, out := firstJSON(r.Input), firstJSON(r.Output)
	return in == out || in.Len() == out.Len() && p.out.JSON(in) == p.out.JSON(out)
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

// stored returns one of a run's outputs, or allOutputs.
func (p *payloadWriter) stored(r *run, index int) models.Payload {
	if filled, only := filledOutputs(r.Output); p.opts.RawIO || filled == 1 && only == index {
		index = allOutputs
	}
	for _, shown := range p.shown[r.at] {
		if shown.index == index {
			return shown.payload
		}
	}
	payload := p.show(r.node, r.Output, index)
	p.shown[r.at] = append(p.shown[r.at], shownOutput{index, payload})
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

func (p *payloadWriter) show(n *node, data models.Value, index int) models.Payload {
	if !data.Exists() {
		return models.Payload{}
	}
	p.out.Begin(n.Name)
	outputs := outputsOf(data)
	filled, last := filledOutputs(data)
	switch {
	case p.opts.RawIO || !isItemList(outputs):
		p.out.Value(data)
	case index != allOutputs:
		p.writeItems(outputs.Index(index))
	case filled <= 1:
		p.writeItems(outputs.Index(last))
	default:
		p.out.Raw("[")
		written := 0
		for i, items := range outputs.Items() {
			if items.Len() > 0 && i <= last {
				p.out.Comma(written)
				p.writeItems(items)
				written++
			}
		}
		p.out.Raw("]")
	}
	return p.out.End()
}

// isItemList tells n8n's [output][item] from data of another shape, which is shown as it is.
func isItemList(outputs models.Value) bool {
	first := outputs.Index(0)
	return outputs.IsArray() && (first.IsArray() || !first.Exists())
}

func (p *payloadWriter) writeItems(items models.Value) {
	if items.IsArray() && items.Len() == 1 {
		p.writeItem(items.Index(0))
		return
	}
	p.out.Raw("[")
	for i, item := range items.Items() {
		if p.out.Full() {
			break
		}
		p.out.Comma(i)
		p.writeItem(item)
	}
	p.out.Raw("]")
}

func (p *payloadWriter) writeItem(item models.Value) {
	json, files := item.Get("json"), item.Get("binary")
	switch {
	case files.Len() > 0:
		p.out.Raw(`{"json":`)
		p.out.Value(json)
		p.out.Raw(`,"binary":`)
		p.out.Files(files)
		p.out.Raw("}")
	case json == models.Value{}:
		p.out.Value(item)
	default:
		p.out.Value(json)
	}
}

// root returns the output of the trigger and of the last node, or of the nodes that the options name.
func (p *payloadWriter) root() (input, output models.Payload) {
	first, last := p.trigger(), p.lastRun()
	if runs := p.runsOf(p.opts.RootInputNode); len(runs) > 0 {
		first = runs[0]
	}
	if runs := p.runsOf(p.opts.RootOutputNode); len(runs) > 0 {
		last = runs[len(runs)-1]
	}
	if first != nil {
		input = p.stored(first, allOutputs)
	}
	if last != nil {
		output = p.stored(last, allOutputs)
	}
	return input, output
}
