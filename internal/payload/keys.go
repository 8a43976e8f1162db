package payload

import (
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/memo"
	"github.com/n8ntrace/n8ntrace/internal/redact"
)

// known is what a Writer remembers from one trace to the next, since items repeat the same few keys and short strings.
// It holds for one Redactor.
type known struct {
	redactor *redact.Redactor
	keys     memo.Short[keyFacts]
	harmless memo.Short[struct{}] // strings that need no edit
}

// keyFacts is all that depends on an object's key alone.
type keyFacts struct {
	secrecy redact.Secrecy
	role    role // of the member's value
	isValue bool // the member may be the value of a pair
	isPlain bool // the key needs no escaping and holds no secret
}

func (w *Writer) factsOf(key string) keyFacts {
	if facts, ok := w.known.keys.Get(key); ok {
		return facts
	}
	facts := keyFacts{secrecy: w.opts.Redactor.Key(key), role: roleOf(key), isValue: redact.IsValueKey(key)}
	if len(key) <= memo.LongestShort {
		facts.isPlain = !strings.ContainsFunc(key, func(r rune) bool { return r < ' ' || r == '"' || r == '\\' }) &&
			(!w.opts.Redactor.MayMatchKey(key) || len(w.scan(key).edits) == 0)
		w.known.keys.Put(key, facts)
	}
	return facts
}

// key writes an object's key and its colon.
func (w *Writer) key(key string, facts keyFacts) {
	switch {
	case facts.isPlain:
		w.buf = append(append(append(w.buf, '"'), key...), '"')
	case w.opts.Redactor.MayMatchKey(key):
		w.Label(key)
	default:
		w.Quote(key)
	}
	w.buf = append(w.buf, ':')
}

func roleOf(key string) role {
	switch key {
	case "binary":
		return fileList
	case "query", "qs":
		return urlQuery
	case "errors", "fieldErrors":
		return fieldErrors
	default:
		return data
	}
}
