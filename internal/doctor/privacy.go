package doctor

import (
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/config"
)

// privacyCheck shows the privacy settings as they were understood, since one that is not in force fails in silence.
func privacyCheck(cfg *config.Config) Check {
	m := cfg.Mapping
	check := Check{Name: "privacy", Status: Passed}
	parts := []string{"inputs and outputs are sent", "secrets are masked"}
	if m.OmitIO {
		parts[0] = "inputs and outputs are withheld (OMIT_IO)"
	}
	if m.KeepSecrets {
		check.Status, parts[1] = Warned, "secrets are not masked (REDACT_SECRETS=false)"
	}
	for _, setting := range []struct {
		name, separator string
		values          []string
	}{
		{"REDACT_PII", ", ", m.RedactPII},
		{"REDACT_KEYS", ", ", m.RedactKeys},
		{"REDACT_PATTERN", " and ", cfg.RedactPatterns},
	} {
		if len(setting.values) == 0 {
			parts = append(parts, "no "+setting.name)
		} else {
			parts = append(parts, setting.name+" masks "+strings.Join(setting.values, setting.separator))
		}
	}
	check.Detail = strings.Join(parts, "; ")
	return check
}
