package sqldb

import (
	"context"
	"errors"

	"github.com/google/uuid"

	"github.com/n8ntrace/n8ntrace/internal/storage"
)

// File reads a file from the binary_data table.
func (db *Database) File(ctx context.Context, id string, maxBytes int64) ([]byte, error) {
	if err := db.schema().require(binaryTable); err != nil {
		return nil, err
	}
	fileID, err := uuid.Parse(id)
	if err != nil {
		return nil, errors.New("the file's id is no UUID")
	}
	var size int64
	contents, err := query(ctx, db, func(s *schema) string {
		return `SELECT octet_length(data), CASE WHEN octet_length(data) <= CAST($1 AS bigint) THEN data END FROM ` +
			s.table(binaryTable) + ` WHERE "fileId" = $2`
	}, func(row Scanner) (content []byte, err error) {
		err = row.Scan(&size, &content)
		return content, err
	}, maxBytes, fileID.String())
	switch {
	case err != nil:
		return nil, err
	case len(contents) == 0:
		return nil, errors.New("the file is not in binary_data")
	case size > maxBytes:
		return nil, storage.ErrTooLarge
	}
	return contents[0], nil
}
