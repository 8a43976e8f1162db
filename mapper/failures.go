package mapper

import (
	"cmp"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/payload"
	"github.com/n8ntrace/n8ntrace/models"
)

func isFailed(status string) bool { return status == "error" || status == "crashed" }

// An outcome says whether a run failed.
type outcome struct {
	failure *models.Failure
	warning string // a failure after which the workflow went on
}

func readOutcomes(g *graph, failures *failureReader) []outcome {
	outcomes := make([]outcome, len(g.runs))
	for _, r := range g.runs {
		if r.Error.Exists() || isFailed(r.Status) {
			outcomes[r.at].failure = failures.read(r.Error, "The node failed")
		} else if handled := g.handledError(r); handled.Exists() {
			outcomes[r.at].warning = failures.read(handled, "The node failed, and the workflow went on").Message
		}
	}
	return outcomes
}

// status fills in what older rows leave out.
func (o outcome) status(r *run) string {
	if r.Status != "" {
		return r.Status
	}
	if o.failure != nil {
		return "error"
	}
	return "success"
}

// A failureReader reads the errors of one execution.
type failureReader struct {
	out      *payload.Writer
	redacted bool

	// known has the errors read so far. The runs of a loop that fail alike have the same stored texts.
	known  map[failureKey]knownFailure
	masked int // how many masked values the errors that were not read again have
}

type failureKey struct {
	name, message, description, stack models.Value
	fallback                          string
}

type knownFailure struct {
	models.Failure
	masked int
}

// read reads one of n8n's errors, an object or a string.
func (fr *failureReader) read(stored models.Value, fallback string) *models.Failure {
	key := failureKey{stored.Get("name"), jsondoc.First(stored.Get("message"), stored), stored.Get("description"), stored.Get("stack"), fallback}
	known, ok := fr.known[key]
	if ok {
		fr.masked += known.masked
		return &known.Failure
	}
	maskedBefore := fr.out.Masked()
	failure := fr.clean(stored, fallback)
	put(&fr.known, key, knownFailure{*failure, fr.out.Masked() - maskedBefore})
	return failure
}

func (fr *failureReader) clean(stored models.Value, fallback string) *models.Failure {
	f := &models.Failure{Type: fr.out.CleanStored(stored.Get("name"), maxName), Message: fallback}
	if fr.redacted { // messages quote data, so n8n shows only the type
		f.Type = cmp.Or(f.Type, fr.out.CleanStored(stored.Get("type"), maxName))
		f.Message = cmp.Or(f.Type, fallback)
		return f
	}
	message := cmp.Or(fr.out.CleanStored(stored.Get("message"), maxText), fr.out.CleanStored(stored, maxText))
	// The message is often n8n's stock phrase, and the description what the service said.
	if description := fr.out.CleanStored(stored.Get("description"), maxText); message == "" {
		message = description
	} else if !strings.Contains(message, description) {
		message += ": " + description
	}
	f.Message = cmp.Or(message, fallback)
	f.Stack = fr.out.CleanStored(stored.Get("stack"), maxText)
	return f
}

// handledError returns the error of a node that is set to go on when it fails. n8n records a success, with the error
// in an item.
func (g *graph) handledError(r *run) models.Value {
	if r.node.OnError == "" {
		return models.Value{}
	}
	outputs := outputsOf(r.Output)
	if r.node.OnError == "continueErrorOutput" && outputs.Len() > 1 {
		item := outputs.Index(outputs.Len() - 1).Index(0)
		return jsondoc.First(item.Get("json").Get("error"), item.Get("error"), item)
	}
	var received map[models.Value]bool
	for item := range g.items(r.Output) {
		json := item.Get("json")
		if err := jsondoc.First(json.Get("error"), item.Get("error")); err.IsObject() || err.Text() != "" {
			if received == nil {
				received = g.receivedItems(r)
			}
			if !received[json] {
				return err
			}
		}
	}
	return models.Value{}
}

// receivedItems returns the json of the items that r's parent gave. A node that passes one along stores the same value.
func (g *graph) receivedItems(r *run) map[models.Value]bool {
	received := map[models.Value]bool{}
	if r.parent != nil {
		for item := range g.items(r.parent.Output) {
			received[item.Get("json")] = true
		}
	}
	return received
}
