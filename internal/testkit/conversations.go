package testkit

import (
	"encoding/json"
	"fmt"
	"testing"
	"time"
)

// Conversations is what is known of the assistant's runs and the agents' turns in N8N2AI without n8ntrace.
type Conversations struct {
	Runs       map[string]Conversation `json:"instanceAiRuns"`
	Turns      map[string]Conversation `json:"agentTurns"`
	Executions map[int64]struct {
		StartedBy struct{ RunID, AgentTurn, ToolCallID string }
	}
	PlantedSecrets map[string][]string
}

// Conversation is a run or a turn.
type Conversation struct {
	Scenario, Thread, Kind, Status string
	UserID, UserMessage, Answer    string
	MessageGroupID                 string
	AgentName, ParentThread        string
	HitlStatus, Source             string
	StartedAt                      time.Time

	ToolCalls []struct {
		ID, Name, Actor string
		Args            any
	}
	SubAgents []struct {
		Role, ToolCallID string
		Turns            []string
	}
	Waits []struct {
		ToolCallID          string
		AskedAt, AnsweredAt time.Time
		Answer              any
	}
	Resumes []struct{ ToolCallID, Turn string }

	LLMCalls []struct {
		Actor, Provider, Model, Outcome, Text, Reasoning string
		InputTokens, CachedTokens, CacheCreationTokens   int64
	}
	LLMTotals  struct{ OutputTokens, PromptTokensWithCache int64 }
	UsageInRow struct {
		PromptTokens, CompletionTokens int64
		Cost                           float64
	}
}

// ReadConversations reads the truth of N8N2AI.
func ReadConversations(t testing.TB) (truth Conversations) {
	t.Helper()
	Must(t, json.Unmarshal(ReadFile(t, N8N2AI.Path("truth.json")), &truth))
	return truth
}

// EventLog writes a thread of the assistant in n8n's form, for cases that the corpus lacks. Its rows are a second apart.
type EventLog struct {
	Now    time.Time
	Run    string // the run of the next events
	Events []LoggedRow
	// Messages have their role as their Type.
	Messages []LoggedRow
}

// LoggedRow is an event or a message.
type LoggedRow struct {
	Seq             int64
	Run, Type, JSON string
	At              time.Time
}

// NewEventLog returns an empty thread.
func NewEventLog() *EventLog { return &EventLog{Now: time.Date(2026, 12, 21, 9, 0, 0, 0, time.UTC)} }

// Start begins a run, with its user's message.
func (l *EventLog) Start(run, message string) *EventLog {
	l.Run = run
	l.Add("run-start", "main", "", `{"messageGroupId":"group of `+run+`"}`)
	return l.Message("user", `{"type":"text","text":`+JSON(message)+`}`)
}

// Add writes an event of an agent, in one of its steps or none.
func (l *EventLog) Add(eventType, agent, step, payload string) *EventLog {
	l.Now = l.Now.Add(time.Second)
	l.Events = append(l.Events, LoggedRow{
		Seq: int64(len(l.Events) + 1), Run: l.Run, Type: eventType, At: l.Now,
		JSON: fmt.Sprintf(`{"type":%q,"runId":%q,"agentId":%q,"responseId":%q,"ts":%d,"payload":%s}`, eventType, l.Run, agent, step, l.Now.UnixMilli(), payload),
	})
	return l
}

// Say writes a step's text.
func (l *EventLog) Say(agent, step, text string) *EventLog {
	return l.Add("text-block", agent, step, `{"text":`+JSON(text)+`}`)
}

// Call writes a step's tool call.
func (l *EventLog) Call(agent, step, id, tool string) *EventLog {
	return l.Add("tool-call", agent, step, fmt.Sprintf(`{"toolCallId":%q,"toolName":%q,"args":{}}`, id, tool))
}

// Result writes a call's result.
func (l *EventLog) Result(agent, id, result string) *EventLog {
	return l.Add("tool-result", agent, "", fmt.Sprintf(`{"toolCallId":%q,"result":%s}`, id, result))
}

// Pause asks for a call's approval.
func (l *EventLog) Pause(agent, id string) *EventLog {
	return l.Add("confirmation-request", agent, "", fmt.Sprintf(`{"requestId":"request","toolCallId":%q,"message":"May I?"}`, id))
}

// Finish ends the run.
func (l *EventLog) Finish(status, reason string) *EventLog {
	return l.Add("run-finish", "main", "", fmt.Sprintf(`{"status":%q,"reason":%q}`, status, reason))
}

// Message writes a message of some parts.
func (l *EventLog) Message(role, parts string) *EventLog {
	l.Now = l.Now.Add(time.Second)
	l.Messages = append(l.Messages, LoggedRow{Type: role, At: l.Now, JSON: `{"content":[` + parts + `]}`})
	return l
}

// Reply writes the model's message, with the input tokens that Anthropic counted for it.
func (l *EventLog) Reply(text string, inputTokens int) *EventLog {
	return l.Message("assistant", fmt.Sprintf(`{"type":"custom","kind":"anthropic.message_start","providerOptions":{"anthropic":`+
		`{"model":"claude-sonnet-4-5","usage":{"input_tokens":%d,"output_tokens":1}}}},{"type":"text","text":%s}`, inputTokens, JSON(text)))
}

// Background starts a sub-agent that goes on after its call has returned.
func (l *EventLog) Background(agent, call string) *EventLog {
	l.Call("main", "step:"+call, call, "delegate")
	l.Add("agent-spawned", agent, "", `{"parentId":"main","role":"researcher","taskId":"task of `+agent+`","tools":["search","fetch"],"goal":"Look it up"}`)
	return l.Result("main", call, `{"taskId":"task of `+agent+`"}`)
}

// ConversationsSQL replaces the conversations of an N8N2AI database by copies: so many of its threads of the
// assistant, and so many of its finished turns in a tenth as many threads. The turns are a second apart.
func ConversationsSQL(threads, turns int) string {
	return fmt.Sprintf(`
CREATE TEMP TABLE t AS SELECT *, row_number() OVER (ORDER BY id) - 1 AS place FROM instance_ai_threads;
CREATE TEMP TABLE e AS SELECT * FROM instance_ai_events;
CREATE TEMP TABLE m AS SELECT * FROM instance_ai_messages;
CREATE TEMP TABLE copies AS SELECT n, md5(n::text)::uuid AS id, t.id AS original
  FROM generate_series(1, %[1]d) n JOIN t ON t.place = n %% (SELECT count(*) FROM t);
TRUNCATE instance_ai_threads CASCADE;
INSERT INTO instance_ai_threads (id, "resourceId", "projectId") SELECT c.id, "resourceId", "projectId" FROM copies c JOIN t ON t.id = c.original;
INSERT INTO instance_ai_events ("threadId", seq, "runId", type, payload, "createdAt")
  SELECT c.id, seq, CASE WHEN "runId" = '' THEN '' ELSE "runId" || '-' || n END, type, payload, "createdAt"
  FROM copies c JOIN e ON e."threadId" = c.original ORDER BY n, seq;
INSERT INTO instance_ai_messages (id, "threadId", content, role, "createdAt")
  SELECT md5(m.id || n), c.id, content, role, "createdAt" FROM copies c JOIN m ON m."threadId" = c.original ORDER BY n;

CREATE TEMP TABLE x AS SELECT *, row_number() OVER (ORDER BY id) - 1 AS place FROM agent_execution WHERE status <> 'running' AND "storedAt" = 'db';
CREATE TEMP TABLE agent AS SELECT * FROM agent_execution_threads ORDER BY id LIMIT 1;
TRUNCATE agent_execution_threads CASCADE;
INSERT INTO agent_execution_threads (id, "agentId", "agentName", "projectId")
  SELECT md5(n::text)::uuid, "agentId", "agentName", "projectId" FROM agent, generate_series(0, %[2]d / 10) n;
INSERT INTO agent_execution (id, "threadId", status, "startedAt", "stoppedAt", "userMessage", model, "promptTokens", "completionTokens", cost,
    timeline, error, "hitlStatus", "createdAt")
  SELECT left(md5(n::text), 16), md5((n / 10)::text)::uuid, status, "startedAt", "stoppedAt", "userMessage", model, "promptTokens",
    "completionTokens", cost, timeline, error, "hitlStatus", timestamptz '2026-01-01 00:00Z' + n * interval '1 second'
  FROM generate_series(1, %[2]d) n JOIN x ON x.place = n %% (SELECT count(*) FROM x) ORDER BY n;
ANALYZE`, threads, turns)
}
