package mapper

import (
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/models"
)

var modelKeys = []string{"model", "model_name", "modelId", "model_id", "modelVersion", "modelName"}

// answerKeys are where a response has what the model said, and a request what it was asked.
var answerKeys = []string{"choices", "candidates", "content", "output", "data", "message", "messages", "contents", "input"}

// askedModel returns the model that a run asked for.
func askedModel(r *run) string {
	request := r.node.request()
	for _, place := range [...]models.Value{firstJSON(r.Input).Get("options"), r.node.Parameters, request.body} {
		if name := findModel(place); name != "" {
			return name
		}
	}
	for _, field := range r.node.Parameters.Get("bodyParameters").Get("parameters").Items() {
		if name, ok := literal(field.Get("value")); ok && field.Get("name").Text() == "model" {
			return name
		}
	}
	return request.Model
}

// findModel searches breadth first. It stays out of the answer, where a "model" can be a car's.
func findModel(root models.Value) string {
	const maxVisits = 64
	queue := append(make([]models.Value, 0, 8), root)
	visit := func(v models.Value) {
		if v.Len() > 0 && len(queue) < maxVisits {
			queue = append(queue, v)
		}
	}
	for done := 0; done < len(queue); {
		v := queue[done]
		done++
		for _, key := range modelKeys {
			found := v.Get(key)
			if name, ok := literal(jsondoc.First(found.Get("value"), found)); ok && !strings.Contains(name, "{{") {
				return name
			}
		}
		visit(v.Index(0))
		for key, member := range v.Members() {
			if !slices.Contains(answerKeys, key) {
				visit(member)
			}
		}
	}
	return ""
}
