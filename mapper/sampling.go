package mapper

import (
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/payload"
	"github.com/n8ntrace/n8ntrace/models"
)

// samplingKeys are the options that shape an answer, as opposed to those of the client, in lower case without _.
var samplingKeys = []string{
	"temperature", "topp", "topk", "minp", "seed", "stop", "stopsequences", "n",
	"maxtokens", "maxcompletiontokens", "maxoutputtokens", "maxtokenstosample", "numpredict",
	"frequencypenalty", "presencepenalty", "repeatpenalty",
	"reasoning", "reasoningeffort", "thinking", "thinkingbudget", "verbosity", "servicetier",
}

// sampling returns the sampling parameters among the members of some objects, as a JSON object.
func sampling(w *payload.Writer, objects ...models.Value) string {
	var out []byte
	for _, object := range objects {
		for key, value := range object.Members() {
			if !isSamplingKey(key) || !value.Exists() || len(out) > maxText {
				continue
			}
			// -1 is how LangChain spells "not set".
			if text := jsondoc.Literal(value); text == "-1" || strings.HasPrefix(text, "=") || strings.Contains(text, "{{") {
				continue
			}
			if json := w.JSON(value); len(json) < maxName {
				out = append(append(jsondoc.AppendQuoted(append(out, ','), key), ':'), json...)
			}
		}
	}
	if len(out) == 0 {
		return ""
	}
	return "{" + string(out[1:]) + "}"
}

func isSamplingKey(key string) bool {
	var buf [32]byte
	folded := buf[:0]
	for i := 0; i < len(key) && len(folded) < len(buf); i++ {
		if key[i] != '_' {
			folded = append(folded, key[i]|0x20)
		}
	}
	return slices.Contains(samplingKeys, string(folded))
}
