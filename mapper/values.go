package mapper

import (
	"iter"

	"github.com/n8ntrace/n8ntrace/models"
)

func firstMember(object models.Value) (string, models.Value) {
	for key, value := range object.Members() {
		return key, value
	}
	return "", models.Value{}
}

// outputsOf returns the [output][item] list of a run's input or output.
func outputsOf(data models.Value) models.Value {
	if main := data.Get(mainLink); main.Exists() {
		return main
	}
	_, outputs := firstMember(data)
	return outputs
}

// firstJSON returns the json of the first item of a run's input or output.
func firstJSON(data models.Value) models.Value {
	return outputsOf(data).Index(0).Index(0).Get("json")
}

// items yields every item of a run's input or output.
func (t *mapping) items(data models.Value) iter.Seq[models.Value] {
	const smallestItem = len(`{"json":{}}`)
	return func(yield func(models.Value) bool) {
		for _, output := range outputsOf(data).Items() {
			if !t.spend(1 + smallestItem*output.Len()) {
				return
			}
			for _, item := range output.Items() {
				if !yield(item) {
					return
				}
			}
		}
	}
}

func firstExisting(values ...models.Value) models.Value {
	for _, v := range values {
		if v.Exists() {
			return v
		}
	}
	return models.Value{}
}

func hasOneItem(data models.Value) bool {
	outputs := outputsOf(data)
	return outputs.Len() >= 1 && outputs.Index(0).Len() == 1 && outputs.Index(1).Len() == 0
}
