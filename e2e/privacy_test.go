package e2e

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

func TestNoSecretOrFileLeaves(t *testing.T) {
	eachCorpus(t, func(s *site) {
		// The harness holds the logs to the same.
		for _, flags := range [][]string{{"--debug"}, {"--raw-io"}, {"--truncate-len", "310"}} {
			s.afresh().ok(append([]string{"backfill"}, flags...)...)
			Lacks(s, fmt.Sprint(flags), s.sent(), "FAKE", "iVBORw0KGgo", "JVBERi0", "signature=66c2")
			if run := regexp.MustCompile(`[A-Za-z0-9+/]{200}`).FindString(s.sent()); run != "" {
				s.Errorf("%v: base64 left: %s", flags, run)
			}
		}
		s.afresh().ok("backfill", "--redact-secrets=false")
		Contains(s, "without masking", s.sent(), "FAKE-password")
	})
}

func TestMaskingHarmsNothingElse(t *testing.T) {
	eachCorpus(t, func(s *site) {
		s.ok("backfill", "--redact-secrets=false")
		unmasked := s.backend.Traces()
		if r := s.afresh().ok("backfill", "--json"); r.at("masked") == "0" {
			s.Error("the summary counts nothing as masked")
		}
		secret := regexp.MustCompile(`(Bearer |session=|\[\\"sid=)?FAKE[\w-]+(\\"])?|[0-9a-f]{64}`)
		// n8n's own mask counts as ours, and a masked list loses its brackets.
		plain := strings.NewReplacer("**hidden**", "[REDACTED]", `\"`, "")
		for id, spans := range s.backend.Traces() {
			Equal(s, fmt.Sprint("execution ", id), plain.Replace(JSON(spans)), plain.Replace(secret.ReplaceAllString(JSON(unmasked[id]), "[REDACTED]")))
		}
	})
}

func TestPrivacySettings(t *testing.T) {
	s := newSite(t, N8N2)
	s.insert(NewWorkflow().Run("Fetch", Out(Obj{"mail": "ann@example.com", "taxId": 12, "note": "see EMP-123456", "page": Obj{"html": "0123456789"}})).Record(78))
	s.ok("backfill", "--start-after-id", "77", "--redact-pii", "EMAIL,ip", "--redact-keys", "tax_id", "--redact-pattern", `EMP-\d+`, "--truncate", "Fetch/page.*=4")
	Equal(s, "output", s.root(78).Attributes.Text(observation+"output"), `{"mail":"[REDACTED]","note":"see [REDACTED]","page":{"html":"0123"},"taxId":"[REDACTED]"}`)

	s.afresh().ok("backfill", "--omit-io")
	Lacks(s, "with --omit-io", s.sent(), "observation.input", "observation.output", "trace.input", "ferns like", "How many seeds")
	Equal(s, "usage stays", s.span(40, "OpenAI Chat Model", 0).Attributes.Int("gen_ai.usage.input_tokens"), 1609)

	s.sql(`UPDATE execution_data SET data = replace(data, '"production":false', '"production":true')`)
	s.afresh().ok("backfill", "--end-id", "60")
	Lacks(s, "under n8n's policy", s.sent(), "ferns like", "How many seeds", "The shelf is empty")
	Contains(s, "a manual run", s.sent(), "Pinnedville")
}
