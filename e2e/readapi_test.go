package e2e

import . "github.com/n8ntrace/n8ntrace/internal/testkit"

// readAPI is Langfuse's stand-in, for a test that only sets the project's retention.
type readAPI struct{ retentionDays retentionSetter }

type retentionSetter struct{ langfuse *Langfuse }

func (r retentionSetter) Store(days int) { r.langfuse.Set(LangfuseOptions{RetentionDays: days}) }

func newReadAPI(s *site) readAPI { return readAPI{retentionSetter{newLangfuse(s)}} }
