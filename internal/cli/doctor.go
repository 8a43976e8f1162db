package cli

import (
	"context"
	"fmt"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/config"
	"github.com/n8ntrace/n8ntrace/internal/doctor"
)

var doctorCommand = command{
	name:     "doctor",
	summary:  "Try the database, the state folder and the backend",
	about:    "Each failure comes with its remedy. It sends no span and changes no state. With ENABLE_MEDIA_UPLOAD, it uploads one tiny file.",
	examples: []string{"n8ntrace doctor", "n8ntrace doctor --env-file production.env"},
	groups:   []config.Group{config.Database, config.Source, config.State, config.Filters, config.Backend, config.Reporting},
	run:      runDoctor,
}

func runDoctor(ctx context.Context, s *session) error {
	if err := s.needDatabase("doctor"); err != nil {
		return err
	}
	report := doctor.Run(ctx, s.cfg, s.log)
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	for i := range report.Checks {
		report.Checks[i].Detail = s.clean(report.Checks[i].Detail)
	}
	const column = 20
	return s.finding(report.OK, report, func() {
		for _, check := range report.Checks {
			fmt.Fprintf(s.stdout, "%-6s%-14s%s\n", strings.ToUpper(check.Status), check.Name, s.wrapOnTerminal(check.Detail, column))
		}
	})
}
