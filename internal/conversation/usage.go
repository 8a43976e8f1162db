package conversation

import (
	"github.com/n8ntrace/n8ntrace/internal/chat"
	"github.com/n8ntrace/n8ntrace/internal/tokens"
	"github.com/n8ntrace/n8ntrace/models"
)

// charge gives a step's span its model and usage. A step without counts gets a Usage all the same, so that a backend
// does not estimate one from the little of the prompt that it is sent.
func (t *mapping) charge(span *models.Span, step *Step, answer chat.Message) {
	call := step.Model
	call.Model, call.Provider, call.ResponseID = t.name(call.Model), t.name(call.Provider), t.name(call.ResponseID)
	call.Usage = &models.Usage{}
	span.Call = &call
	if call.Model == "" {
		span.Metadata = append(span.Metadata, flag("n8n.model.missing"))
	}
	switch {
	case step.ChargedOn != nil:
		span.Metadata = appendClean(span.Metadata, "n8n.usage.charged_on", t.spanID(t.stretch.Key, "step", step.ChargedOn.Place).String())
		return
	case step.Model.Usage == nil:
		span.Metadata = append(span.Metadata, flag("n8n.usage.missing"))
		return
	}

	usage := call.Usage
	*usage = *step.Model.Usage
	switch {
	case usage.Output.Known:
	case t.opts.ZeroEstimates, t.opts.NoRecount:
		usage.Incomplete = true
	default:
		count := t.counter.Answer(call.Model, answer)
		usage.Output = models.Count{N: count.N, Known: true}
		usage.Estimated, usage.Recounted, usage.Incomplete = true, true, step.Reasoning != ""
		if count.Approximate {
			span.Metadata = append(span.Metadata, flag("n8n.usage.approximate"))
		}
	}
	usage.Total = usage.Input.Plus(usage.Output)
	span.Metadata = tokens.AppendMetadata(span.Metadata, usage)
}

func flag(key string) models.Attribute { return models.Attribute{Key: key, Kind: models.FlagAttribute} }
