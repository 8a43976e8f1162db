package media

import (
	"context"
	"encoding/base64"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/storage"
	"github.com/n8ntrace/n8ntrace/models"
)

// Sources read the files that n8n keeps outside an execution's data. FromTable is nil without a database.
type Sources struct {
	Stores    *storage.Stores
	FromTable func(ctx context.Context, id string, maxBytes int64) ([]byte, error)
}

// storeOfMode has the store for each mode with which a file's id can begin.
var storeOfMode = map[string]string{"filesystem": storage.Folder, "filesystem-v2": storage.Folder, "s3": storage.S3, "azure": storage.Azure}

func (s Sources) read(ctx context.Context, file models.File, maxBytes int64) ([]byte, error) {
	mode, id, _ := strings.Cut(file.StorageID, ":")
	switch {
	case file.StorageID == "":
		return decode(file.Base64, maxBytes)
	case storeOfMode[mode] != "":
		return s.Stores.GetFile(ctx, storeOfMode[mode], id, maxBytes)
	case mode == "database" && s.FromTable != nil:
		return s.FromTable(ctx, id, maxBytes)
	case mode == "database":
		return nil, errors.New("the file is in n8n's database, which a run from files does not read")
	default:
		return nil, errors.New("the file is in a store that n8ntrace does not read")
	}
}

var toPlainBase64 = strings.NewReplacer(`\r`, "", `\n`, "", `\`, "", " ", "", "\t", "", "%2B", "+", "%2F", "/", "%3D", "", "-", "+", "_", "/", "=", "")

func decode(text string, maxBytes int64) ([]byte, error) {
	if int64(len(text))/2 > maxBytes { // too large however it is wrapped
		return nil, storage.ErrTooLarge
	}
	content, err := base64.RawStdEncoding.DecodeString(toPlainBase64.Replace(text))
	switch {
	case err != nil:
		return nil, errors.New("the file's content is not base64")
	case int64(len(content)) > maxBytes:
		return nil, storage.ErrTooLarge
	}
	return content, nil
}

// acceptedTypes are the content types that Langfuse takes.
var acceptedTypes = map[string][]string{
	"image": {"png", "jpeg", "jpg", "webp", "gif", "svg+xml", "tiff", "bmp", "avif", "heic"},
	"audio": {"mpeg", "mp3", "wav", "ogg", "oga", "aac", "mp4", "flac", "opus", "webm"},
	"video": {"mp4", "webm", "ogg", "mpeg", "quicktime", "x-msvideo", "x-matroska"},
	"text":  {"plain", "html", "css", "csv", "markdown", "x-python", "x-typescript"},
	"application": {
		"pdf", "json", "xml", "javascript", "x-yaml", "x-ndjson", "rtf", "zip", "gzip", "x-tar", "x-7z-compressed",
		"msword", "vnd.ms-excel", "vnd.apache.parquet",
		"vnd.openxmlformats-officedocument.wordprocessingml.document",
		"vnd.openxmlformats-officedocument.spreadsheetml.sheet",
		"vnd.openxmlformats-officedocument.presentationml.presentation",
	},
}

// contentType returns the stated type, or where there is none the one that the content shows, if Langfuse takes it.
func contentType(stated string, content []byte) string {
	if stated == "" {
		stated = http.DetectContentType(content)
	}
	stated, _, _ = strings.Cut(strings.ToLower(stated), ";")
	stated = strings.TrimSpace(stated)
	if kind, subtype, _ := strings.Cut(stated, "/"); slices.Contains(acceptedTypes[kind], subtype) {
		return stated
	}
	return "application/octet-stream"
}
