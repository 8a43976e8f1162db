package doctor

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/langfuse"
)

// project reports whether the endpoint is worth trying: a proxy may let OTLP through and nothing else.
func (c *checker) project(ctx context.Context) bool {
	client := c.cfg.LangfuseClient()
	if client.IsCloud() {
		c.note("look-back", Warned, "Langfuse Cloud hides traces that started before your plan's look-back, 30 days on Hobby and 90 on Core, "+
			"and still bills them; verify cannot check those, and --since leaves them out")
	}
	project, err := client.Project(ctx)
	if langfuse.Status(err).Code == http.StatusNotFound || errors.Is(err, langfuse.ErrNotLangfuse) {
		c.note("keys", Warned, "the project cannot be looked up, so verify and media uploads will not work: %s", err)
		return true
	}
	if !c.passes("keys", err) {
		return false
	}
	c.note("keys", Passed, "they belong to the project %q", project.Name)
	c.retention(project)
	if c.cfg.UploadMedia && c.passes("media", client.TryUpload(ctx)) {
		c.note("media", Passed, "a small file was uploaded")
	}
	return true
}

func (c *checker) retention(project langfuse.Project) {
	switch keepsSince := project.KeepsSince(time.Now()); {
	case keepsSince.IsZero():
		c.note("retention", Passed, "the project has no retention limit")
	case !c.oldest.IsZero() && c.oldest.Before(keepsSince):
		c.note("retention", Warned, "the project keeps %[1]g days, but executions go back to %[2]s; Langfuse would bill the older ones and "+
			"then delete them, so raise its retention or pass --since %[1]gd", project.RetentionDays, c.oldest.Format(time.DateOnly))
	default:
		c.note("retention", Passed, "the project keeps %g days", project.RetentionDays)
	}
}
