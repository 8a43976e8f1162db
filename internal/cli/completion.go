package cli

import (
	"context"
	"fmt"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

// completionCommand is a function because its scripts list every command, this one too.
func completionCommand() command {
	return command{
		name:     "completion",
		argument: "SHELL",
		summary:  "Print a completion script for bash, zsh or fish",
		examples: []string{"source <(n8ntrace completion bash)", "source <(n8ntrace completion zsh)", "n8ntrace completion fish | source"},
		run:      completion,
	}
}

func completion(_ context.Context, s *session) error {
	var script string
	switch s.argument {
	case "bash":
		script = bashCompletion()
	case "zsh":
		script = "autoload -U +X compinit bashcompinit && compinit && bashcompinit\n" + bashCompletion()
	case "fish":
		script = fishCompletion()
	default:
		return usageerr.Errorf("there is no completion for %q; choose bash, zsh or fish", s.argument)
	}
	return s.result(map[string]string{"script": script}, func() { fmt.Fprint(s.stdout, script) })
}

func bashCompletion() string {
	var cases, names strings.Builder
	for _, c := range commands() {
		names.WriteString(c.name + " ")
		fmt.Fprintf(&cases, "    %s) words=\"--help", c.name)
		for _, flag := range c.allFlags() {
			cases.WriteString(" --" + flag.Flag)
		}
		cases.WriteString("\" ;;\n")
	}
	return `_n8ntrace() {
  local typed="${COMP_WORDS[COMP_CWORD]}" words=""
  if [ "$COMP_CWORD" -eq 1 ]; then
    words="` + names.String() + `--help --version"
  elif [ "${typed:0:1}" = - ]; then
    case "${COMP_WORDS[1]}" in
` + cases.String() + `    esac
  fi
  COMPREPLY=($(compgen -W "$words" -- "$typed"))
}
complete -o default -F _n8ntrace n8ntrace
`
}

func fishCompletion() string {
	quote := strings.NewReplacer(`\`, `\\`, `'`, `\'`, "`", "").Replace
	var b strings.Builder
	for _, c := range commands() {
		fmt.Fprintf(&b, "complete -c n8ntrace -f -n __fish_use_subcommand -a %s -d '%s'\n", c.name, quote(c.summary))
		for _, flag := range c.allFlags() {
			fmt.Fprintf(&b, "complete -c n8ntrace -n '__fish_seen_subcommand_from %s' -l %s -d '%s'", c.name, flag.Flag, quote(flag.Help))
			if flag.Value != "" {
				b.WriteString(" -r")
			}
			b.WriteString("\n")
		}
	}
	return b.String()
}
