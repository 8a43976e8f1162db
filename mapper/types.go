package mapper

import (
	"strings"
	"sync"
	"sync/atomic"

	"github.com/n8ntrace/n8ntrace/internal/safetext"
	"github.com/n8ntrace/n8ntrace/internal/tokens"
	"github.com/n8ntrace/n8ntrace/models"
)

// A nodeKind is what a node's type alone says.
type nodeKind struct {
	name     string          // the type's last dotted part, in lower case
	spanType models.SpanType // empty when the type does not decide it
	provider string
	calls    callAbility
	ai       bool
	http     bool // it sends the request that its parameters spell out
	// messagesAgent is set for the node that talks to n8n's Agents, which are not the agents of workflows.
	messagesAgent bool
}

// A callAbility says how far usage in a node's output can be the node's own.
type callAbility uint8

const (
	mayCall     callAbility = iota // unless the same counts came from upstream
	neverCalls                     // it moves, stores or receives data
	callsDirect                    // its output is the answer to a request
	runsCode
)

// typesByName is the first rule for a span's type.
var typesByName = map[string]models.SpanType{
	"agent": models.TypeAgent, "agenttool": models.TypeAgent,

	"informationextractor": models.TypeChain, "textclassifier": models.TypeChain, "sentimentanalysis": models.TypeChain,

	"evaluation": models.TypeEvaluator, "guardrails": models.TypeGuardrail, "googleperspective": models.TypeGuardrail,

	"webhook": models.TypeEvent, "cron": models.TypeEvent, "emailreadimap": models.TypeEvent, "start": models.TypeEvent,

	"set": models.TypeSpan, "code": models.TypeSpan, "modelselector": models.TypeSpan,
}

// typesByPattern is the second. Parts of words would misfire: "magento" is no agent.
var typesByPattern = []struct {
	prefix, suffix string
	spanType       models.SpanType
}{
	{suffix: "trigger", spanType: models.TypeEvent},
	{prefix: "agent", spanType: models.TypeAgent},
	{suffix: "agent", spanType: models.TypeAgent},
	{prefix: "embedding", spanType: models.TypeEmbedding},
	{suffix: "embedding", spanType: models.TypeEmbedding},
	{suffix: "embeddings", spanType: models.TypeEmbedding},
	{prefix: "chain", spanType: models.TypeChain},
	{prefix: "retriever", spanType: models.TypeRetriever},
	{suffix: "retriever", spanType: models.TypeRetriever},
	{prefix: "reranker", spanType: models.TypeRetriever},
	{suffix: "reranker", spanType: models.TypeRetriever},
	{prefix: "vectorstore", spanType: models.TypeRetriever},
	{prefix: "tool", spanType: models.TypeTool},
	{suffix: "tool", spanType: models.TypeTool},
	{prefix: "guardrail", spanType: models.TypeGuardrail},
	{suffix: "guardrail", spanType: models.TypeGuardrail},
	{suffix: "evaluator", spanType: models.TypeEvaluator},
}

// typesByCategory and typesByLink are the third.
var (
	typesByCategory = map[string]models.SpanType{"Trigger Nodes": models.TypeEvent, "AI/LangChain Nodes": models.TypeChain}

	typesByLink = map[string]models.SpanType{
		modelLink: models.TypeGeneration, embeddingLink: models.TypeEmbedding,
		"ai_retriever": models.TypeRetriever, "ai_vectorStore": models.TypeRetriever, "ai_reranker": models.TypeRetriever,
	}
)

// callAbilities lists the nodes that differ from the rule, by name without a trailing "tool". The rule is that n8n's
// ordinary nodes never call a model, and that others may.
var callAbilities = map[string]callAbility{
	"httprequest": callsDirect, "toolhttprequest": callsDirect,

	"code": runsCode, "toolcode": runsCode, "function": runsCode, "functionitem": runsCode, "aitransform": runsCode,

	"messageanagent": mayCall, "awslambda": mayCall, "databricks": mayCall, "jinaai": mayCall, "airtop": mayCall,

	"modelselector": neverCalls, "memorymanager": neverCalls, "chat": neverCalls,
}

// A kindCache remembers what each node type means. An n8n has some hundreds of them.
type kindCache struct {
	kinds sync.Map
	size  atomic.Int32
}

func (c *kindCache) of(nodeType string) nodeKind {
	const maxSize = 4096
	if kind, ok := c.kinds.Load(nodeType); ok {
		return kind.(nodeKind)
	}
	nodeType = strings.Clone(safetext.CutBytes(nodeType, maxName)) // or it would hold on to its row
	kind := classify(nodeType)
	if c.size.Load() < maxSize {
		c.size.Add(1)
		c.kinds.Store(nodeType, kind)
	}
	return kind
}

func classify(nodeType string) nodeKind {
	lower := strings.ToLower(nodeType)
	kind := nodeKind{
		name: lower[strings.LastIndexByte(lower, '.')+1:],
		ai:   strings.Contains(lower, "n8n-nodes-langchain."),
	}
	plain := strings.TrimSuffix(kind.name, "tool")
	kind.spanType, kind.messagesAgent = typeByName(kind.name), plain == "messageanagent"
	ability, listed := callAbilities[plain]
	kind.calls, kind.http = ability, ability == callsDirect
	if !listed && strings.HasPrefix(lower, "n8n-nodes-base.") || kind.spanType == models.TypeEvent {
		kind.calls = neverCalls
	}
	if provider := tokens.ProviderIn(lower); (provider != "" || strings.Contains(lower, "lmchat")) && kind.spanType != models.TypeEvent {
		kind.provider, kind.calls = provider, callsDirect
		switch {
		case strings.Contains(lower, "embedding"):
			kind.spanType = models.TypeEmbedding
		case !strings.Contains(lower, "reranker"):
			kind.spanType = models.TypeGeneration
		}
	}
	return kind
}

func typeByName(name string) models.SpanType {
	if spanType, ok := typesByName[name]; ok {
		return spanType
	}
	for _, p := range typesByPattern {
		if strings.HasPrefix(name, p.prefix) && strings.HasSuffix(name, p.suffix) {
			return p.spanType
		}
	}
	return ""
}
