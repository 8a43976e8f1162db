package testkit

import (
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
)

// Flatten encodes decoded JSON as the npm package flatted does. It and Unflatten share no code with the parser, which
// they are there to check.
func Flatten(root any) string {
	queue, texts := []any{root}, map[string]int{}
	refer := func(value any) any {
		switch v := value.(type) {
		case string:
			if _, known := texts[v]; !known {
				texts[v], queue = len(queue), append(queue, v)
			}
			return strconv.Itoa(texts[v])
		case Obj, []any:
			queue = append(queue, v)
			return strconv.Itoa(len(queue) - 1)
		}
		return value
	}
	var elements []any
	for len(elements) < len(queue) {
		elements = append(elements, mapChildren(queue[len(elements)], refer))
	}
	return JSON(elements)
}

// Unflatten decodes flatted text that has no circles.
func Unflatten(text string) any {
	var elements []any
	if json.Unmarshal([]byte(text), &elements) != nil || len(elements) == 0 {
		return nil
	}
	var resolve func(any) any
	resolve = func(value any) any {
		if reference, ok := value.(string); ok {
			i, _ := strconv.Atoi(reference)
			return mapChildren(elements[i], resolve)
		}
		return value
	}
	return resolve("0")
}

func mapChildren(value any, change func(any) any) any {
	switch v := value.(type) {
	case Obj:
		changed := Obj{}
		for key, child := range v {
			changed[key] = change(child)
		}
		return changed
	case []any:
		changed := []any{}
		for _, child := range v {
			changed = append(changed, change(child))
		}
		return changed
	}
	return value
}

// Decode returns JSON text as Go values, or nil if it is not JSON.
func Decode(text string) (value any) {
	if json.Unmarshal([]byte(text), &value) != nil {
		return nil
	}
	return value
}

// At follows keys and indexes through decoded JSON, and returns nil where there is nothing.
func At(value any, path ...any) any {
	for _, step := range path {
		object, _ := value.(Obj)
		list, _ := value.([]any)
		if key, isKey := step.(string); isKey {
			value = object[key]
		} else if i := step.(int); i < len(list) {
			value = list[i]
		} else {
			return nil
		}
	}
	return value
}

// Flatted builds flatted text element by element, so that a test decides which values are shared.
type Flatted struct{ elements []string }

// Add adds an element, formatted as by fmt.Sprintf, and returns the quoted index by which others refer to it.
func (f *Flatted) Add(format string, args ...any) string {
	f.elements = append(f.elements, fmt.Sprintf(format, args...))
	return `"` + strconv.Itoa(len(f.elements)) + `"`
}

// List adds a list of elements.
func (f *Flatted) List(references ...string) string {
	return f.Add("[%s]", strings.Join(references, ","))
}

// Text returns the whole, under a root with that runData.
func (f *Flatted) Text(runData string) string {
	return `[{"runData":` + runData + "}," + strings.Join(f.elements, ",") + "]"
}
