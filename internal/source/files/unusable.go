package files

import (
	"bytes"
	"fmt"
	"regexp"
	"sync"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/safetext"
	"github.com/n8ntrace/n8ntrace/internal/source"
)

// unusable says what a file is that people take for an export, and how to get the right one.
type unusable string

func (u unusable) Error() string { return string(u) }

const exportAdvice = "export execution_entity joined with execution_data, or ask n8n's API for /api/v1/executions?includeData=true " +
	"(docs/files.md has both commands)"

const (
	errEmpty    unusable = "the file is empty, so the command that wrote it probably failed; " + exportAdvice
	errSQLite   unusable = "it is a SQLite database, which n8ntrace reads in place; write --sqlite FILE in place of --from-file FILE"
	errSQL      unusable = "it is a database dump or SQL; restore it, and name that database with PG_DSN or --sqlite, or " + exportAdvice
	errArchive  unusable = "it is an archive or a spreadsheet; unpack an archive and name its folder, or " + exportAdvice
	errBinary   unusable = "it is not text; " + exportAdvice
	errMarkup   unusable = "it is a web page or XML, such as a login page or n8n's editor; " + exportAdvice
	errAligned  unusable = `it is a table laid out for the screen, as psql prints it; export execution_entity joined with execution_data by \copy (...) TO FILE CSV HEADER`
	errNoHeader unusable = "it is a table without the names of its columns; export execution_entity joined with execution_data " +
		`with a header line, as \copy (...) TO FILE CSV HEADER does`

	errWorkflow  unusable = "it is a workflow, and not an execution of one; " + exportAdvice
	errDataTable unusable = "it is a row of execution_data alone, which has neither the status nor the times; " + exportAdvice
	errRunData   unusable = "it is an execution's data column alone, which has neither the id nor the status; " + exportAdvice
	errWithoutID unusable = "it is an execution without its id, such as `n8n execute` prints; n8n has saved that run, so " + exportAdvice
	errNoData    unusable = `has no "data", as in a list of executions or in execution_entity alone; ` + exportAdvice
	errCutData   unusable = "its data is cut off or damaged, as when a spreadsheet has saved the table; export it again, and use that file as it is"
)

var magicNumbers = []struct {
	start string
	err   unusable
}{
	{"SQLite format 3\x00", errSQLite},
	{"PGDMP", errSQL},
	{"PK\x03\x04", errArchive},
}

var (
	startsAsSQL     = lazyRegexp(`^\s*(?i:--\s|/\*|PRAGMA |BEGIN\b|CREATE TABLE |INSERT INTO |COPY \S+ \(|SET \w+ = |SELECT )`)
	hasAlignedRule  = lazyRegexp(`^(?:.*\n)?(?:-+\+[-+]+\r?\n|-\[ RECORD 1 \])`)
	startsAsDataRow = lazyRegexp(`^\s*"?\d+"?[,;|\t]`)
)

func lazyRegexp(expression string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expression) })
}

// identifyFile returns an error if a file that starts so is neither JSON nor a table with a header.
func identifyFile(start []byte) error {
	for _, magic := range magicNumbers {
		if bytes.HasPrefix(start, []byte(magic.start)) {
			return magic.err
		}
	}
	switch text := bytes.TrimSpace(start); {
	case len(text) == 0:
		return errEmpty
	case bytes.IndexByte(start[:min(len(start), 512)], 0) >= 0 && !startsAsJSON(text):
		return errBinary
	case text[0] == '<':
		return errMarkup
	case startsAsJSON(text):
		return nil
	case startsAsSQL().Match(text):
		return errSQL
	case hasAlignedRule().Match(start):
		return errAligned
	case startsAsDataRow().Match(text) && bytes.Contains(text, []byte("resultData")):
		return errNoHeader
	default:
		return nil
	}
}

func startsAsJSON(text []byte) bool { return len(text) > 0 && (text[0] == '{' || text[0] == '[') }

// identifyValue returns an error if JSON is one of the things that are taken for an execution.
func identifyValue(v jsondoc.Value) error {
	f := source.FieldsOf(v)
	switch {
	case v.Index(0).Get("resultData").IsString():
		return errRunData
	case v.Get("nodes").IsArray() && v.Get("connections").Exists():
		return errWorkflow
	case v.Get("id").Exists():
		return nil
	case f.Has("executionId") && f.Has("data") && !hasStatus(f):
		return errDataTable
	case v.Get("resultData").Exists(), v.Get("runData").Exists():
		return errRunData
	case f.ID() == 0 && f.Has("data") && hasStatus(f) && (f.Has("startedAt") || f.Has("mode")):
		return errWithoutID
	case v.Get("message").IsString() && !f.Has("data") && v.Len() <= 5:
		return errorReply(v.Get("message").Text())
	default:
		return nil
	}
}

func errorReply(message string) error {
	return fmt.Errorf("it says %q, and so %w", safetext.CutChars(message, 200), errReply)
}

const errReply unusable = "seems to be an error that n8n's API answered; check the request's address, its X-N8N-API-KEY header " +
	"and the key's scopes, and save the reply again"
