package tokens

import (
	"slices"
	"strings"
)

// A provider serves models. To add one, add a row to providers.
type provider struct {
	name string // OpenTelemetry's, where it has one
	// marks are found, in lower case, in the names of its nodes and credentials.
	marks []string
	// hosts are its domains. A * stands for a region or an account.
	hosts []string
}

// providers is in order of precedence, so that "azureopenai" is not taken for "openai", nor "watsonxai" for "xai".
var providers = []provider{
	{"azure.ai.openai", []string{"azureopenai", "azure-openai"}, []string{"openai.azure.com", "cognitiveservices.azure.com", "api.cognitive.microsoft.com"}},
	{"azure.ai.inference", nil, []string{"services.ai.azure.com", "models.ai.azure.com", "inference.ai.azure.com", "models.github.ai"}},
	{"openai", []string{"openai"}, []string{"api.openai.com"}},
	{"anthropic", []string{"anthropic"}, []string{"api.anthropic.com"}},
	{"gcp.vertex_ai", []string{"vertex"}, []string{"*aiplatform.googleapis.com"}},
	{"gcp.gemini", []string{"gemini", "googlepalm"}, []string{"generativelanguage.googleapis.com"}},
	{"mistral_ai", []string{"mistral"}, []string{"mistral.ai"}},
	{"groq", []string{"groq"}, []string{"api.groq.com"}},
	{"cohere", []string{"cohere"}, []string{"api.cohere.com", "api.cohere.ai"}},
	{"deepseek", []string{"deepseek"}, []string{"api.deepseek.com"}},
	{"ollama", []string{"ollama"}, []string{"ollama*", "*:11434"}},
	{"openrouter", []string{"openrouter"}, []string{"openrouter.ai"}},
	{"aws.bedrock", []string{"bedrock"}, []string{"bedrock*.amazonaws.com", "bedrock*.api.aws"}},
	{"huggingface", []string{"huggingface"}, []string{"huggingface.co", "huggingface.cloud"}},
	{"perplexity", []string{"perplexity"}, []string{"api.perplexity.ai"}},
	{"moonshot_ai", []string{"moonshot"}, []string{"api.moonshot.ai", "api.moonshot.cn"}},
	{"alibaba", []string{"langchain.alibabacloud", "chatalibabacloud", "dashscope"}, []string{"dashscope*.aliyuncs.com"}},
	{"minimax", []string{"minimax"}, []string{"api.minimax.io", "api.minimaxi.com", "api.minimax.chat"}},
	{"vercel", []string{"vercelaigateway"}, []string{"ai-gateway.vercel.sh"}},
	{"nvidia", []string{"nvidia"}, []string{"api.nvidia.com"}},
	{"together", []string{"togetherai"}, []string{"api.together.xyz", "api.together.ai"}},
	{"fireworks", []string{"fireworksai"}, []string{"api.fireworks.ai"}},
	{"cerebras", []string{"cerebras"}, []string{"api.cerebras.ai"}},
	{"deepinfra", []string{"deepinfra"}, []string{"api.deepinfra.com"}},
	{"ibm.watsonx.ai", []string{"watsonx"}, []string{"ml.cloud.ibm.com"}},
	{"cloudflare", nil, []string{"api.cloudflare.com"}},
	{"sambanova", nil, []string{"api.sambanova.ai"}},
	{"novita", nil, []string{"api.novita.ai"}},
	{"nebius", nil, []string{"nebius.com", "nebius.ai"}},
	{"zhipu", nil, []string{"open.bigmodel.cn", "api.z.ai"}},
	{"voyage", nil, []string{"api.voyageai.com"}},
	{"jina", nil, []string{"api.jina.ai"}},
	{"replicate", nil, []string{"api.replicate.com"}},
	{"limescape", []string{"limescape"}, nil},
	{"x_ai", []string{"xai"}, []string{"api.x.ai"}},
}

// ProviderIn returns the provider that the name of a node type or a credential mentions, or "".
func ProviderIn(name string) string {
	name = strings.ToLower(name)
	for _, p := range providers {
		if slices.ContainsFunc(p.marks, func(mark string) bool { return strings.Contains(name, mark) }) {
			return p.name
		}
	}
	return ""
}

// ProviderNamed returns OpenTelemetry's spelling of a provider's short name, as in "google/gemini-2.5-pro". A name that
// is not known stays as it is.
func ProviderNamed(name string) string {
	switch known := ProviderIn(name); {
	case known != "":
		return known
	case name == "google":
		return "gcp.gemini"
	case name == "azure":
		return "azure.ai.openai"
	default:
		return name
	}
}

// providerAt takes a host, with or without its port, and a path. Both are in lower case.
func providerAt(hostPort, path string) string {
	host, _, _ := strings.Cut(hostPort, ":")
	if host == "gateway.ai.cloudflare.com" { // its paths are /v1/ACCOUNT/GATEWAY/PROVIDER/...
		if segments := strings.SplitN(path, "/", 6); len(segments) > 4 {
			return ProviderIn(segments[4])
		}
	}
	for _, p := range providers {
		for _, pattern := range p.hosts {
			if matchesHost(pattern, host) || matchesHost(pattern, hostPort) {
				return p.name
			}
		}
	}
	return ""
}

func matchesHost(pattern, host string) bool {
	if prefix, suffix, ok := strings.Cut(pattern, "*"); ok {
		return strings.HasPrefix(host, prefix) && strings.HasSuffix(host, suffix)
	}
	sub, ok := strings.CutSuffix(host, pattern)
	return ok && (sub == "" || strings.HasSuffix(sub, "."))
}
