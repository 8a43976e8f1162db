package source

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/models"
)

var errNoID = errors.New(`it is no execution, as it has no positive whole number as "id"`)

// ErrTime matches DecodeExecution's error for a time that it cannot read.
var ErrTime = errors.New("export times with the year first and a numeric zone, such as 2026-01-31T12:00:00+01:00")

// DecodeExecution reads an execution from JSON, as n8n's API, its editor or an export of its tables spells it. The
// data may be missing. It reads no bundle, and applies no limit on size.
func DecodeExecution(v jsondoc.Value) (*Row, error) {
	f := FieldsOf(v)
	id := f.ID()
	if id == 0 {
		return nil, errNoID
	}
	row := &Row{
		Record: models.Record{
			ID:           id,
			WorkflowID:   f.text("workflowId"),
			WorkflowName: f.Get("workflowName").Text(),
			Status:       strings.ToLower(f.text("status")),
			Mode:         strings.ToLower(f.text("mode")),
			RetryOf:      strings.TrimSuffix(f.text("retryOf"), ".0"),
		},
		Deleted:     f.text("deletedAt") != "",
		HasWaitTill: f.text("waitTill") != "",
		StoredAt:    cmp.Or(f.text("storedAt"), "db"),
	}

	var created, started, stopped error
	row.CreatedAt, created = f.time("createdAt")
	row.StartedAt, started = f.time("startedAt")
	row.StoppedAt, stopped = f.time("stoppedAt")
	if err := cmp.Or(created, started, stopped); err != nil {
		return nil, fmt.Errorf("execution %d: %w", id, err)
	}
	row.NormalizeStatus(f.isTrue("finished"))

	row.Data, row.WorkflowData = storedText(f.Get("data")), storedText(f.Get("workflowData"))
	row.ReadLabels(f.json("tracingContext"), f.json("customData"), f.json("tags"))
	row.HasMetadata = len(row.Metadata) > 0
	if row.WorkflowID == "" {
		row.WorkflowID = jsondoc.Literal(f.json("workflowData").Get("id"))
	}
	if f.isTrue("dataTooLargeToDisplay") {
		row.Data = ""
		row.Lacks(Withheld)
	}
	row.Size = int64(len(row.Data) + len(row.WorkflowData))
	return row, nil
}

// IsRedacted reports whether n8n emptied the items of an execution before it handed the execution out.
func IsRedacted(execution jsondoc.Value) bool {
	data := FieldsOf(execution).Get("data")
	if text := data.Text(); strings.Contains(text, `"redactionInfo"`) {
		data, _ = jsondoc.ParseStored(text) // the parser reports on damaged data
	}
	return data.Get("redactionInfo").Get("isRedacted").IsTrue()
}

// Fields are the members of an execution's JSON. Exports respell column names, so startedAt also finds startedat,
// started_at and "Started At".
type Fields struct{ object jsondoc.Value }

// FieldsOf returns the fields of an object. Any other value has none.
func FieldsOf(object jsondoc.Value) Fields { return Fields{object} }

// Get returns the field with that name, which is the zero Value if there is none.
func (f Fields) Get(name string) jsondoc.Value {
	if value := f.object.Get(name); value != (jsondoc.Value{}) {
		return value
	}
	for key, value := range f.object.Members() {
		if IsColumn(key, name) {
			return value
		}
	}
	return jsondoc.Value{}
}

// ID returns the execution's id, or 0. Data frames write it as 1234.0, and database tools as 1,234.
func (f Fields) ID() int64 {
	text := cmp.Or(f.text("id"), f.text("executionId"))
	id, err := strconv.ParseInt(strings.ReplaceAll(strings.TrimSuffix(text, ".0"), ",", ""), 10, 64)
	comma := strings.LastIndexByte(text, ',')
	hasStrayComma := comma >= 0 && comma != len(text)-len(",000")
	if err != nil || hasStrayComma {
		return 0
	}
	return max(id, 0)
}

// Has reports whether there is such a field, even one that is null.
func (f Fields) Has(name string) bool { return f.Get(name) != jsondoc.Value{} }

// IsColumn reports whether a heading is a spelling of a column's name.
func IsColumn(heading, name string) bool {
	return strings.EqualFold(strings.ReplaceAll(strings.ReplaceAll(strings.TrimSpace(heading), "_", ""), " ", ""), name)
}

func (f Fields) text(name string) string { return strings.TrimSpace(jsondoc.Literal(f.Get(name))) }

// isTrue takes the spellings of JSON, PostgreSQL and SQLite.
func (f Fields) isTrue(name string) bool {
	return slices.Contains([]string{"true", "t", "1"}, strings.ToLower(f.text(name)))
}

// json returns JSON that is either held in a string or written out.
func (f Fields) json(name string) jsondoc.Value {
	value := f.Get(name)
	if value.IsString() {
		value, _ = jsondoc.Parse(value.Text()) // what precedes a fault will do
	}
	return value
}

func (f Fields) time(name string) (time.Time, error) {
	text := f.text(name)
	if value := f.Get(name); text == "" && !value.IsObject() && !value.IsArray() {
		return time.Time{}, nil
	}
	at, ok := ParseTime(text)
	switch {
	case ok:
		return at, nil
	case len(text) <= 40 && strings.IndexAny(text, "0123456789") == 0:
		return at, fmt.Errorf("its %s, %q, cannot be read; %w", name, text, ErrTime)
	default: // it may be another column's text, and so is not shown
		return at, fmt.Errorf("its %s is no time; %w", name, ErrTime)
	}
}
