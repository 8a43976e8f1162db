package prices

import (
	_ "embed"
	"encoding/json"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"
)

//go:embed builtin.json
var builtinJSON []byte

var builtin = sync.OnceValue(func() *catalog {
	c := &catalog{cache: map[query]listing{}}
	if err := json.Unmarshal(builtinJSON, &c.providers); err != nil {
		panic(err) // the tests read the same bytes
	}
	return c
})

// A catalog is the built-in prices.
type catalog struct {
	providers []*provider

	mu    sync.RWMutex
	cache map[query]listing
}

type query struct{ provider, model string }

// A listing is a model as a provider offers it. Its model is nil when there is none.
type listing struct {
	*model
	resold bool
}

type provider struct {
	ID      string   `json:"id"`
	Match   *rule    `json:"match"`   // its other names
	Makes   *rule    `json:"makes"`   // the names of its own models
	Resells []string `json:"resells"` // the providers whose models it offers at their prices
	Models  []*model `json:"models"`
}

type model struct {
	Match        rule     `json:"match"`
	Periods      []period `json:"periods"`       // the last that applies counts, or else the first
	ServiceTiers []period `json:"service_tiers"` // the first that applies counts, for the rates that it has
}

// A period is rates, and when they apply.
type period struct {
	rates
	From        time.Time `json:"from"`
	Daily       *[2]int   `json:"daily"` // start and end, in seconds after midnight UTC
	ServiceTier string    `json:"service_tier"`
}

// providerIDs has the catalog's names for the providers that its own rules would miss, or mistake for OpenAI.
var providerIDs = map[string]string{
	"azure.ai.openai": "azure", "azure.ai.inference": "azure", "gcp.gen_ai": "google", "x_ai": "x-ai",
	"fireworks_ai": "fireworks",
}

// gateways are the providers behind which any maker's model may answer. n8n keeps the address of OpenAI's and
// Anthropic's nodes in their credentials, so a row does not show that one was pointed elsewhere.
var gateways = []string{"", "openai", "anthropic", "openrouter", "vercel", "litellm"}

// find takes names in lower case.
func (c *catalog) find(providerName, modelName string) listing {
	const longestName, mostCached = 200, 4096
	if len(providerName) > longestName || len(modelName) > longestName {
		return listing{}
	}
	c.mu.RLock()
	found, cached := c.cache[query{providerName, modelName}]
	c.mu.RUnlock()
	if cached {
		return found
	}

	found = c.listedBy(c.provider(providerName), modelName)
	if found.model == nil && slices.Contains(gateways, providerName) {
		found = c.byName(modelName)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.cache) >= mostCached {
		clear(c.cache)
	}
	c.cache[query{strings.Clone(providerName), strings.Clone(modelName)}] = found // or they would hold on to their row
	return found
}

func (c *catalog) provider(name string) *provider {
	if id, renamed := providerIDs[name]; renamed {
		name = id
	}
	if p := c.firstProvider(func(p *provider) bool { return p.ID == name }); p != nil {
		return p
	}
	return c.firstProvider(func(p *provider) bool { return p.Match.matches(name) })
}

func (c *catalog) firstProvider(wanted func(*provider) bool) *provider {
	if i := slices.IndexFunc(c.providers, wanted); i >= 0 {
		return c.providers[i]
	}
	return nil
}

// byName finds a model whose provider is not known, by what its name says.
func (c *catalog) byName(name string) listing {
	if strings.Contains(name, ":") && !strings.HasPrefix(name, "ft:") && !strings.Contains(name, "/") {
		return listing{} // a tag, as in deepseek-r1:7b, marks a model that someone runs themselves
	}
	if maker, rest, prefixed := strings.Cut(name, "/"); prefixed {
		if found := c.listedBy(c.provider(maker), rest); found.model != nil && !strings.Contains(rest, ":") {
			return found
		}
		if found := c.listedBy(c.provider("openrouter"), name); found.model != nil || strings.Contains(rest, ":") {
			return found
		}
	}
	if found := c.listedBy(c.firstProvider(func(p *provider) bool { return p.Makes.matches(name) }), name); found.model != nil {
		return found
	}
	return c.listedBy(c.provider("openai"), name) // the catalog names no maker for its embeddings
}

var compactDate = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`-(20\d\d)([01]\d)([0-3]\d)(-|:|$)`) })

func (c *catalog) listedBy(p *provider, name string) listing {
	if p == nil {
		return listing{}
	}
	for _, spelling := range [...]string{name, compactDate().ReplaceAllString(name, "-$1-$2-$3$4")} {
		if m := p.model(spelling); m != nil {
			return listing{model: m}
		}
		for _, maker := range p.Resells {
			if m := c.provider(maker).model(spelling); m != nil {
				return listing{model: m, resold: true}
			}
		}
	}
	return listing{}
}

func (p *provider) model(name string) *model {
	for _, m := range p.Models {
		if m.Match.matches(name) {
			return m
		}
	}
	return nil
}

func (m *model) ratesAt(at time.Time, serviceTier string) rates {
	standard := m.Periods[0].rates
	for i := range m.Periods {
		if p := &m.Periods[i]; p.includes(at) {
			standard = p.rates
		}
	}
	var special rates
	for i := range m.ServiceTiers {
		if p := &m.ServiceTiers[i]; p.ServiceTier == serviceTier && p.includes(at) {
			special = special.or(p.rates)
		}
	}
	return special.or(standard)
}

func (p *period) includes(at time.Time) bool {
	if p.Daily == nil {
		return !at.Before(p.From)
	}
	hour, minute, second := at.UTC().Clock()
	now, start, end := hour*3600+minute*60+second, p.Daily[0], p.Daily[1]
	if end < start { // over midnight
		return now >= start || now < end
	}
	return now >= start && now < end
}
