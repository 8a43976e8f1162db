package mapper

import (
	"cmp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/n8ntrace/n8ntrace/internal/safetext"
	"github.com/n8ntrace/n8ntrace/models"
)

// A nodeKind is what a node's type alone says.
type nodeKind struct {
	name     string          // the type's last dotted part, in lower case
	spanType models.SpanType // empty when the type does not decide it
	provider string
	calls    callAbility
	ai       bool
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

type provider struct{ marker, name string }

// providers holds the markers that make a node type a model call, with OpenTelemetry's name for the provider.
// The first that the type contains decides.
var providers = []provider{
	{"azureopenai", "azure.ai.openai"},
	{"openai", "openai"},
	{"anthropic", "anthropic"},
	{"vertex", "gcp.vertex_ai"},
	{"gemini", "gcp.gemini"},
	{"mistral", "mistral_ai"},
	{"groq", "groq"},
	{"cohere", "cohere"},
	{"deepseek", "deepseek"},
	{"ollama", "ollama"},
	{"openrouter", "openrouter"},
	{"bedrock", "aws.bedrock"},
	{"huggingface", "huggingface"},
	{"xai", "x_ai"},
	{"limescape", "limescape"},
	{"lmchat", ""},
}

// callAbilities lists the nodes that are known to make requests or not to, by name without a trailing "tool".
var callAbilities = map[string]callAbility{
	"httprequest": callsDirect, "toolhttprequest": callsDirect, "perplexity": callsDirect,

	"code": runsCode, "toolcode": runsCode, "function": runsCode, "functionitem": runsCode, "aitransform": runsCode,

	"modelselector": neverCalls, "set": neverCalls, "noop": neverCalls, "if": neverCalls, "switch": neverCalls, "filter": neverCalls,
	"merge": neverCalls, "limit": neverCalls, "sort": neverCalls, "splitinbatches": neverCalls, "splitout": neverCalls,
	"aggregate": neverCalls, "summarize": neverCalls, "itemlists": neverCalls, "removeduplicates": neverCalls,
	"renamekeys": neverCalls, "comparedatasets": neverCalls, "wait": neverCalls, "respondtowebhook": neverCalls,
	"executiondata": neverCalls, "extractfromfile": neverCalls, "memorymanager": neverCalls,
	"n8n": neverCalls, "datatable": neverCalls, "postgres": neverCalls, "mysql": neverCalls, "microsoftsql": neverCalls,
	"mongodb": neverCalls, "redis": neverCalls, "supabase": neverCalls, "airtable": neverCalls, "googlesheets": neverCalls,
	"googlebigquery": neverCalls, "googlefirebasecloudfirestore": neverCalls, "googlefirebaserealtimedatabase": neverCalls,
	"notion": neverCalls, "nocodb": neverCalls, "baserow": neverCalls, "seatable": neverCalls, "microsoftexcel": neverCalls,
	"elasticsearch": neverCalls, "snowflake": neverCalls, "awsdynamodb": neverCalls, "azurecosmosdb": neverCalls,
	"timescaledb": neverCalls, "questdb": neverCalls, "cratedb": neverCalls, "oracledatabase": neverCalls,
	"kafka": neverCalls, "rabbitmq": neverCalls, "xml": neverCalls, "datetime": neverCalls, "crypto": neverCalls,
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
	kind.spanType, kind.calls = typeByName(kind.name), callAbilities[strings.TrimSuffix(kind.name, "tool")]
	if kind.spanType == models.TypeEvent {
		kind.calls = neverCalls
	}
	if i := slices.IndexFunc(providers, func(p provider) bool { return strings.Contains(lower, p.marker) }); i >= 0 {
		kind.provider, kind.calls = providers[i].name, callsDirect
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

// declaredType is a run's type before its usage is looked at.
func (r *run) declaredType() models.SpanType {
	kind := r.node.kind
	switch {
	case r.link == toolLink && kind.spanType != models.TypeAgent:
		return models.TypeTool
	case kind.spanType != "":
		return kind.spanType
	default: // the connection says more than the category
		return cmp.Or(typesByLink[r.link], typesByCategory[r.node.Category], models.TypeSpan)
	}
}
