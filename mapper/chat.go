package mapper

import "github.com/n8ntrace/n8ntrace/models"

// Chat roles.
const (
	systemRole    = "system"
	userRole      = "user"
	assistantRole = "assistant"
	toolRole      = "tool"
)

// A chat is what a generation was asked and what it said.
type chat struct {
	flat   string // the prompt as n8n flattened it
	prompt []message
	answer *message
	finish string // the provider's reason for stopping
}

type message struct {
	role   string
	text   string
	images []string // URLs
	calls  []*toolCall
	start  int // where it begins in the flattened prompt
}

type toolCall struct {
	id, name  string
	arguments models.Value
	json      string // the arguments as they are sent; see prepare
}

// readChats gives each generation its chat, where the row shows one.
func (t *mapping) readChats() {
	for _, r := range t.runs {
		switch {
		case r.spanType != models.TypeGeneration:
		case r.Input.Exists():
			r.chat = t.modelChat(r)
		default:
			r.chat = t.vendorChat(r)
		}
	}
	for _, r := range t.runs {
		linkToolCalls(r.helpers)
	}
}

// modelChat reads the run of a model sub-node.
func (t *mapping) modelChat(r *run) *chat {
	c := &chat{}
	for _, stored := range firstJSON(r.Input).Get("messages").Items() {
		if t.effort < 0 || !stored.IsString() {
			return nil
		}
		c.flat = stored.Text()
		t.spend(1 + len(c.flat))
		c.prompt = append(c.prompt, splitPrompt(c.flat, t.verbatimTexts(r.parent))...)
	}
	generations := firstJSON(r.Output).Get("response").Get("generations")
	if only := generations.Index(0).Index(0); only.Get("text").IsString() && generations.Len() == 1 &&
		generations.Index(0).Len() == 1 && hasOneItem(r.Output) && t.effort >= 0 {
		c.answer = &message{role: assistantRole, text: only.Get("text").Text()}
		t.spend(len(c.answer.text))
		c.answer.addParts(only.Get("message").Get("kwargs").Get("tool_calls"))
		info := only.Get("generationInfo")
		c.finish = firstExisting(info.Get("finish_reason"), info.Get("finishReason")).Text()
	}
	return c
}
