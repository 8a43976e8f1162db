package config

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/redact"
)

var privacySettings = []Setting{
	{
		Env: env("OMIT_IO"), Flag: "omit-io", Default: "false", Help: "Send no inputs, outputs, prompts or answers.",
		set: into(ParseBool, func(c *Config) *bool { return &c.Mapping.OmitIO }),
	}, {
		Env: env("REDACT_SECRETS"), Flag: "redact-secrets", Default: "true", Help: "Mask passwords, keys, tokens and cookies.",
		set: into(negated, func(c *Config) *bool { return &c.Mapping.KeepSecrets }),
	}, {
		Env: env("REDACT_PII"), Flag: "redact-pii", Value: "LIST", List: true, Help: "Also mask any of " + strings.Join(redact.PIIClasses(), ", ") + ".",
		set: into(listOf(redact.PIIClasses()), func(c *Config) *[]string { return &c.Mapping.RedactPII }),
	}, {
		Env: env("REDACT_KEYS"), Flag: "redact-keys", Value: "LIST", List: true, Help: "Also mask the values of these keys.",
		set: into(list, func(c *Config) *[]string { return &c.Mapping.RedactKeys }),
	}, {
		Env: env("REDACT_PATTERN"), Flag: "redact-pattern", Value: "REGEXP", verbatim: true, Help: "Also mask what this RE2 expression matches.",
		set: setRedactPattern,
	},
}

func setRedactPattern(c *Config, value string) (err error) {
	if c.Mapping.RedactPattern, err = regexp.Compile(value); err != nil {
		return fmt.Errorf(`%w; write an RE2 expression, such as 'EMP-\d{6}'`, err)
	}
	return nil
}
