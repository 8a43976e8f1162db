package tokens

import (
	"cmp"

	"github.com/n8ntrace/n8ntrace/models"
)

// Evidence says what stands beside some counts to show that they are a model call's. More is greater.
type Evidence uint8

// The degrees of evidence.
const (
	Bare      Evidence = iota // nothing: they could be any service's quota
	WithModel                 // a model's name, as a row of a usage ledger has too
	Declared                  // n8n's key for usage
	WithText                  // a text that may be an answer
	InReply                   // the rest of a provider's reply
)

// Counts are an input and an output as they were written, before details were added. A copy has the same. A total
// that stands alone counts as input.
type Counts struct{ Input, Output int64 }

// Plus returns the sum.
func (c Counts) Plus(d Counts) Counts { return Counts{c.Input + d.Input, c.Output + d.Output} }

// Report is what one place says of a call, or the sum of several calls.
type Report struct {
	models.Usage
	Cost     models.Cost
	Stated   Counts
	Evidence Evidence

	Provider   string // as far as the names of the counts tell
	Model      string
	ResponseID string
	Embedding  bool
}

// Add adds another call. The sum has a cost only if each call states one, since part of a cost would pass for the whole.
func (r *Report) Add(other Report) {
	if !r.Total.Known {
		*r = other
		return
	}
	r.Usage = models.Usage{
		Input:         r.Input.Plus(other.Input),
		Output:        r.Output.Plus(other.Output),
		Total:         r.Total.Plus(other.Total),
		CacheRead:     r.CacheRead.Plus(other.CacheRead),
		CacheCreation: r.CacheCreation.Plus(other.CacheCreation),
		Reasoning:     r.Reasoning.Plus(other.Reasoning),
		Estimated:     r.Estimated || other.Estimated,
	}
	r.Stated = r.Stated.Plus(other.Stated)
	r.Cost.USD += other.Cost.USD
	if r.Cost.Origin != other.Cost.Origin {
		r.Cost = models.Cost{}
	}
	r.ResponseID = ""
}

// Update takes in a later chunk of the same streamed call. A chunk's counts are those of the call so far, and it may
// have only some of them.
func (r *Report) Update(chunk Report) {
	latest := func(earlier, later models.Count) models.Count {
		if later.N > 0 || !earlier.Known {
			return later
		}
		return earlier
	}
	// A later input without the cache's counts is only the part that was not cached.
	if chunk.CacheRead.Known || chunk.CacheCreation.Known || r.CacheRead.N+r.CacheCreation.N == 0 {
		r.Input = latest(r.Input, chunk.Input)
	}
	r.Output, r.Reasoning = latest(r.Output, chunk.Output), latest(r.Reasoning, chunk.Reasoning)
	r.CacheRead, r.CacheCreation = latest(r.CacheRead, chunk.CacheRead), latest(r.CacheCreation, chunk.CacheCreation)
	r.Total = chunk.Total
	r.completeTotal()

	r.Stated = Counts{cmp.Or(chunk.Stated.Input, r.Stated.Input), cmp.Or(chunk.Stated.Output, r.Stated.Output)}
	r.Cost, r.Evidence = cmp.Or(chunk.Cost, r.Cost), max(r.Evidence, chunk.Evidence)
	r.Provider, r.Model, r.ResponseID = cmp.Or(r.Provider, chunk.Provider), cmp.Or(r.Model, chunk.Model), cmp.Or(r.ResponseID, chunk.ResponseID)
}

// AppendMetadata adds the entries that say how far a call's counts can be trusted.
func AppendMetadata(metadata []models.Attribute, usage *models.Usage) []models.Attribute {
	flag := func(key string, set bool) {
		if set {
			metadata = append(metadata, models.Attribute{Key: key, Kind: models.FlagAttribute})
		}
	}
	switch {
	case usage == nil || !usage.Total.Known:
		flag("n8n.usage.missing", true)
	case usage.Estimated:
		flag("n8n.usage.estimated", true)
		flag("n8n.usage.recounted", usage.Recounted)
		flag("n8n.usage.incomplete", usage.Incomplete)
	case usage.Reasoning.N > 0:
		metadata = append(metadata, models.Attribute{Key: "n8n.usage.reasoning_tokens", Kind: models.IntAttribute, Int: usage.Reasoning.N})
	}
	return metadata
}
