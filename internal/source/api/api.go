// Package api reads executions through n8n's public API.
//
// The API is a poor table: it lists newest first, hides what is running, and tells no sizes. list.go walks its lists,
// headers.go makes sure that no execution is missing from them, and bodies.go keeps replies small.
package api

import (
	"context"
	"errors"
	"log/slog"
	"net/url"
	"sync"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/logonce"
	"github.com/n8ntrace/n8ntrace/internal/source"
)

// Options say which n8n to read.
type Options struct {
	URL      *url.URL // ends in /api/v1
	Key      string
	RetryFor time.Duration // how long to wait out a fault; negative is for ever
	MaxBytes int64         // limits an execution's data
}

// Source reads one n8n. It makes one request at a time, so as to be a light load, and is safe for concurrent use.
type Source struct {
	mu       sync.Mutex // held by each exported method
	client   *client
	maxBytes int64
	logOnce  *logonce.Logger

	// passed is the cursor that Extent was last given. The ids up to it have been looked for before.
	passed int64
	// unfiltered holds the statuses by which this n8n cannot filter its list.
	unfiltered map[string]bool
	// waiting holds when each waiting execution was last seen to wait.
	waiting map[int64]time.Time
	// listed holds the ids of the latest headers, in order and with none left out.
	listed []int64
	// workflows holds what the executions read so far say of their workflows' next ones.
	workflows map[string]profile
	// lastRead is an execution whose data n8n could send.
	lastRead int64
	tags     tagCache
}

// Open makes no request.
func Open(opts Options, log *slog.Logger) *Source {
	return &Source{
		client: newClient(opts, log), maxBytes: opts.MaxBytes, logOnce: logonce.New(log),
		unfiltered: map[string]bool{}, waiting: map[int64]time.Time{}, workflows: map[string]profile{},
	}
}

// Close hangs up.
func (s *Source) Close() { s.client.transport.CloseIdleConnections() }

// Extent returns how far the executions go. The API does not tell the last id that was handed out.
func (s *Source) Extent(ctx context.Context, cursor int64) (source.Extent, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.passed = cursor
	began := time.Now()
	topID, err := s.highestID(ctx, noBound)
	if err != nil {
		return source.Extent{}, err
	}
	e := source.Extent{Now: s.client.serverTime(began), TopID: topID, Sequence: -1}
	atCursor, err := s.headerAtOrBelow(ctx, cursor, topID)
	if err != nil {
		return e, err
	}
	if atCursor != nil {
		e.CursorID, e.CursorCreated = atCursor.ID, atCursor.CreatedAt
	}
	e.TopID = max(topID, e.CursorID) // the lists may hide the cursor's row
	return e, nil
}

func (s *Source) headerAtOrBelow(ctx context.Context, id, topID int64) (*source.Row, error) {
	row, err := s.header(ctx, id)
	if row != nil || err != nil || id == 0 {
		return row, err
	}
	below := topID
	if topID >= id {
		if below, err = s.highestID(ctx, id); err != nil {
			return nil, err
		}
	}
	return s.header(ctx, below)
}

// File fails, as the API has no way to ask for a file.
func (s *Source) File(context.Context, string, int64) ([]byte, error) {
	return nil, errors.New("the file is in n8n's database, and n8n's API does not hand out files")
}

// Survey tries each kind of request that a run makes.
func (s *Source) Survey(ctx context.Context) (source.Survey, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	survey := source.Survey{
		Description: "n8n's API at " + s.client.address(),
		Access:      "this key can read executions and tags, of the workflows that its user may see",
	}
	topID, err := s.highestID(ctx, noBound)
	if err != nil {
		return survey, err
	}
	top, err := s.header(ctx, max(topID, 1))
	if err != nil {
		return survey, err
	}
	if top == nil {
		survey.Access, survey.Limited = "this key sees no execution; if n8n has some, make the key as the owner or as an admin", true
		return survey, nil
	}
	switch err := s.readTags(ctx, []string{top.WorkflowID}); {
	case isRefusal(err):
		survey.Access, survey.Limited = noTags, true
	case err != nil:
		return survey, err
	case s.unfiltered["running"]:
		survey.Access, survey.Limited = noRunningList, true
	}
	return survey, nil
}

// UnknownWorkflows returns those of the ids that are of no workflow which the key may see. It returns none if the key
// cannot tell.
func (s *Source) UnknownWorkflows(ctx context.Context, ids []string) (unknown []string, _ error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, id := range ids {
		r := request{path: "workflows/" + url.PathEscape(id) + "/tags", optional: true, tries: 1}
		if _, err := s.client.get(ctx, r); isMissing(err) {
			unknown = append(unknown, id)
		} else if err != nil {
			return nil, nil // the scan reports an n8n that is away
		}
	}
	return unknown, nil
}
