package mapper

import (
	"cmp"
	"math"
	"strconv"
	"unicode/utf8"

	"github.com/n8ntrace/n8ntrace/internal/chat"
	"github.com/n8ntrace/n8ntrace/internal/payload"
	"github.com/n8ntrace/n8ntrace/internal/safetext"
	"github.com/n8ntrace/n8ntrace/models"
)

// A payloadWriter writes the inputs and outputs of an execution's spans. Its lists are by run.
type payloadWriter struct {
	*graph
	opts     *Options
	out      *payload.Writer
	outcomes []outcome
	chats    []*chat.Exchange

	budget budget
	shared sharedPayloads
}

// begin starts a payload that shows a stored value, and end returns it.
func (p *payloadWriter) begin(r *run, v models.Value) {
	p.out.Begin(r.Node)
	p.out.Limit(p.budget.limit(v))
}

func (p *payloadWriter) end(v models.Value) models.Payload {
	written := p.out.End()
	if earlier, ok := p.shared.equalText(written.Text); ok {
		written.Text = earlier
	} else {
		p.budget.hold(v, len(written.Text))
	}
	return written
}

func (p *payloadWriter) input(r *run) models.Payload {
	var prompt []chat.Message
	if exchange := p.chats[r.at]; exchange != nil && !p.opts.RawIO {
		prompt = exchange.Prompt
	}
	switch {
	case r.Input.Exists() && len(prompt) > 0:
		return p.showChat(r, r.Input, (*chat.Draft).WriteList, prompt...)
	case r.Input.Exists():
		return p.show(r, r.Input, allOutputs)
	case r.parent == nil || r.rule == agentRule:
		return models.Payload{}
	default:
		return p.inferredInput(r, prompt)
	}
}

// inferredInput shows what a run's parent gave it, and any prompt that is written in its parameters.
func (p *payloadWriter) inferredInput(r *run, prompt []chat.Message) models.Payload {
	fed := p.budget.repeat(p.stored(r.parent, r.feedingOutput()))
	fed.Text = cmp.Or(fed.Text, "null")
	before := r.parent.node.inferredPrefix()
	after := models.Payload{Text: "}"}
	if len(prompt) > 0 { // Langfuse shows this key as a chat, and the others beside it
		draft := chat.NewDraft(p.out, prompt...)
		p.begin(r, models.Value{})
		p.out.Raw(`,"messages":`)
		draft.WriteList()
		p.out.Raw("}")
		after = p.end(models.Value{})
	}

	if p.opts.SharePayloads && len(fed.Files)+len(after.Files) == 0 {
		if shared, ok := p.around(before, fed, after); ok {
			return shared
		}
	}
	p.begin(r, models.Value{})
	p.out.Raw(before)
	p.out.Embed(fed)
	p.out.Embed(after)
	return p.end(models.Value{})
}

func (n *node) inferredPrefix() string {
	if n.prefix == "" {
		n.prefix = `{"inferredFrom":` + quote(n.label) + `,"data":`
	}
	return n.prefix
}

// around puts text around a payload without copying it, cut as a copy would be. It reports false if the limits leave
// none of the payload.
func (p *payloadWriter) around(before string, fed, after models.Payload) (models.Payload, bool) {
	bytes, chars := p.budget.maxBytes, cmp.Or(p.opts.TruncateLen, math.MaxInt)
	whole := true
	take := func(text string) string {
		if !whole {
			return ""
		}
		taken := safetext.CutChars(safetext.CutBytes(text, bytes), chars)
		if bytes -= len(taken); p.opts.TruncateLen > 0 {
			chars -= utf8.RuneCountInString(taken)
		}
		whole = len(taken) == len(text)
		return taken
	}
	var shared models.Payload
	shared.Before = take(before)
	shared.Text = take(fed.Text)
	shared.After = take(after.Text)
	shared.Truncated = !whole || fed.Truncated || after.Truncated
	return shared, shared.Text != ""
}

// showChat shows messages that were read from a stored value.
func (p *payloadWriter) showChat(r *run, from models.Value, write func(*chat.Draft), messages ...chat.Message) models.Payload {
	draft := chat.NewDraft(p.out, messages...)
	p.begin(r, from)
	write(&draft)
	shown := p.end(from)
	shown.Chat = true
	return shown
}

func (p *payloadWriter) output(r *run) models.Payload {
	exchange := p.chats[r.at]
	switch {
	case p.opts.RawIO:
	case p.outcomes[r.at].failure != nil && r.Input.Exists() && p.echoesInput(r):
		return models.Payload{}
	case exchange != nil && exchange.Answer != nil:
		return p.showChat(r, r.Output, (*chat.Draft).WriteFirst, *exchange.Answer)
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
	p.begin(r, models.Value{})
	if len(jsons) == 1 {
		p.out.Value(jsons[0])
		return p.end(models.Value{})
	}
	p.out.Raw("[")
	for i, json := range jsons {
		p.out.Comma(i)
		p.out.Value(json)
	}
	p.out.Raw("]")
	return p.end(models.Value{})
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
	p.begin(r, r.Output)
	p.out.Raw(`{"action":`)
	p.out.Value(json.Get("action"))
	p.out.Raw(`,"chatHistory":`)
	draft.WriteList()
	p.out.Raw("}")
	return p.end(r.Output)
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
