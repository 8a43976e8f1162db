package api

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/source"
)

// workflowBytes is the room in a reply for what it holds beside the data.
const workflowBytes = 8_000_000

// Fill reads the rest of the rows whose headers it is given, in rising order, and postpones those past
// source.FillBytes.
func (s *Source) Fill(ctx context.Context, rows []*source.Row) (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var fetched map[int64]*source.Row
	var filled []*source.Row
	room, groupEnd := int64(source.FillBytes), 0
	for i, row := range rows {
		if room > 0 && i >= groupEnd {
			groupEnd = i + s.groupSize(rows[i:], room)
			if fetched, err = s.readGroup(ctx, rows[i:groupEnd]); err != nil {
				return err
			}
		}
		whole := fetched[row.ID]
		if whole == nil && room <= 0 {
			row.Err = source.ErrPostponed
			continue
		}
		if whole == nil {
			if whole, err = s.readOne(ctx, row.ID); err != nil {
				return err
			}
		}
		if whole == nil || whole.Status != row.Status {
			row.Err, row.Changed = nil, true
			continue
		}
		whole.Version = row.Version
		*row = *whole
		room -= row.Size
		filled = append(filled, row)
	}
	return s.addTags(ctx, filled)
}

// readOne returns an execution with its data, or with the reason why that cannot be had. It returns nil if there is no
// such execution. Its error is one that the execution is not to blame for.
func (s *Source) readOne(ctx context.Context, id int64) (*source.Row, error) {
	const rounds = 2
	for round := 1; ; round++ {
		row, dataErr := s.askForData(ctx, id, false)
		if !isMissing(dataErr) && !isOfData(dataErr) {
			return row, dataErr
		}
		f := asFault(dataErr)
		row, err := s.header(ctx, id)
		switch {
		case row == nil || err != nil:
			return nil, err
		case f.missing:
			row.Lacks(source.NoData)
			return row, nil
		case errors.Is(f, errReplyTooLarge):
			s.noteSize(row.WorkflowID, s.maxBytes+workflowBytes)
			row.Lacks(source.TooLarge)
			return row, nil
		}
		if err := s.awaitData(ctx); err != nil {
			return nil, err
		}
		if round == rounds {
			row.Err = fmt.Errorf("n8n's API sends the data of other executions, but not of this one: %w", f)
			return row, nil
		}
	}
}

// awaitData returns once n8n sends some execution's data, which shows that it is not failing as a whole.
func (s *Source) awaitData(ctx context.Context) error {
	_, err := s.client.get(ctx, groupRequest(cmp.Or(s.lastRead, noBound), 1))
	if errors.Is(err, errReplyTooLarge) {
		return nil
	}
	return err
}

// askForData lifts n8n's own limit on size only for an execution that is past it, as an older n8n refuses the parameter.
func (s *Source) askForData(ctx context.Context, id int64, liftLimit bool) (*source.Row, error) {
	r := executionRequest(id)
	r.query = url.Values{"includeData": {"true"}}
	r.dataBytes = s.maxBytes + workflowBytes
	r.tries = 2
	if liftLimit {
		r.query.Set("ignoreDataSizeLimit", "true")
	}
	reply, err := s.client.get(ctx, r)
	if err != nil {
		return nil, err
	}
	row, err := s.decodeWhole(reply)
	switch {
	case err != nil:
		return nil, err
	case row.ID != id, row.Size == 0 && row.Cause == "":
		return nil, s.client.unexpected("it did not send execution %d with its data", id)
	case row.Cause == source.Withheld && !liftLimit:
		if whole, err := s.askForData(ctx, id, true); !hasStatus(err, http.StatusBadRequest) {
			return whole, err
		}
	}
	s.noteTracing(row)
	return row, nil
}

// decodeWhole reads an execution that came with its data.
func (s *Source) decodeWhole(entry jsondoc.Value) (*source.Row, error) {
	row, err := source.DecodeExecution(entry)
	if err != nil {
		return nil, s.client.unexpected("its answer cannot be used: %v", err)
	}
	detach(row)
	// An older n8n sends no customData, but the runs have a copy.
	row.HasMetadata = row.HasMetadata || entry.Get("data").Get("resultData").Get("metadata").Len() > 0
	if source.IsRedacted(entry) {
		s.logOnce.Warn("n8n's redaction policy has emptied some executions before its API sent them, so their traces lack token counts; " +
			"read n8n's database to get those")
	}

	size := int64(len(row.Data))
	if row.Cause == source.Withheld {
		size, _ = entry.Get("jsonSizeBytes").Int()
	}
	s.noteSize(row.WorkflowID, size+int64(len(row.WorkflowData)))
	s.lastRead = row.ID
	if size > s.maxBytes {
		row.Data, row.Size = "", int64(len(row.WorkflowData))
		row.Lacks(source.TooLarge)
	}
	return row, nil
}

// detach copies a row's short texts, which would otherwise keep the whole reply in memory.
func detach(row *source.Row) {
	for _, text := range []*string{&row.WorkflowID, &row.WorkflowName, &row.Status, &row.Mode, &row.RetryOf, &row.StoredAt, &row.Traceparent} {
		*text = strings.Clone(*text)
	}
	metadata := make(map[string]string, len(row.Metadata))
	for key, value := range row.Metadata {
		metadata[strings.Clone(key)] = strings.Clone(value)
	}
	row.Metadata = metadata
}
