package extractor

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"strconv"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

// ErrTooLarge is returned for a file that is past the caller's limit.
var ErrTooLarge = errors.New("the file is too large")

// Storage reads what n8n keeps outside the database. No path or link leads out of its folder.
type Storage struct {
	root         *os.Root // nil without a folder
	maxExecution int64
}

// OpenStorage opens n8n's storage folder, if one is named.
func OpenStorage(folder string, maxExecutionBytes int64) (*Storage, error) {
	s := &Storage{maxExecution: maxExecutionBytes}
	if folder == "" {
		return s, nil
	}
	var err error
	if s.root, err = os.OpenRoot(folder); err != nil {
		return nil, usageerr.Errorf("N8N_STORAGE_PATH cannot be opened: %w; point it at n8n's storage folder, such as ~/.n8n/storage", err)
	}
	return s, nil
}

// Close closes the folder.
func (s *Storage) Close() {
	if s.root != nil {
		_ = s.root.Close() // it was only read
	}
}

func bundlePath(row *Row) string {
	return "workflows/" + row.WorkflowID + "/executions/" + strconv.FormatInt(row.ID, 10) + "/execution_data/bundle.json"
}

// Measure sets the size of a row whose data is in the folder.
func (s *Storage) Measure(row *Row) {
	if row.StoredAt == "fs" && s.root != nil && row.Size == 0 {
		if info, err := s.root.Stat(bundlePath(row)); err == nil {
			row.Size = info.Size()
		}
	}
}

// load reads the data of a row that has none in the database, or says why it cannot.
func (s *Storage) load(row *Row) {
	switch {
	case row.StoredAt == "s3":
		row.lacks(InS3)
	case row.StoredAt == "az":
		row.lacks(InAzure)
	case row.StoredAt != "fs":
		row.lacks(NoData)
	case s.root == nil:
		row.lacks(NoStoragePath)
	default:
		s.loadBundle(row)
	}
}

func (s *Storage) loadBundle(row *Row) {
	content, err := s.read(bundlePath(row), s.maxExecution)
	switch {
	case errors.Is(err, ErrTooLarge):
		row.lacks(TooLarge)
	case errors.Is(err, fs.ErrNotExist):
		row.lacks(NoStorageFile)
	case err != nil:
		row.Err = fmt.Errorf("cannot read its file under N8N_STORAGE_PATH: %w", err)
	default:
		bundle, err := jsondoc.Parse(string(content))
		if row.Data, row.WorkflowData = storedText(bundle.Get("data")), storedText(bundle.Get("workflowData")); err != nil && row.Data == "" {
			row.lacks(Unreadable)
		}
	}
}

// storedText returns JSON that is either held in a string or written out.
func storedText(v jsondoc.Value) string {
	if v.IsString() {
		return v.Text()
	}
	return jsondoc.Source(v)
}

// File reads a file by the path in its id. Any item can name one, so only n8n's folders for files are open to it.
func (s *Storage) File(name string, maxBytes int64) ([]byte, error) {
	if s.root == nil {
		return nil, errors.New("the file is in n8n's storage folder, and N8N_STORAGE_PATH is not set")
	}
	if !fs.ValidPath(name) || strings.Contains(name, `\`) || path.Dir(name) != "." && path.Base(path.Dir(name)) != "binary_data" {
		return nil, errors.New("the file's id is no path that n8n gives a file")
	}
	content, err := s.read(name, maxBytes)
	if pathErr := new(fs.PathError); errors.As(err, &pathErr) {
		return nil, fmt.Errorf("the file cannot be read under N8N_STORAGE_PATH: %w", pathErr.Err)
	}
	return content, err
}

func (s *Storage) read(name string, maxBytes int64) ([]byte, error) {
	switch info, err := s.root.Stat(name); {
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular():
		return nil, errors.New("it is not a regular file")
	case info.Size() > maxBytes:
		return nil, ErrTooLarge
	}
	return s.root.ReadFile(name)
}
