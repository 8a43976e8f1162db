package traceid

import (
	"fmt"
	"testing"
)

// The hashes are those of Python's uuid.uuid5.
func TestIDsNeverChange(t *testing.T) {
	for want, got := range map[string]fmt.Stringer{
		"00000000000000000000000000012345": Instance("").Execution(12345),
		"a5470fe066be52ed94b12f49b767f6dd": Instance("").Keyed(AssistantKey("run_a", 1)),
		"0221e29aae755cdca8d5c7eb12bb0aec": Instance("eu").KeyedLink(AgentKey("T1")).TraceID,
		"6f12f5376de150f9":                 Instance("").ExecutionLink(42).SpanID,
		"63f913a4336d5d6f":                 Instance("eu").KeyedLink(AgentKey("T1")).SpanID,
	} {
		if got.String() != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
