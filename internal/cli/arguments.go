package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
	"github.com/xrash/smetrics"

	"github.com/n8ntrace/n8ntrace/internal/config"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

// commandFirst orders the arguments as the parser needs them, which is command, flags, arguments. People also write
// "inspect 42 --json" and "--env-file prod.env backfill".
func commandFirst(args []string) []string {
	takesValue := map[string]bool{}
	for _, c := range commands() {
		for _, flag := range c.allFlags() {
			takesValue[flag.Flag] = flag.Value != ""
		}
	}
	var flags, words []string
	for i := 0; i < len(args); i++ {
		name := strings.TrimLeft(args[i], "-")
		switch {
		case args[i] == "--":
			words, i = append(words, args[i+1:]...), len(args)
		case name == args[i] || name == "":
			words = append(words, args[i])
		case takesValue[name] && i+1 < len(args):
			flags, i = append(flags, args[i], args[i+1]), i+1
		case takesValue[name]: // last, so that the parser misses its value and takes no word for it
			return slices.Concat(words[:min(len(words), 1)], flags, args[i:])
		default:
			flags = append(flags, args[i])
		}
	}
	if len(words) > 0 && words[0] == "help" {
		words, flags = words[1:], []string{"--help"}
	}
	switch {
	case len(words) == 0:
		return flags
	case !slices.ContainsFunc(commands(), func(c command) bool { return c.name == words[0] }):
		return words[:1]
	case slices.Contains(flags, "--help") || slices.Contains(flags, "-h"):
		return []string{words[0], "--help"}
	default:
		return slices.Concat(words[:1], flags, []string{"--"}, words[1:])
	}
}

// flagValue keeps a flag as text, so that it is read and checked as its variable is.
type flagValue struct {
	config.Setting
	given map[string]string
}

func (f flagValue) String() string   { return "" }
func (f flagValue) IsBoolFlag() bool { return f.Value == "" }

func (f flagValue) Set(value string) error {
	if earlier, repeated := f.given[f.Flag]; repeated && f.List {
		value = earlier + "," + value
	} else if repeated && f.Value != "" && value != earlier {
		return errRepeated
	}
	f.given[f.Flag] = value
	return nil
}

var errRepeated = usageerr.Errorf("it is given twice")

func noCommand(ctx *cli.Context) error {
	name := ctx.Args().First()
	switch name {
	case "":
		fmt.Fprint(ctx.App.ErrWriter, appHelp())
		return silentExit(exitUsage)
	case "version":
		cli.ShowVersion(ctx)
		return nil
	}
	var names []string
	for _, c := range commands() {
		names = append(names, c.name)
	}
	if name == "shipper" { // its name in the Python shipper
		return usageerr.Errorf(`there is no command "shipper"; did you mean "backfill"? It sends unless you pass --dry-run`)
	}
	return usageerr.Errorf("there is no command %q%s; n8ntrace --help lists them", name, suggest(name, names, `"`, `"`))
}

func flagError(ctx *cli.Context, err error, _ bool) error {
	help := strings.TrimSpace("n8ntrace " + strings.TrimPrefix(ctx.Command.Name, "n8ntrace"))
	if name, unknown := strings.CutPrefix(err.Error(), "flag provided but not defined: -"); unknown {
		var names []string
		for _, flag := range ctx.Command.Flags {
			names = append(names, flag.Names()[0])
		}
		return usageerr.Errorf("%s has no flag --%s%s; %[1]s --help lists them", help, name, suggest(name, names, "--", ""))
	}
	return usageerr.Errorf("%s; see %s --help", strings.Replace(err.Error(), " -", " --", 1), help)
}

// suggest returns a question about the closest name, or "" if none is close.
func suggest(typed string, names []string, before, after string) string {
	const closeEnough = 0.75
	best, score := "", closeEnough
	for _, name := range names {
		if s := smetrics.JaroWinkler(typed, name, 0.7, 4); s > score {
			best, score = name, s
		}
	}
	if best == "" {
		return ""
	}
	return " (did you mean " + before + best + after + "?)"
}
