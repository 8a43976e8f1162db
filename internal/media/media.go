// Package media uploads the files that the mapper left out of a trace, and puts Langfuse's tokens in their place.
// A file that cannot be read or uploaded keeps its placeholder, and does not fail its trace.
package media

import (
	"context"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/n8ntrace/n8ntrace/internal/storage"
	"github.com/n8ntrace/n8ntrace/models"
)

// concurrency bounds the files in memory too.
const concurrency = 4

// Counts says what became of a trace's files.
type Counts struct {
	Attached int
	Failed   map[Reason]int
}

// HasFiles reports whether a trace has anything to upload.
func HasFiles(trace *models.Trace) bool {
	return slices.ContainsFunc(trace.Spans, func(s models.Span) bool { return len(s.Input.Files)+len(s.Output.Files) > 0 })
}

// A fileKey is equal for the uses of one file.
type fileKey struct{ contentType, base64, storageID string }

func keyOf(file models.File) fileKey { return fileKey{file.ContentType, file.Base64, file.StorageID} }

// A job is one file of one trace.
type job struct {
	file    models.File
	traceID models.TraceID
	uses    []use

	token   string
	failure *failure
}

type use struct {
	span  models.SpanID
	field string
}

// Attach uploads the files of some traces and changes their spans. It returns the counts for each trace, or the
// error of an object store of n8n's that is down or misnamed, which would cost every file in it.
func (u *Uploader) Attach(ctx context.Context, traces []*models.Trace) ([]Counts, error) {
	jobs := make([]map[fileKey]*job, len(traces))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(concurrency)
	for i, trace := range traces {
		var ordered []*job
		jobs[i], ordered = findJobs(trace)
		for _, j := range ordered {
			group.Go(func() error {
				j.token, j.failure = u.upload(ctx, j)
				if j.failure != nil && storage.IsUnavailable(j.failure.err) {
					return j.failure.err
				}
				return nil
			})
		}
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}

	counts := make([]Counts, len(traces))
	for i, trace := range traces {
		for s := range trace.Spans {
			attachTo(&trace.Spans[s], jobs[i])
		}
		counts[i].Failed = map[Reason]int{}
		for _, j := range jobs[i] {
			if j.failure == nil {
				counts[i].Attached++
			} else {
				counts[i].Failed[j.failure.reason]++
			}
		}
	}
	return counts, nil
}

func findJobs(trace *models.Trace) (byKey map[fileKey]*job, ordered []*job) {
	byKey = map[fileKey]*job{}
	add := func(files []models.File, at use) {
		for _, file := range files {
			j := byKey[keyOf(file)]
			if j == nil {
				j = &job{file: file, traceID: trace.ID}
				byKey[keyOf(file)], ordered = j, append(ordered, j)
			}
			if len(j.uses) == 0 || j.uses[len(j.uses)-1] != at {
				j.uses = append(j.uses, at)
			}
		}
	}
	for _, span := range trace.Spans {
		add(span.Input.Files, use{span.ID, "input"})
		add(span.Output.Files, use{span.ID, "output"})
	}
	return byKey, ordered
}

func attachTo(span *models.Span, jobs map[fileKey]*job) {
	var problems []string
	for _, payload := range [...]*models.Payload{&span.Input, &span.Output} {
		if len(payload.Files) == 0 {
			continue
		}
		var text strings.Builder
		done := 0
		for _, file := range payload.Files {
			j := jobs[keyOf(file)]
			if j.failure != nil {
				problems = append(problems, j.failure.Error())
				continue
			}
			text.WriteString(payload.Text[done:file.Start])
			done = file.End
			if file.InText {
				text.WriteString(j.token)
			} else {
				text.WriteString(`"` + j.token + `"`)
			}
		}
		payload.Text, payload.Files = text.String()+payload.Text[done:], nil
	}
	if len(problems) > 0 {
		slices.Sort(problems)
		span.Metadata = append(span.Metadata, models.Attribute{Key: "n8n.media.error", Text: strings.Join(slices.Compact(problems), "; ")})
	}
}
