package mapper

import "github.com/n8ntrace/n8ntrace/models"

// sharedPayloads remembers the payloads of one trace that a later span may show again.
type sharedPayloads struct {
	outputs  []*models.Payload // by run: all that it put out
	branches map[branchKey]models.Payload
	items    map[itemsKey]*shownItems
	texts    map[string]string

	masked int // how many masked values the payloads that were not written again have
}

// A branchKey names one of several outputs of a run.
type branchKey struct {
	run   *run
	index int
}

// An itemsKey is equal for lists that may have the same items.
type itemsKey struct {
	first  models.Value
	length int
	node   *node
}

type shownItems struct {
	items   models.Value
	payload models.Payload
	masked  int
}

func (s *sharedPayloads) output(r *run, index int) (models.Payload, bool) {
	if index != allOutputs {
		shown, ok := s.branches[branchKey{r, index}]
		return shown, ok
	}
	if shown := s.outputs[r.at]; shown != nil {
		return *shown, true
	}
	return models.Payload{}, false
}

func (s *sharedPayloads) keepOutput(r *run, index int, shown models.Payload) {
	if index == allOutputs {
		s.outputs[r.at] = &shown
	} else {
		put(&s.branches, branchKey{r, index}, shown)
	}
}

// equalText returns an earlier payload's text that equals a long one, as after a node that copies its input.
func (s *sharedPayloads) equalText(text string) (string, bool) {
	const long = 16 << 10
	if len(text) < long {
		return "", false
	}
	earlier, ok := s.texts[text]
	if !ok {
		put(&s.texts, text, text)
	}
	return earlier, ok
}
