package config

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/n8ntrace/n8ntrace/mapper"
)

type contentConfig struct {
	Mapping mapper.Options
}

var contentSettings = []Setting{
	{
		Env: env("INSTANCE_NAME"), Flag: "instance", Value: "NAME", Help: "Keeps the ids of several n8n databases apart in one project.",
		set: into(text, func(c *Config) *string { return &c.Mapping.Instance }),
	}, {
		Env: env("FILTER_AI_ONLY"), Flag: "filter-ai-only", Default: "false", Help: "Send only AI spans and their ancestors.",
		set: into(ParseBool, func(c *Config) *bool { return &c.Mapping.AIOnly }),
	}, {
		Env: env("FILTER_AI_KEEP_NODES"), Flag: "keep-node", Value: "NAME", List: true, Help: "Nodes that `--filter-ai-only` keeps as well.",
		set: into(nodeNames, func(c *Config) *[]string { return &c.Mapping.KeepNodes }),
	}, {
		Env: env("LANGFUSE_TRACE_ID_FIELD_NAME"), Help: "A key of the execution's metadata. If it holds 32 hex digits or a UUID, that is the trace id.",
		set: into(text, func(c *Config) *string { return &c.Mapping.TraceIDKey }),
	}, {
		Env: env("TRUNCATE_FIELD_LEN"), Flag: "truncate-len", Value: "N", Default: "0", Help: "Characters per input or output; 0 is no limit.",
		set: into(integer[int](0, math.MaxInt32), func(c *Config) *int { return &c.Mapping.TruncateLen }),
	}, {
		Env: env("TRUNCATE_RULES"), Flag: "truncate", Value: "RULES", List: true,
		Help: "Limits for single strings, such as `Fetch Page/body.*=200`.",
		set:  setTruncateRules,
	}, {
		Env: env("RAW_IO"), Flag: "raw-io", Default: "false", Help: "Send n8n's own structure, in place of items and chats.",
		set: into(ParseBool, func(c *Config) *bool { return &c.Mapping.RawIO }),
	}, {
		Env: env("ROOT_SPAN_INPUT_NODE"), Help: "The node whose output is the trace's input, in place of the trigger.",
		set: into(text, func(c *Config) *string { return &c.Mapping.RootInputNode }),
	}, {
		Env: env("ROOT_SPAN_OUTPUT_NODE"), Help: "The node whose output is the trace's output, in place of the last one.",
		set: into(text, func(c *Config) *string { return &c.Mapping.RootOutputNode }),
	}, {
		Env: env("USAGE_ESTIMATES"), Flag: "usage-estimates", Default: "true", Help: "False sends zeros in place of estimated token counts.",
		set: into(negated, func(c *Config) *bool { return &c.Mapping.ZeroEstimates }),
	}, {
		Env: env("RECOUNT_TOKENS"), Flag: "recount", Default: "true", Help: "Count the tokens of calls for which n8n kept only an estimate, or nothing.",
		set: into(negated, func(c *Config) *bool { return &c.Mapping.NoRecount }),
	},
}

func (c *Config) resolveContent() {
	c.Mapping.MaxPayloadBytes = c.Shipping.MaxRequestBytes
	c.Mapping.SharePayloads = true
	c.Mapping.ReportFiles = c.UploadMedia && !c.DryRun
}

// nodeNames reads a list of names. As a name may have commas in it, neighbours that are joined by one count as a name too.
func nodeNames(value string) (names []string, _ error) {
	const mostParts = 4
	parts := strings.Split(value, ",")
	for from := range parts {
		for to := from + 1; to <= min(from+mostParts, len(parts)); to++ {
			if name := strings.TrimSpace(strings.Join(parts[from:to], ",")); name != "" {
				names = append(names, name)
			}
		}
	}
	return names, nil
}

// setTruncateRules splits at commas that follow a length, so that a node's name may have one.
func setTruncateRules(c *Config, value string) error {
	rule := regexp.MustCompile(`^\s*(.+?)\s*=\s*(\d{1,9})\s*(?:,|$)`)
	for value != "" {
		match := rule.FindStringSubmatch(value)
		if match == nil || strings.Contains(match[1], "=") {
			return errors.New("write PATTERN=LENGTH pairs, such as 'Fetch Page/body.html=200,*/text=1000'")
		}
		length, _ := strconv.Atoi(match[2])
		c.Mapping.TruncateRules = append(c.Mapping.TruncateRules, mapper.TruncateRule{Pattern: match[1], Length: length})
		value = value[len(match[0]):]
	}
	return nil
}
