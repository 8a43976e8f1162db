package backend

import (
	"cmp"
	"strconv"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/otlpwrite"
	"github.com/n8ntrace/n8ntrace/models"
)

// This file writes the parts of the GenAI conventions that several backends read.

func writeModels(w *otlpwrite.Writer, call *models.ModelCall) {
	w.Text("gen_ai.request.model", cmp.Or(call.RequestedModel, call.Model))
	if call.RequestedModel != "" || call.ResponseID != "" { // otherwise the row has no response that could name it
		w.Text("gen_ai.response.model", call.Model)
	}
}

func writeUsage(w *otlpwrite.Writer, usage *models.Usage) {
	if usage == nil {
		return
	}
	w.Count("gen_ai.usage.input_tokens", usage.Input)
	w.Count("gen_ai.usage.output_tokens", usage.Output)
	w.Count("gen_ai.usage.total_tokens", usage.Total)
	w.Count("gen_ai.usage.cache_read.input_tokens", usage.CacheRead)
	w.Count("gen_ai.usage.cache_creation.input_tokens", usage.CacheCreation)
	w.Count("gen_ai.usage.reasoning.output_tokens", usage.Reasoning)
}

// requestParameters has the conventions' name of each parameter, and n8n's spellings of it.
var requestParameters = []struct {
	name      string
	integer   bool
	spellings []string
}{
	{"gen_ai.request.temperature", false, []string{"temperature"}},
	{"gen_ai.request.top_p", false, []string{"top_p", "topP"}},
	{"gen_ai.request.top_k", true, []string{"top_k", "topK"}},
	{"gen_ai.request.frequency_penalty", false, []string{"frequency_penalty", "frequencyPenalty"}},
	{"gen_ai.request.presence_penalty", false, []string{"presence_penalty", "presencePenalty"}},
	{"gen_ai.request.max_tokens", true, []string{"max_tokens", "maxTokens", "max_completion_tokens", "maxOutputTokens", "max_output_tokens"}},
	{"gen_ai.request.seed", true, []string{"seed"}},
}

func writeParameters(w *otlpwrite.Writer, parameters string) {
	object := parsePayload(models.Payload{Text: parameters})
	defer jsondoc.Release(object)
	for _, p := range requestParameters {
		var value models.Value
		for _, spelling := range p.spellings {
			value = jsondoc.First(value, object.Get(spelling))
		}
		if !value.Exists() {
			continue
		}
		switch n, err := strconv.ParseFloat(jsondoc.Literal(value), 64); {
		case err != nil:
		case p.integer:
			w.Int(p.name, int64(n))
		default:
			w.Float(p.name, n)
		}
	}
}
