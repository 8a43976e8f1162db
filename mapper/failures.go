package mapper

import (
	"cmp"
	"strings"

	"github.com/n8ntrace/n8ntrace/models"
)

func isFailed(status string) bool { return status == "error" || status == "crashed" }

func (t *mapping) findFailures() {
	for _, r := range t.runs {
		if r.Error.Exists() || isFailed(r.Status) {
			r.failure = t.failure(r.Error, "The node failed")
		} else if handled := t.handledError(r); handled.Exists() {
			r.warning = t.failure(handled, "The node failed, and the workflow went on").Message
		}
	}
}

// status fills in what older rows leave out.
func (r *run) status() string {
	if r.Status != "" {
		return r.Status
	}
	if r.failure != nil {
		return "error"
	}
	return "success"
}

// failure reads one of n8n's errors, an object or a string.
func (t *mapping) failure(stored models.Value, fallback string) *models.Failure {
	f := &models.Failure{Type: t.out.CleanStored(stored.Get("name"), maxName), Message: fallback}
	if t.exec.Redacted { // messages quote data, so n8n shows only the type
		f.Message = cmp.Or(f.Type, fallback)
		return f
	}
	message := cmp.Or(t.out.CleanStored(stored.Get("message"), maxText), t.out.CleanStored(stored, maxText))
	// The message is often n8n's stock phrase, and the description what the service said.
	if description := t.out.CleanStored(stored.Get("description"), maxText); message == "" {
		message = description
	} else if !strings.Contains(message, description) {
		message += ": " + description
	}
	f.Message = cmp.Or(message, fallback)
	f.Stack = t.out.CleanStored(stored.Get("stack"), maxText)
	return f
}

// handledError returns the error of a node that is set to go on when it fails. n8n records a success, with the error
// in an item.
func (t *mapping) handledError(r *run) models.Value {
	if r.node.OnError == "" {
		return models.Value{}
	}
	outputs := outputsOf(r.Output)
	if r.node.OnError == "continueErrorOutput" && outputs.Len() > 1 {
		item := outputs.Index(outputs.Len() - 1).Index(0)
		return firstExisting(item.Get("json").Get("error"), item.Get("error"), item)
	}
	var received map[models.Value]bool
	for item := range t.items(r.Output) {
		json := item.Get("json")
		if err := firstExisting(json.Get("error"), item.Get("error")); err.IsObject() || err.Text() != "" {
			if received == nil {
				received = t.receivedItems(r)
			}
			if !received[json] {
				return err
			}
		}
	}
	return models.Value{}
}

// receivedItems returns the json of the items that r's parent gave. A node that passes one along stores the same value.
func (t *mapping) receivedItems(r *run) map[models.Value]bool {
	received := map[models.Value]bool{}
	if r.parent != nil {
		for item := range t.items(r.parent.Output) {
			received[item.Get("json")] = true
		}
	}
	return received
}
