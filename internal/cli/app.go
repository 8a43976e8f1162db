package cli

import (
	"context"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/n8ntrace/n8ntrace/internal/buildinfo"
	"github.com/n8ntrace/n8ntrace/internal/config"
)

// A command is declared once, for parsing, help and completion.
type command struct {
	name     string
	argument string // the name of its one argument, if it has one
	summary  string
	about    string
	examples []string

	// groups are the settings whose flags it takes. Without any, it reads no settings.
	groups []config.Group
	// flags are its own, described as settings are.
	flags []config.Setting
	run   func(context.Context, *session) error
}

func commands() []command {
	return []command{
		demoCommand, reportCommand, doctorCommand, backfillCommand, statusCommand, retryCommand, skipCommand, verifyCommand, inspectCommand, checkCommand,
		completionCommand(),
	}
}

const outputGroup config.Group = "Output"

var (
	jsonFlag    = config.Setting{Group: outputGroup, Flag: "json", Help: "Print the result as JSON."}
	envFileFlag = config.Setting{Group: outputGroup, Flag: "env-file", Value: "FILE", Help: "Read settings from this file, in place of `.env`."}
)

// allFlags returns the command's flags in the order of its help.
func (c command) allFlags() []config.Setting {
	flags := slices.Clone(c.flags)
	for _, group := range c.groups {
		for _, s := range config.Settings {
			if s.Flag != "" && s.Group == group {
				flags = append(flags, s)
			}
		}
	}
	if len(c.groups) > 0 {
		flags = append(flags, envFileFlag)
	}
	return append(flags, jsonFlag)
}

// acceptedFlags adds those of every variable, which the command would take from the environment too. So one set of
// flags serves all commands.
func (c command) acceptedFlags() []config.Setting {
	flags := c.allFlags()
	for _, s := range config.Settings {
		listed := slices.ContainsFunc(flags, func(flag config.Setting) bool { return flag.Flag == s.Flag })
		if len(c.groups) > 0 && s.Flag != "" && len(s.Env) > 0 && !listed {
			flags = append(flags, s)
		}
	}
	return flags
}

// newApp sets up only the command that the arguments begin with, as the others' help and flags would slow every start.
func newApp(s *session, args []string) *cli.App {
	app := &cli.App{
		Name: "n8ntrace", Version: buildinfo.Version(), CustomAppHelpTemplate: appHelp(),
		Writer: s.stdout, ErrWriter: s.stderr, HideHelpCommand: true,
		ExitErrHandler: func(*cli.Context, error) {},
		OnUsageError:   flagError,
		Action:         noCommand,
	}
	for _, c := range commands() {
		if len(args) == 0 || args[0] != c.name {
			continue
		}
		sub := &cli.Command{
			Name: c.name, Usage: c.summary, CustomHelpTemplate: c.help(), HideHelpCommand: true, OnUsageError: flagError,
			Action: func(ctx *cli.Context) error { return s.execute(ctx.Context, c, ctx.Args().Slice()) },
		}
		for _, flag := range c.acceptedFlags() {
			sub.Flags = append(sub.Flags, &cli.GenericFlag{Name: flag.Flag, Value: flagValue{flag, s.flags}})
		}
		app.Commands = append(app.Commands, sub)
	}
	return app
}
