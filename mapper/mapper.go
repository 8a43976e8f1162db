// Package mapper turns an execution into a trace: a root span, and a span for each node run.
//
// It is pure. It reads no clock, environment, file or network, so the same execution and options always give the same
// trace, with the same ids. It knows no backend's attribute names.
package mapper

import (
	"fmt"
	"regexp"

	"github.com/n8ntrace/n8ntrace/internal/memo"
	"github.com/n8ntrace/n8ntrace/internal/payload"
	"github.com/n8ntrace/n8ntrace/internal/redact"
	"github.com/n8ntrace/n8ntrace/models"
)

// Options shape a trace. The zero Options send everything, with secrets masked.
type Options struct {
	// Instance keeps the ids of several n8n databases apart.
	Instance string
	// TraceIDKey names an entry of the execution's metadata. If that holds 32 hex digits or a UUID, it is the trace id.
	TraceIDKey string

	RawIO  bool // send n8n's own structure in place of items and chats
	OmitIO bool // send no inputs or outputs
	AIOnly bool // send only AI spans and their ancestors
	// KeepNodes names nodes that AIOnly keeps as well.
	KeepNodes []string

	// RootInputNode and RootOutputNode name the nodes whose outputs the root shows, if not the trigger and the last.
	RootInputNode  string
	RootOutputNode string

	TruncateLen     int // characters per input or output; 0 is no limit
	MaxPayloadBytes int // bytes per input or output; 0 is no limit
	TruncateRules   []TruncateRule

	KeepSecrets   bool
	RedactPII     []string // any of email, phone, card, iban, ip
	RedactKeys    []string
	RedactPattern *regexp.Regexp

	// SkipPayloads leaves out inputs and outputs and changes nothing else, for a reader of counts and failures.
	SkipPayloads bool
	// SharePayloads lets an input use the text of the output that it repeats, with the rest in Before and After. Read
	// such a payload with its Whole method.
	SharePayloads bool

	ZeroEstimates bool // send zeros in place of n8n's estimated token counts
	NoRecount     bool // pass on n8n's estimates, without counting what they leave out
	ReportFiles   bool // fill in Payload.Files
}

// TruncateRule limits the length of single strings.
type TruncateRule struct {
	Pattern string // node/path.to.value, where * stands for any text
	Length  int
}

// Mapper maps executions. It is safe for concurrent use.
type Mapper struct {
	opts     Options
	payloads payload.Options
	kinds    kindCache
	toolsets memo.Cache[toolsetKey, *toolset]
}

// New returns a Mapper, or an error if the options name an unknown class of personal data.
func New(opts Options) (*Mapper, error) {
	redactor, err := redact.New(redact.Options{
		Secrets: !opts.KeepSecrets, PII: opts.RedactPII, Keys: opts.RedactKeys, Pattern: opts.RedactPattern,
	})
	if err != nil {
		return nil, fmt.Errorf("mapper options: %w", err)
	}
	m := &Mapper{opts: opts, payloads: payload.Options{
		Redactor: redactor, MaxChars: opts.TruncateLen, MaxBytes: opts.MaxPayloadBytes, ReportFiles: opts.ReportFiles,
	}}
	m.toolsets.Limit = 8 << 20
	for _, rule := range opts.TruncateRules {
		m.payloads.Rules = append(m.payloads.Rules, payload.NewRule(rule.Pattern, rule.Length))
	}
	return m, nil
}

// Limits, in characters, on text that is sent outside payloads. Langfuse drops a trace with a longer name.
const (
	maxName = 1000
	maxText = 10_000
)

// Map returns an execution's trace.
func (m *Mapper) Map(exec *models.Execution) *models.Trace {
	out := payload.NewWriter(&m.payloads, len(exec.Record.Data))
	defer out.Close()

	g := newGraph(exec, &m.kinds, out)
	w := &spanWriter{
		graph: g, opts: &m.opts, ids: newIDs(exec, &m.opts), out: out,
		failures: &failureReader{out: out, redacted: exec.Redacted},
		tools:    &toolbox{workflow: exec.Workflow, payloads: &m.payloads, cache: &m.toolsets},
	}
	w.outcomes = readOutcomes(g, w.failures)
	w.steps = readSteps(g)
	w.chats = readChats(g, w.steps)

	linker := toolCallLinker{graph: g, ids: w.ids, chats: w.chats}
	linker.linkAll()
	w.answered, w.tools.calledAs = linker.answered, linker.calledAs

	calls := callReader{opts: w.opts, out: out, tools: w.tools, outcomes: w.outcomes, steps: w.steps, chats: w.chats}
	w.calls = calls.readAll(g)
	linkPrompts(g, w.steps, w.calls, w.chats, out)

	if !m.opts.OmitIO && !m.opts.SkipPayloads && !exec.Redacted {
		w.payloads = &payloadWriter{
			graph: g, opts: w.opts, out: out, outcomes: w.outcomes, chats: w.chats,
			budget: newBudget(len(exec.Record.Data), m.opts.MaxPayloadBytes),
			shared: sharedPayloads{outputs: make([]*models.Payload, len(g.runs))},
		}
	}
	return w.trace()
}
