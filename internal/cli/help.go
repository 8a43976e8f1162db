package cli

import (
	"fmt"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/config"
)

const helpWidth = 80

const exitCodesHelp = `Exit codes:
  0  done                            3    done, with new dead letters
  1  failed, or found a fault        4    another run holds the lock
  2  bad usage or settings           128+ stopped by that signal
`

func appHelp() string {
	var b strings.Builder
	b.WriteString("n8ntrace ships n8n's execution history as traces to Langfuse, LangSmith, Phoenix\nor any OTLP backend.\n\n")
	b.WriteString("Usage:\n  n8ntrace COMMAND [flags]\n\nCommands:\n")
	for _, c := range commands() {
		fmt.Fprintf(&b, "  %-12s%s\n", c.name, c.summary)
	}
	b.WriteString(`
Name your n8n in one of these ways:
  --sqlite ~/.n8n/database.sqlite                    SQLite, n8n's default
  PG_DSN=postgres://reader:password@db:5432/n8n      PostgreSQL
  N8N_API_URL=https://... N8N_API_KEY=...            n8n Cloud

To ship to Langfuse, set these. For another backend, pass --backend.
  LANGFUSE_HOST=https://cloud.langfuse.com
  LANGFUSE_PUBLIC_KEY=pk-lf-...
  LANGFUSE_SECRET_KEY=sk-lf-...

Settings come from flags, then the environment, then a .env file.
docs/settings.md lists them all.

Examples:
  n8ntrace demo
  n8ntrace report --sqlite ~/.n8n/database.sqlite
  n8ntrace doctor --sqlite ~/.n8n/database.sqlite
  n8ntrace backfill --sqlite ~/.n8n/database.sqlite
  n8ntrace backfill --help
  n8ntrace --version

` + exitCodesHelp)
	return b.String()
}

func (c command) help() string {
	var b strings.Builder
	fmt.Fprintf(&b, "%s\n\nUsage:\n  %s [flags]\n\nExamples:\n",
		wrap(c.summary+". "+c.about, 0), strings.TrimSpace("n8ntrace "+c.name+" "+c.argument))
	for _, example := range c.examples {
		fmt.Fprintf(&b, "  %s\n", example)
	}
	var group config.Group
	for _, flag := range c.allFlags() {
		if flag.Group == config.Reporting {
			flag.Group = outputGroup
		}
		if flag.Group != group {
			group = flag.Group
			fmt.Fprintf(&b, "\n%s:\n", group)
		}
		b.WriteString(flagHelp(flag))
	}
	return b.String() + "\n" + exitCodesHelp
}

func flagHelp(flag config.Setting) string {
	const column = 28
	name, text := strings.TrimSpace("--"+flag.Flag+" "+flag.Value), strings.ReplaceAll(flag.Help, "`", "")
	if flag.Value == "" && flag.Default == "true" {
		name += "[=false]"
	}
	if flag.Default != "" && flag.Default != "false" {
		text += " Default: " + flag.Default + "."
	}
	if len(flag.Env) > 0 {
		text += " [$" + flag.Env[0] + "]"
	}
	if len(name) > column-4 {
		name += "\n" + strings.Repeat(" ", column)
	}
	return fmt.Sprintf("  %-*s%s\n", column-2, name, wrap(text, column))
}

// wrap breaks text that starts in a column, and indents its later lines to it. Unlike display.Wrap, it keeps a long
// word whole, since that may be a path or an address to copy.
func wrap(text string, column int) string {
	var b strings.Builder
	used := column
	for i, word := range strings.Fields(text) {
		if i > 0 && used+1+len(word) > helpWidth {
			b.WriteString("\n" + strings.Repeat(" ", column))
			used = column
		} else if i > 0 {
			b.WriteByte(' ')
			used++
		}
		b.WriteString(word)
		used += len(word)
	}
	return b.String()
}
