package e2e

import (
	"fmt"
	"maps"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/n8ntrace/n8ntrace/internal/config"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// publicNames are the names that users may rely on, each as its kind and where it is found.
type publicNames map[string]bool

func (n publicNames) addMatches(prefix, pattern, text string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		n[prefix+match[1]] = true
	}
}

// addFields adds the path of every field in decoded JSON, but not the keys that come from the rows.
func (n publicNames) addFields(path string, value any) {
	switch value := value.(type) {
	case []any:
		for _, item := range value {
			n.addFields(path+"[]", item)
		}
	case Obj:
		for key, item := range value {
			if strings.HasSuffix(path, ".attributes") {
				return
			}
			if strings.HasSuffix(path, ".tokens_by_model") {
				key = "*"
			}
			n[path+"."+key] = true
			n.addFields(path+"."+key, item)
		}
	}
}

func (s *site) addSettingsAndFlags(names publicNames) {
	for _, setting := range config.Settings {
		for _, name := range setting.Env {
			names["setting "+name] = true
		}
	}
	_, commands, _ := strings.Cut(s.ok("--help").stdout, "Commands:\n")
	commands, _, _ = strings.Cut(commands, "\n\n")
	for line := range strings.Lines(commands) {
		command := strings.Fields(line)[0]
		names.addMatches("flag "+command+" ", `(?m)^  (--[a-z-]+)`, s.ok(command, "--help").stdout)
	}
}

// addResults runs each command so that its lists have entries.
func (s *site) addResults(names publicNames) {
	s.backend.Mux.HandleFunc("GET /api/public/projects", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, `{"data":[{"name":"P"}]}`) })
	s.backend.Mux.HandleFunc("GET /api/public/v2/observations", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, `{"data":[],"meta":{}}`) })
	s.backend.AnswerWith(refuseWhen(400, holding(2)))
	s.insert(small(80))
	s.set("METRICS_FILE", "metrics").ok("check", "--limit", "1", "--write", "digests")
	for _, command := range []string{
		"status", "backfill", "status", "retry", "doctor", "inspect 31", "inspect 51", "check --limit 1 --omit-io --against digests",
		"verify --wait 0", "demo", "completion bash", "skip 57", "report",
	} {
		args := strings.Fields(command)
		names.addFields("json "+args[0]+" ", Decode(s.start(append(args, "--json")...).wait().stdout))
	}
	names.addMatches("metric ", `(?m)^(n8ntrace_\w+)`, string(ReadFile(s, s.path("metrics"))))
}

func (s *site) addAttributes(names publicNames, backend string) {
	for _, spans := range s.backend.Traces() {
		for _, span := range spans {
			for name := range span.Attributes {
				names["attribute "+backend+" "+name] = true
			}
		}
	}
}

// With UPDATE_COMPAT=1, as for a release, today's names are added to the list. None is ever taken off it.
func TestEveryReleasedNameIsKept(t *testing.T) {
	s, names := newSite(t, N8N2), publicNames{}
	s.addSettingsAndFlags(names)
	s.addResults(names)
	s.addAttributes(names, "langfuse")
	s.afresh().unset("LANGFUSE_HOST").set("OTEL_EXPORTER_OTLP_ENDPOINT", s.backend.URL).backend.AnswerWith(Accept)
	s.ok("backfill")
	s.addAttributes(names, "otlp")

	path := Root("testdata", "compat", "names.txt")
	for line := range strings.Lines(string(ReadFile(t, path))) {
		if name := strings.TrimSpace(line); !names[name] {
			t.Errorf("%s was released, and is gone", name)
			names[name] = true
		}
	}
	if os.Getenv("UPDATE_COMPAT") != "" {
		Must(t, os.WriteFile(path, []byte(strings.Join(slices.Sorted(maps.Keys(names)), "\n")+"\n"), 0o600))
	}
}
