package source

// NormalizeStatus replaces a status that early n8n 1 wrote by the one that n8n would write today. It needs the row's
// Status, StoppedAt and HasWaitTill, and n8n's column "finished", which is true after a success alone.
func (r *Row) NormalizeStatus(finished bool) {
	switch r.Status {
	case "failed":
		r.Status = "error"
	case "", "unknown", "warning":
		r.Status = r.statusFromColumns(finished)
	}
}

func (r *Row) statusFromColumns(finished bool) string {
	switch {
	case finished:
		return "success"
	case r.HasWaitTill:
		return "waiting"
	case !r.StoppedAt.IsZero():
		return "error"
	default:
		return "running"
	}
}
