package config

import (
	"os"
)

// pythonSettings are the variables of the Python shipper that n8ntrace has no use for, with what to do about each.
// docs/from-python.md lists them too.
var pythonSettings = []struct {
	name, advice string
	isSwitch     bool // which asks for nothing when it is off
}{
	{name: "FILTER_AI_MODE", advice: "FILTER_AI_ONLY keeps AI spans and their ancestors, and FILTER_AI_KEEP_NODES names more nodes to keep"},
	{name: "FILTER_AI_EXTRACTION_NODES", advice: "name those nodes in FILTER_AI_KEEP_NODES, which keeps their spans"},
	{name: "FILTER_AI_EXTRACTION_INCLUDE_KEYS", advice: "a node in FILTER_AI_KEEP_NODES is sent with all its keys, so name those to mask in REDACT_KEYS"},
	{name: "FILTER_AI_EXTRACTION_EXCLUDE_KEYS", advice: "name those keys in REDACT_KEYS to have them masked"},
	{name: "FILTER_AI_EXTRACTION_MAX_VALUE_LEN", advice: "TRUNCATE_FIELD_LEN and TRUNCATE_RULES shorten values"},
	{name: "LANGFUSE_ENV", advice: "a prompt's version is sent as the workflow fetched it, and LANGFUSE_TRACING_ENVIRONMENT labels the traces"},
	{name: "PROMPT_VERSION_API_TIMEOUT", advice: "n8ntrace does not ask Langfuse about prompts"},
	{name: "EXTENDED_MEDIA_SCAN_MAX_ASSETS", advice: "MEDIA_MAX_BYTES limits what is uploaded"},
	{name: "SKIP_NO_AI_SPANS", isSwitch: true, advice: "REQUIRE_AI=true skips executions in which no AI node ran"},
	{name: "ATTEMPT_DECOMPRESS", isSwitch: true, advice: "n8n does not compress what it stores"},
	{name: "DEBUG", isSwitch: true, advice: "LOG_LEVEL=debug logs more"},
}

// pythonWarnings tells someone who comes from the Python shipper which of its settings no longer do what they did.
func (c *Config) pythonWarnings(layers []layer) (warnings []string) {
	for _, s := range pythonSettings {
		g, _ := Setting{Env: env(s.name)}.find(nil, layers) // a broken line about it stops nothing
		isUsed := g.value != ""
		if s.isSwitch {
			isUsed, _ = ParseBool(g.value)
		}
		if isUsed {
			warnings = append(warnings, s.name+" is a setting of the Python shipper, and is ignored; "+s.advice)
		}
	}
	// Without another sign of the Python shipper, the setting was made for n8ntrace.
	if len(warnings) > 0 && c.Mapping.RootInputNode != "" {
		warnings = append(warnings, "ROOT_SPAN_INPUT_NODE makes the node's output the trace's input, where the Python shipper "+
			"took the node's input; for the same result, name the node before it")
	}
	const earlyCheckpoint = ".backfill_checkpoint"
	if exists(earlyCheckpoint) && !exists(c.CheckpointFile) {
		warnings = append(warnings, earlyCheckpoint+" is the checkpoint of an early Python shipper, and is not read, so a backfill "+
			"would send everything again; set CHECKPOINT_FILE="+earlyCheckpoint)
	}
	return warnings
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
