// Package agents reads a turn of one of n8n's Agents as a stretch of work. It is pure.
package agents

import (
	"cmp"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/chat"
	"github.com/n8ntrace/n8ntrace/internal/conversation"
	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/safetext"
	"github.com/n8ntrace/n8ntrace/internal/tokens"
	"github.com/n8ntrace/n8ntrace/internal/traceid"
	"github.com/n8ntrace/n8ntrace/models"
)

// Running is the one status that is not final.
const Running = "running"

// Place is where a turn stands among all turns, which are ordered by time and then by the bytes of their ids.
type Place struct {
	CreatedAt time.Time
	ID        string
}

// Compare returns -1, 0 or 1 as p comes before other, is the same or comes after.
func (p Place) Compare(other Place) int {
	return cmp.Or(p.CreatedAt.Compare(other.CreatedAt), cmp.Compare(p.ID, other.ID))
}

// Header is enough of a turn to decide whether to read the rest.
type Header struct {
	Place
	ThreadID             string
	Status               string
	StartedAt, StoppedAt time.Time
	Size                 int64 // roughly, of the rest
}

// Started returns when the turn began.
func (h *Header) Started() time.Time { return cmp.Or(h.StartedAt, h.CreatedAt) }

// Turn is a row of agent_execution, with what other rows say of it. What is not known is zero.
type Turn struct {
	Header
	PauseStatus string // the column hitlStatus
	Source      string
	Error       string
	UserMessage string
	Author      string // JSON

	Model                          string // provider/name
	PromptTokens, CompletionTokens models.Count
	Cost                           float64

	Timeline string // JSON
	// Lack names why Timeline could not be fetched, and Unavailable says it in words. They are empty when it was.
	Lack, Unavailable string
	// Response is the answer as early versions of n8n kept it.
	Response string

	AgentID, AgentName string
	Resource           string // whose memory the thread is, such as "draft-chat:<user id>"

	PausedTurn                                string // the latest earlier turn of the thread that was suspended
	ParentThreadID, ParentAgentID, ParentTurn string // for a sub-agent's thread, the turn in which it was started
	// Children are the turns, by age, of the sub-agents' threads under this turn's thread. They are needed only if
	// MayHaveChildren.
	Children []Child

	Err error // why it could not be read
}

// Child is a turn of a sub-agent.
type Child struct {
	ID, ThreadID string
	UserMessage  string // or its start
	CreatedAt    time.Time
}

// MayHaveChildren reports whether the turn may have called a sub-agent. It is far quicker than reading the timeline.
func (t *Turn) MayHaveChildren() bool { return strings.Contains(t.Timeline, subAgentTools) }

// Read returns the stretch of a turn that is no longer running.
func Read(turn *Turn) *conversation.Stretch {
	start, asked := turn.Started(), safetext.Valid(turn.UserMessage)
	agent := &conversation.Agent{
		Name: cmp.Or(strings.TrimSpace(turn.AgentName), "Agent"), ID: turn.AgentID, Role: "agent",
		Start: start, End: cmp.Or(turn.StoppedAt, start), Outcome: conversation.Outcome{Status: turn.Status, Error: turn.Error},
		Input: asked,
	}
	if turn.Status == conversation.Success && turn.PauseStatus == conversation.Suspended {
		agent.Status = conversation.Suspended
	}
	s := &conversation.Stretch{
		Key: traceid.AgentKey(turn.ID), Kind: "agent_turn", Agent: agent,
		RunID: turn.ID, ThreadID: turn.ThreadID, UserID: userID(turn),
		Metadata:    []models.Attribute{{Key: "n8n.agent.source", Text: turn.Source}},
		StoredBytes: len(turn.Timeline) + len(asked), Problem: turn.Unavailable,
	}
	if turn.ParentThreadID != "" {
		agent.Role, agent.Input = "subagent", goal(asked)
		s.Spawner = &conversation.Spawner{Key: keyOf(turn.ParentTurn), ThreadID: turn.ParentThreadID, AgentID: turn.ParentAgentID}
	}

	readTimeline(turn, s)
	agent.Output = cmp.Or(agent.Answer(), safetext.Valid(turn.Response))
	charge(turn, agent)
	if asked != "" && len(agent.Steps) > 0 {
		agent.Steps[0].Prompt = []chat.Message{{Role: chat.User, Text: asked}}
	}
	return s
}

func keyOf(turnID string) string {
	if turnID == "" {
		return ""
	}
	return traceid.AgentKey(turnID)
}

// userID returns the n8n user who chatted in the editor, or else the author on a chat platform.
func userID(turn *Turn) string {
	if id, ok := strings.CutPrefix(turn.Resource, "draft-chat:"); ok {
		return id
	}
	author, _ := jsondoc.Parse(turn.Author) // most turns have none
	return jsondoc.Literal(author.Get("id"))
}

// goal returns what a sub-agent was asked to do, without n8n's instructions around it.
func goal(message string) string {
	_, task, ok := strings.Cut(message, "YOUR TASK:\n")
	if !ok {
		return message
	}
	if at := strings.LastIndex(task, "\n\nComplete this task"); at >= 0 {
		return task[:at]
	}
	return task
}

// charge puts the turn's usage and cost on its last step, as n8n keeps only their sums.
func charge(turn *Turn, agent *conversation.Agent) {
	counted := turn.PromptTokens.Known || turn.CompletionTokens.Known
	if len(agent.Steps) == 0 && (counted || turn.Cost > 0) {
		agent.Steps = []*conversation.Step{{
			Place: -1, Start: agent.Start, End: agent.End, Outcome: conversation.Outcome{Status: conversation.Success}, Text: agent.Output,
		}}
	}
	if len(agent.Steps) == 0 {
		return
	}

	var call models.ModelCall
	// A resume can fill in the model of a turn that paused without counts, when that turn has long been sent.
	if counted || turn.PauseStatus != conversation.Suspended {
		if provider, name, ok := strings.Cut(turn.Model, "/"); ok {
			call.Provider, call.Model = tokens.ProviderNamed(provider), name
		} else {
			call.Model = turn.Model
		}
	}
	last := agent.Steps[len(agent.Steps)-1]
	for _, step := range agent.Steps {
		step.Model = call
		if counted && step != last {
			step.ChargedOn = last
		}
	}
	if counted {
		last.Model.Usage = &models.Usage{Input: turn.PromptTokens, Output: turn.CompletionTokens}
	}
	if turn.Cost > 0 {
		last.Model.Cost = models.Cost{USD: turn.Cost, Origin: models.CostStated}
	}
}
