package mapper_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/mapper"
	"github.com/n8ntrace/n8ntrace/models"
	"github.com/n8ntrace/n8ntrace/parser"
)

func TestItemViews(t *testing.T) {
	for data, want := range map[string]string{
		`{"main":[[{"json":{"a":1},"pairedItem":0}]]}`:                  `{"a":1}`,
		`{"main":[[{"json":1},{"json":2,"binary":{}}]]}`:                `[1,2]`,
		`{"main":[[{"json":{},"binary":{"f":{"data":"AAAA"}}}]]}`:       `{"json":{},"binary":{"f":{"data":"binary omitted","_omitted_len":4}}}`,
		`{"main":[null,[{"json":1}]]}`:                                  `1`,
		`{"main":[[{"json":{"a":1}}],[],[{"json":{}},{"json":{}}],[]]}`: `[{"a":1},[{},{}]]`,
		`{"main":[[]]}`:   `[]`,
		`{"odd":"shape"}`: `{"odd":"shape"}`,
		`null`:            ``,
	} {
		Equal(t, data, mapMade(t, NewWorkflow().Run("N", Obj{"data": Decode(data)})).span("N").Output.Text, want)
	}
	branches := mapRow(t, N8N2, 44)
	Equal(t, "one of several outputs", branches.span("Medium").Input.Text, `{"inferredFrom":"Switch","data":[{"n":5},{"n":20}]}`)
	Equal(t, "which outputs", branches.meta("Switch", "n8n.node.outputs")+branches.meta("Small", "n8n.node.outputs"), "[0,2]")
	Equal(t, "an agent that names the wrong output", mapRow(t, N8N2, 11).span("AI Agent#2").Input.Text,
		`{"inferredFrom":"Loop Over Items","data":{"q":"Use the calculator twice."}}`)
}

func TestContentOptions(t *testing.T) {
	record := rowsOf(t, N8N2)[40]
	m := mapWith(t, mapper.Options{}, record)
	Contains(t, "the root's input", m.Spans[0].Input.Text, `"chatInput"`)
	Equal(t, "the root's output", m.Spans[0].Output.Text, `{"output":"There are 54 in total."}`)

	m = mapWith(t, mapper.Options{RootInputNode: "calculator", RootOutputNode: "Did not run"}, record)
	Equal(t, "chosen nodes", m.Spans[0].Input.Text+m.Spans[0].Output.Text, `{"response":"54"}{"output":"There are 54 in total."}`)

	m = mapWith(t, mapper.Options{RawIO: true}, record)
	Contains(t, "raw", m.span("OpenAI Chat Model").Input.Text, `{"ai_languageModel":[[{"json":{"messages":["Human: Hello`)

	m = mapWith(t, mapper.Options{TruncateLen: 18}, record)
	Equal(t, "cut", m.span("AI Agent").Input, models.Payload{Text: `{"inferredFrom":"W`, Truncated: true})
	Equal(t, "short enough", m.span("Calculator").Output, models.Payload{Text: `{"response":"54"}`})

	m = mapWith(t, mapper.Options{AIOnly: true}, rowsOf(t, N8N2)[4])
	Equal(t, "AI spans and ancestors", []any{len(m.Spans), m.parents()["AI Agent#0"], m.meta("root", "n8n.filter.excluded_node_count")}, []any{12, "Webhook#0", "1"})
	Equal(t, "whether an AI node ran", []bool{m.AI, mapRow(t, N8N2, 28).AI, mapRow(t, N8N2, 1).AI}, []bool{true, true, false})
}

func TestWithheldPayloads(t *testing.T) {
	redacted := func(id int64) mapped {
		record := rowsOf(t, N8N2)[id]
		record.Data = strings.Replace(record.Data, `"production":false`, `"production":true`, 1)
		return mapWith(t, mapper.Options{}, record)
	}
	for name, m := range map[string]mapped{"omitted": mapWith(t, mapper.Options{OmitIO: true}, rowsOf(t, N8N2)[40]), "redacted": redacted(40)} {
		Lacks(t, name, JSON(m.Trace), "ferns", "seeds", "There are 54")
		Equal(t, name+" keeps usage", m.charges(), map[string]string{"OpenAI Chat Model#0": "1609/361/1970", "OpenAI Chat Model#1": "1616/364/1980"})
	}
	Lacks(t, "a redacted failure", JSON(redacted(48).Trace), "No ferns left")
	Equal(t, "the mark", redacted(48).meta("root", "n8n.execution.redacted"), "true")
}

func TestFailures(t *testing.T) {
	failed := mapRow(t, N8N2, 46)
	Equal(t, "type", failed.span("Call Service").Failure.Type, "NodeApiError")
	Contains(t, "the root's message", failed.Spans[0].Failure.Message, "mock server error")

	handled := mapRow(t, N8N2, 49)
	for name, warns := range map[string]bool{"Continue": true, "Throw And Continue": true, "Error Output": true, "Handle Error": false, "root": false} {
		Equal(t, name, []bool{handled.span(name).Warning != "", handled.span(name).Failure != nil}, []bool{warns, false})
	}

	m := mapMade(t, NewWorkflow().Run("Old", Obj{"executionStatus": nil}).
		Run("Bad", Obj{"executionStatus": nil, "error": Obj{"message": "GET /?token=FAKE failed"}}).Run("Data", Out(Obj{"error": "a column"})))
	Equal(t, "without a status", []string{m.span("Old").Status, m.span("Bad").Status}, []string{"success", "error"})
	Equal(t, "a masked message", m.span("Bad").Failure.Message, "GET /?token=[REDACTED] failed")
	Equal(t, "data named error", m.span("Data").Warning, "")
}

func TestLabels(t *testing.T) {
	chat := mapRow(t, N8N1, 34)
	Equal(t, "from the chat trigger", []string{chat.SessionID, chat.UserID}, []string{"6f1c2a9e0b7d4c58a3e1f04d92b7c655", "user-17"})

	record := rowsOf(t, N8N2)[40]
	record.Tags = []string{"shop", "b"}
	record.Metadata = map[string]string{"sessionid": "mine", "USER_ID": "ann", "tags": "a, b", "apiKey": "FAKE"}
	m := mapWith(t, mapper.Options{}, record)
	Equal(t, "from metadata", append([]string{m.SessionID, m.UserID}, m.Tags...), []string{"mine", "ann", "a", "b", "shop"})
	Lacks(t, "metadata", JSON(m.Custom), "FAKE")
}

func TestLinksBetweenExecutions(t *testing.T) {
	to := func(corpus Corpus, ids ...int64) (links []models.Link) {
		for _, id := range ids {
			other := mapRow(t, corpus, id)
			links = append(links, models.Link{TraceID: other.ID, SpanID: other.Spans[0].ID})
		}
		return links
	}
	for _, c := range []struct {
		corpus          Corpus
		id              int64
		span, key, want string
		links           []int64
	}{
		{N8N2, 31, "Run Once", "n8n.node.sub_executions", `["32"]`, []int64{32}},
		{N8N2, 31, "Run Per Item", "n8n.node.sub_executions", `["33","34"]`, []int64{33, 34}},
		{N8N2, 31, "Done", "n8n.node.sub_executions", "", nil},
		{N8N2, 37, "Inventory Check", "n8n.node.sub_executions", `["38"]`, []int64{38}},
		{N8N1, 29, "Execute Workflow", "n8n.node.sub_executions", `["30"]`, []int64{30}},
		{N8N2, 33, "root", "n8n.execution.parent_id", "31", []int64{31}},
		{N8N1, 41, "root", "n8n.execution.parent_id", "40", []int64{40}},
		{N8N2, 55, "root", "n8n.execution.retry_of", "54", []int64{54}},
		{N8N2, 54, "root", "n8n.execution.retry_of", "", nil},
	} {
		m, what := mapRow(t, c.corpus, c.id), fmt.Sprint(c.corpus, "#", c.id, " ", c.span)
		Equal(t, what, m.meta(c.span, c.key), c.want)
		Equal(t, what, m.span(c.span).Links, to(c.corpus, c.links...))
	}
	for _, m := range []mapped{mapRow(t, N8N2, 63), mapRow(t, N8N1, 57)} {
		Equal(t, "traceparent", m.meta("root", "n8n.execution.traceparent"), "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01")
		Equal(t, "its link", fmt.Sprint(m.Spans[0].Links), "[{0af7651916cd43dd8448eb211c80319c b7ad6b7169203331}]")
	}
}

// The secret's every part holds a §, which no other text does.
func TestPayloadsAreValidAndNoCutExposesASecret(t *testing.T) {
	plain := rapid.StringMatching(`[a-z "\\\n\x00é🌿]{0,12}`)
	secret := rapid.SampledFrom([]string{
		"https://u:§§§§§§@host/", "/a?token=§§§§§§&b", `{"password":"§§\"§§"}`, "Cookie: a=§§§§\n", "-----BEGIN PRIVATE KEY-----§§§-----END PRIVATE KEY-----",
		"data:image/png;base64,iVBORw0KGgo",
	})
	texts := rapid.OneOf(plain, rapid.Custom(func(t *rapid.T) string {
		return plain.Draw(t, "before") + " " + secret.Draw(t, "secret") + " " + plain.Draw(t, "after")
	}))
	Property(t, func(t *rapid.T) {
		item := Obj{"apiKey": "§§§§", "value": AnyJSON(rapid.OneOf(plain, rapid.Just("binary"), rapid.Just("data")), texts, 3).Draw(t, "value")}
		opts := mapper.Options{RawIO: rapid.Bool().Draw(t, "raw"), TruncateLen: rapid.IntRange(0, 200).Draw(t, "length")}
		if rapid.Bool().Draw(t, "rule") {
			opts.TruncateRules = []mapper.TruncateRule{{Pattern: "*", Length: rapid.IntRange(0, 30).Draw(t, "rule length")}}
		}
		record := withAgent(NewWorkflow().Run("In", Out(item, item)), "In", "Human: "+texts.Draw(t, "prompt")).Record(1)
		record.Data = Flatten(Decode(record.Data))
		m, _ := mapper.New(opts)
		for _, span := range m.Map(parser.Parse(record)).Spans {
			for _, p := range []models.Payload{span.Input, span.Output} {
				whole := p.Text != "" && (opts.TruncateLen == 0 || !p.Truncated)
				if strings.Contains(p.Text, "§") || strings.Contains(p.Text, "iVBOR") || !utf8.ValidString(p.Text) ||
					whole && !json.Valid([]byte(p.Text)) || opts.TruncateLen > 0 && utf8.RuneCountInString(p.Text) > opts.TruncateLen {
					t.Fatalf("%s: %s", span.Name, p.Text)
				}
			}
		}
	})
}

func TestAWorkflowCanChooseItsTraceID(t *testing.T) {
	const chosen, own = "0af7651916cd43dd8448eb211c80319c", "00000000000000000000000000000031"
	record := rowsOf(t, N8N2)[31]
	for value, want := range map[string]string{
		chosen: chosen, "0AF76519-16CD-43DD-8448-EB211C80319C": chosen, "order-7": own, strings.Repeat("0", 32): own, "": own,
	} {
		record.Metadata = map[string]string{"trace": value}
		m := mapWith(t, mapper.Options{TraceIDKey: "trace"}, record)
		Equal(t, value, []any{m.ID.String(), m.SharedID}, []any{want, want == chosen})
		Equal(t, "a sub-workflow, whose trace id is not known", []any{len(m.span("Run Once").Links), m.meta("Run Once", "n8n.node.sub_executions")}, []any{0, `["32"]`})
	}
	merge := rowsOf(t, N8N2)[44]
	merge.Metadata = map[string]string{"trace": chosen}
	Equal(t, "a link within the trace", mapWith(t, mapper.Options{TraceIDKey: "trace"}, merge).span("Merge").Links[0].TraceID.String(), chosen)
}

func TestKeptNodesComeWithTheirAncestors(t *testing.T) {
	w := NewWorkflow().Run("A").Run("Send Mail", From("A", 0)).Run("After", From("Send Mail", 0))
	m := mapWith(t, mapper.Options{AIOnly: true, KeepNodes: []string{"send mail", "Absent"}}, w.Record(1))
	Equal(t, "parents", m.parents(), map[string]string{"A#0": "root", "Send Mail#0": "A#0"})
}

func TestAReplyThatN8NRedacted(t *testing.T) {
	w := NewWorkflow().Run("A", Out(Obj{}), Obj{"redactedError": Obj{"type": "NodeApiError", "httpCode": "500"}})
	w.Root["redactionInfo"] = Obj{"isRedacted": true}
	m := mapMade(t, w)
	Equal(t, "the span", []string{m.span("A").Output.Text, m.span("A").Failure.Message, m.meta("root", "n8n.execution.redacted")}, []string{"", "NodeApiError", "true"})
}
