package source

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"net/url"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/storage"
)

// History says whether a source's history of the assistant, or of agents, can be read.
type History struct {
	// Obstacle says why it cannot, and what to do. It is empty if it can.
	Obstacle string
	// Denied is set when the obstacle is a missing grant.
	Denied bool
	// Lack says what its traces will lack, and what to do.
	Lack string
}

// Timeline is the steps of an agent's turn, as a store holds them.
type Timeline struct {
	Text  string
	Cause Cause // why there is no Text
	Err   error // a fault in reading this one alone, which a later try may not have
}

// Timeline reads a turn's timeline from a store. Its error is one that no turn is to blame for.
func (b Bundles) Timeline(ctx context.Context, store, agentID, threadID, turnID string) (Timeline, error) {
	if _, isStore := bundleCauses[store]; !isStore {
		return Timeline{Cause: Unreadable}, nil
	}
	key := func(spell func(string) string) string {
		return "agents/" + spell(agentID) + "/threads/" + spell(threadID) + "/executions/" + spell(turnID) + "/log.json"
	}
	escaped, plain := key(escapeComponent), key(strings.NewReplacer("/", "%2F", `\`, "%5C").Replace)
	content, err := b.Stores.Get(ctx, store, escaped, b.MaxBytes)
	if errors.Is(err, fs.ErrNotExist) && plain != escaped { // a tool that copied the store may have undone the escapes
		content, err = b.Stores.Get(ctx, store, plain, b.MaxBytes)
	}
	switch cause := causeOf(store, err); {
	case ctx.Err() != nil, storage.IsUnavailable(err):
		return Timeline{}, cmp.Or(context.Cause(ctx), err)
	case cause != "":
		return Timeline{Cause: cause}, nil
	default:
		return Timeline{Text: string(content), Err: err}, nil
	}
}

// escapeComponent spells a part of a key as n8n does, with JavaScript's encodeURIComponent.
func escapeComponent(part string) string {
	return strings.NewReplacer("+", "%20", "%21", "!", "%27", "'", "%28", "(", "%29", ")", "%2A", "*").Replace(url.QueryEscape(part))
}
