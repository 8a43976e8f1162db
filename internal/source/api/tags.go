package api

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/source"
)

const noTags = "traces will lack their workflows' tags; give N8N_API_KEY the scope workflow:list or workflowTags:list"

// A tagCache holds the names of each workflow's tags for a while.
type tagCache struct {
	names   map[string][]string
	refused bool
	expires time.Time
}

func (s *Source) addTags(ctx context.Context, rows []*source.Row) error {
	var workflowIDs []string
	for _, row := range rows {
		workflowIDs = append(workflowIDs, row.WorkflowID)
	}
	if err := s.readTags(ctx, workflowIDs); isRefusal(err) {
		s.logOnce.Warn(noTags)
	} else if err != nil {
		return err
	}
	for _, row := range rows {
		row.Tags = s.tags.names[row.WorkflowID]
	}
	return nil
}

// readTags brings the tags of some workflows into the cache. There are two ways to ask, each under a scope of its own.
// The list of workflows holds all their nodes too, so it comes first only when it saves many requests.
func (s *Source) readTags(ctx context.Context, workflowIDs []string) (err error) {
	const lifetime, many = 2 * time.Minute, 10
	if time.Now().After(s.tags.expires) {
		s.tags = tagCache{names: map[string][]string{}, expires: time.Now().Add(lifetime)}
	}
	unknown := slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(workflowIDs))), func(id string) bool {
		_, known := s.tags.names[id]
		return known || id == ""
	})
	if len(unknown) == 0 || s.tags.refused {
		return nil
	}
	ways := []func(context.Context, []string) error{s.readTagsOfEach, s.readTagsOfAll}
	if len(unknown) > many {
		slices.Reverse(ways)
	}
	for _, read := range ways {
		if err = read(ctx, unknown); !isRefusal(err) {
			return err
		}
	}
	s.tags.refused = hasStatus(err, http.StatusForbidden)
	return err
}

func (s *Source) readTagsOfEach(ctx context.Context, workflowIDs []string) error {
	for _, id := range workflowIDs {
		tags, err := s.client.get(ctx, request{path: "workflows/" + url.PathEscape(id) + "/tags", scope: "workflowTags:list", optional: true})
		if err != nil {
			return err
		}
		s.tags.names[id] = tagNames(tags)
	}
	return nil
}

func (s *Source) readTagsOfAll(ctx context.Context, workflowIDs []string) error {
	r := request{path: "workflows", query: url.Values{"limit": {"50"}, "excludePinnedData": {"true"}}, scope: "workflow:list", optional: true}
	for {
		page, err := s.client.get(ctx, r)
		if hasStatus(err, http.StatusBadRequest) && r.query.Has("excludePinnedData") { // an older n8n refuses it
			r.query.Del("excludePinnedData")
			continue
		} else if err != nil {
			return err
		}
		for _, workflow := range page.Get("data").Items() {
			s.tags.names[strings.Clone(jsondoc.Literal(workflow.Get("id")))] = tagNames(workflow.Get("tags"))
		}
		next := page.Get("nextCursor").Text()
		if next == "" || next == r.query.Get("cursor") {
			break
		}
		r.query.Set("cursor", next)
	}
	for _, id := range workflowIDs {
		if _, isListed := s.tags.names[id]; !isListed { // it has been deleted, and is not to be looked for again
			s.tags.names[id] = nil
		}
	}
	return nil
}

// tagNames copies the names, which would otherwise keep the whole reply in memory.
func tagNames(tags jsondoc.Value) (names []string) {
	for _, tag := range tags.Items() {
		names = append(names, strings.Clone(tag.Get("name").Text()))
	}
	return names
}
