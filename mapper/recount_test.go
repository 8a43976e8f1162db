package mapper_test

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/mapper"
	"github.com/n8ntrace/n8ntrace/models"
)

// A trueCall is a call of the long corpus as its provider counted it.
type trueCall struct {
	Node, API, Model                           string
	RunIndex                                   int
	InputTokens, OutputTokens, ReasoningTokens int64
	ToolsOffered, ToolCalls                    []string
	Stored                                     struct{ TokenUsage *struct{} }
}

func (c trueCall) span() string { return fmt.Sprint(c.Node, "#", c.RunIndex) }

func (c trueCall) usesMCP() bool {
	return slices.ContainsFunc(c.ToolsOffered, func(name string) bool { return strings.HasPrefix(name, "MCP_") })
}

// eachLongCall calls visit with the span of every call in the long corpus.
func eachLongCall(t *testing.T, opts mapper.Options, visit func(what string, truth trueCall, span *models.Span)) {
	var file struct {
		Executions map[int64]struct{ LLMCalls []trueCall }
	}
	Must(t, json.Unmarshal(ReadFile(t, N8N2Long.Path("truth.json")), &file))
	for id, record := range rowsOf(t, N8N2Long) {
		m := mapWith(t, opts, record)
		for _, truth := range file.Executions[id].LLMCalls {
			visit(fmt.Sprint(id, " ", truth.span()), truth, m.span(truth.span()))
		}
	}
}

type comparison struct{ got, want int64 }

func (c *comparison) add(got, want int64) { c.got, c.want = c.got+got, c.want+want }
func (c comparison) off() float64         { return 100 * float64(c.got-c.want) / float64(c.want) }

func TestTheRecountIsCloseToWhatTheProviderCounted(t *testing.T) {
	var input, output, embedded comparison
	var lowest, highest float64
	eachLongCall(t, mapper.Options{}, func(what string, truth trueCall, span *models.Span) {
		usage, meta := span.Call.Usage, metadata(span)
		if truth.Stored.TokenUsage != nil {
			Equal(t, what+": real counts", []any{usage.Input.N, usage.Output.N, usage.Estimated}, []any{truth.InputTokens, truth.OutputTokens, false})
			return
		}
		Equal(t, what+": marks", meta["n8n.usage.estimated"]+meta["n8n.usage.recounted"]+meta["n8n.usage.approximate"], "truetrue")
		if (truth.ReasoningTokens > 0 || truth.usesMCP()) && meta["n8n.usage.incomplete"] == "" {
			t.Errorf("%s is not marked as incomplete", what)
		}
		if truth.API == "openai.embeddings" {
			embedded.add(usage.Input.N, truth.InputTokens)
			return
		}
		input.add(usage.Input.N, truth.InputTokens)
		output.add(usage.Output.N, truth.OutputTokens-truth.ReasoningTokens)
		if off := (comparison{usage.Input.N, truth.InputTokens}).off(); !truth.usesMCP() {
			if lowest, highest = min(lowest, off), max(highest, off); math.Abs(off) > 5 {
				t.Errorf("%s: the input is %d, want %d", what, usage.Input.N, truth.InputTokens)
			}
		}
	})
	for name, c := range map[string]comparison{"input": input, "visible output": output, "embeddings": embedded} {
		if t.Logf("%s: %d of %d, %+.1f%%", name, c.got, c.want, c.off()); c.want == 0 || math.Abs(c.off()) > 3 {
			t.Errorf("the %s is off by more than 3%%", name)
		}
	}
	t.Logf("input of a call without MCP tools: %+.1f%% to %+.1f%%", lowest, highest)
}

func TestWithoutTheRecountEachRunHasItsOwnEstimate(t *testing.T) {
	eachLongCall(t, mapper.Options{NoRecount: true}, func(what string, truth trueCall, span *models.Span) {
		usage := span.Call.Usage
		Equal(t, what+" is recounted", usage.Recounted, false)
		if off := (comparison{usage.Input.N, truth.InputTokens}).off(); strings.HasPrefix(what, "1018") && math.Abs(off) > 10 {
			t.Errorf("%s, one of several concurrent calls: the input is %d, want about %d", what, usage.Input.N, truth.InputTokens)
		}
	})
}

func TestToolsAndTheirCallsHaveTheModelsNames(t *testing.T) {
	namesIn := func(list any, path ...any) (names []string) {
		for i := 0; At(list, i) != nil; i++ {
			names = append(names, At(At(list, i), path...).(string))
		}
		return names
	}
	eachLongCall(t, mapper.Options{}, func(what string, truth trueCall, span *models.Span) {
		offered := namesIn(Decode(span.Call.Tools), "name")
		if truth.usesMCP() { // the row shows only those that were called
			truth.ToolsOffered = []string{"Calculator", "MCP_Client_add_comment", "MCP_Client_search_issues"}
		}
		Equal(t, what+": offered", slices.Sorted(slices.Values(offered)), slices.Sorted(slices.Values(truth.ToolsOffered)))
		calls := At(Decode(span.Output.Text), "tool_calls")
		Equal(t, what+": called", namesIn(calls, "function", "name"), truth.ToolCalls)
		Lacks(t, what+": arguments", strings.Join(namesIn(calls, "function", "arguments"), ""), `"id":"call_`, `"tool":"MCP`)
	})
}

func TestUsageDoesNotDependOnWhatIsShown(t *testing.T) {
	usages := func(opts mapper.Options, record models.Record) (usages []*models.Usage) {
		for _, span := range mapWith(t, opts, record).Spans {
			if span.Call != nil {
				usages = append(usages, span.Call.Usage)
			}
		}
		return usages
	}
	for _, corpus := range []Corpus{N8N1, N8N2Long} {
		for id, record := range rowsOf(t, corpus) {
			want := usages(mapper.Options{}, record)
			for _, opts := range []mapper.Options{{SkipPayloads: true}, {OmitIO: true}, {TruncateLen: 10, RedactPII: []string{"email"}}} {
				Equal(t, fmt.Sprintf("%s#%d with %+v", corpus, id, opts), usages(opts, record), want)
			}
		}
	}
}

func TestAHugeEmbeddingIsMarkedAsApproximate(t *testing.T) {
	const words = 400_000
	m := mapMade(t, NewWorkflow().Node("E", LangChain+"embeddingsOpenAi").
		Run("E", Obj{"inputOverride": Items("ai_embedding", Obj{"documents": []string{strings.Repeat(" shade", words)}})}))
	if got := m.span("E").Call.Usage.Input.N; math.Abs(comparison{got, words}.off()) > 1 || m.meta("E", "n8n.usage.approximate") == "" {
		t.Errorf("%d words gave %d tokens, with %v", words, got, metadata(m.span("E")))
	}
}
