package prices

import (
	"testing"
	"time"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/models"
)

func mustParse(t *testing.T, text string) *Table {
	t.Helper()
	table, err := Parse(text)
	if err != nil {
		t.Fatalf("%q: %v", text, err)
	}
	return table
}

func TestTheUsersPricesWin(t *testing.T) {
	table := mustParse(t, `# Our contract
model,       input, output, cache_read, provider, from,       above
gpt-4o,      1,     2,      0.5
gpt-4o,      3,     4,      ,           azure
gpt-4o,      5,     6,      ,           ,         2026-07-01
gpt-4.1,     7,     8,      ,           ,         2026-07-01
*,           0,     0,      ,           ollama
house-*,     9,     9
house-*-xl,  10,    10
house-*-xl,  20,    20,     ,           ,         ,           1000000
our-deployment, 11, 11
`)
	later := time.Date(2026, 7, 1, 0, 0, 0, 0, time.UTC)
	cached := usage(1e6, 1e6)
	cached.CacheRead = count(1e6)
	for name, c := range map[string]struct {
		provider, model, requested string
		at                         time.Time
		usage                      *models.Usage
		want                       float64
	}{
		"by name":                {"openai", "GPT-4o", "", someDay, usage(1e6, 1e6), 3},
		"a snapshot":             {"openai", "gpt-4o-2024-08-06", "", someDay, usage(1e6, 1e6), 3},
		"cached":                 {"openai", "gpt-4o", "", someDay, cached, 2.5},
		"cached, without a rate": {"azure.ai.openai", "gpt-4o", "", someDay, cached, 7},
		"from a date":            {"openai", "gpt-4o", "", later, usage(1e6, 1e6), 11},
		"built in until then":    {"openai", "gpt-4.1", "", someDay, usage(1e6, 0), 2},
		"another model":          {"openai", "gpt-4o-mini", "", someDay, usage(1e6, 0), 0.15},
		"free":                   {"ollama", "llama3.2:latest", "", someDay, usage(1e6, 0), 0},
		"a pattern":              {"", "house-7b", "", someDay, usage(1e6, 0), 9},
		"the longer pattern":     {"", "house-7b-xl", "", someDay, usage(1e6, 0), 10},
		"a tier":                 {"", "house-7b-xl", "", someDay, usage(2e6, 0), 40},
		"the name asked for":     {"azure.ai.openai", "gpt-5", "our-deployment", someDay, usage(1e6, 0), 11},
		"no pattern":             {"", "a-house-7b", "", someDay, usage(1e6, 0), unpriced},
	} {
		call := models.ModelCall{Provider: c.provider, Model: c.model, RequestedModel: c.requested, Usage: c.usage}
		Equal(t, name, costOf(table, call, c.at), c.want)
	}
}

func TestAPriceFileIsReadAsSpreadsheetsSaveIt(t *testing.T) {
	for _, text := range []string{
		"model,input,output\r\nm,0.125,2.5\r\n,,\r\n",
		"sep=;\nModel;Input;Output;Cache read;\nm;0,125;2,50;;\n",
		"output\tprovider\tmodel\tinput\n2.5\t\tm\t$0.125",
		"\"model\",\"input\",\"output\",\"note\"\r\"m\",\"0,125\",\"2.5\",\"list, less 10%\"",
	} {
		Equal(t, text, costOf(mustParse(t, text), models.ModelCall{Model: "m", Usage: usage(1e6, 1e6)}, someDay), 2.625)
	}
}

func TestABadPriceFileNamesItsLine(t *testing.T) {
	const head = "# prices\n\nmodel,input,output,from,above\n"
	for text, want := range map[string]string{
		"":                              "line 1: the file has no headings",
		"{\n  \"gpt-4o\": 1\n}":         "line 1: these are no headings",
		"gpt-4o,1,2":                    "line 1: these are no headings",
		"\nmodel,input,ouptut":          `line 2: "ouptut" is no known heading`,
		"model,input":                   "line 1: a heading is missing",
		"model,input,output,input":      `line 1: the heading "input" is there twice`,
		"model,input,output\nm,2,50,10": `line 2: "10" is under no heading`,
		"model,input,output,cache_read\nm,2,50,10": "line 2: cache_read is above input",
		head + "m\u200b,1,2":                       "line 4: the model \"m\\u200b\" has an invisible character",
		head + "m,1":                               `line 4: output is ""`,
		head + ",1,2":                              "line 4: the model is missing",
		head + "m,-1,2":                            `line 4: input is "-1"`,
		head + "m,NaN,2":                           `line 4: input is "NaN"`,
		head + "m,1,€2":                            `line 4: output is "€2"`,
		head + "m,\"1,250\",2":                     `line 4: input is "1,250"; its comma`,
		head + "m,1,2,01/02/2026":                  `line 4: from is "01/02/2026"`,
		head + "m,1,2,,200k":                       `line 4: above is "200k"`,
		head + "m,1,2,,200":                        `line 4: "m" has a price above 200 tokens, and none below`,
		head + "\"m,1,2\nn,1,2":                    "line 4: a quote is out of place",
		head + "m,1,2\nother,1,2\nM,3,4\n":         `line 6: "m" has a price in line 4 already`,
	} {
		if _, err := Parse(text); err == nil {
			t.Errorf("%q was accepted", text)
		} else {
			Contains(t, text, err.Error(), want)
		}
	}
}
