package source

import "errors"

// FillBytes is how much one call reads of rows whose headers have no size, as those from the API or in a bucket. It is
// passed by the last row alone.
const FillBytes = 2_000_000

// ErrPostponed is the Err of a row that Fill left unread because it had read FillBytes. The caller passes on the rows
// before it, and calls Fill again with the postponed ones. The first row of a call is never postponed.
var ErrPostponed = errors.New("the execution has not been read yet")

// IsPostponed reports whether Fill has left the row for a later call.
func (r *Row) IsPostponed() bool { return errors.Is(r.Err, ErrPostponed) }
