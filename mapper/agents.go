package mapper

import (
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/tokens"
)

// messagesStoredAgent reports whether the run sent a message to one of n8n's Agents. Its output then repeats the usage
// of the agent's turn, which has a trace of its own. An agent that is defined inside the node has no turns.
func (r *run) messagesStoredAgent() bool {
	return r.node.kind.messagesAgent && r.node.Parameters.Get("agentSource").Text() != "inline"
}

// inlineAgentModel returns the model of an agent that is defined inside its node.
func inlineAgentModel(n *node) (provider, model string) {
	agent := n.Parameters.Get("inlineAgent")
	if agent.IsString() {
		agent, _ = jsondoc.Parse(strings.TrimPrefix(agent.Text(), "=")) // what can be read of it will do
	}
	name := findModel(agent)
	if provider, model, ok := strings.Cut(name, "/"); ok {
		return tokens.ProviderNamed(provider), model
	}
	return "", name
}

// agentThreads returns the threads in which a run's messages to a stored agent were answered.
func (g *graph) agentThreads(r *run) (threads []string) {
	if !r.messagesStoredAgent() {
		return nil
	}
	for item := range g.items(r.Output) {
		if id := item.Get("json").Get("session").Get("threadId").Text(); id != "" && !slices.Contains(threads, id) {
			threads = append(threads, id)
			if len(threads) == maxLinks {
				break
			}
		}
	}
	return threads
}
