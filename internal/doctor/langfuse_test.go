package doctor

import (
	"context"
	"slices"
	"testing"

	"github.com/n8ntrace/n8ntrace/internal/config"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

func TestLangfuseCloudsLookBackIsWarnedOf(t *testing.T) {
	stopped, stop := context.WithCancel(t.Context())
	stop() // so that no request is made
	for host, want := range map[string]bool{
		"https://cloud.langfuse.com": true, "https://US.cloud.langfuse.com:443": true, "https://mycloud.langfuse.com": false, "http://langfuse:3000": false,
	} {
		c := &checker{cfg: config.Defaults()}
		c.cfg.Langfuse.Host = host
		c.project(stopped)
		Equal(t, host, slices.ContainsFunc(c.report.Checks, func(check Check) bool { return check.Name == "look-back" && check.Status == Warned }), want)
	}
}
