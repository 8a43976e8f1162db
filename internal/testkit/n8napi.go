package testkit

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"math"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"sync"
)

// APIKey is the key that an N8NAPI accepts.
const APIKey = "n8n-test-api-key"

// N8NAPI stands in for the public API of n8n 2, on loopback. It reads n8n's tables afresh for each request, so a test
// changes what it answers with SQL.
type N8NAPI struct {
	URL string

	server *httptest.Server
	tables apiTables

	mu       sync.Mutex
	options  APIOptions
	down     bool
	requests []string
}

// APIOptions say how an N8NAPI differs from a default n8n.
type APIOptions struct {
	// MaxDisplaySize is EXECUTIONS_DATA_MAX_DISPLAY_SIZE. 0 is no limit.
	MaxDisplaySize int64
	// DeniedScopes are those that the key lacks.
	DeniedScopes []string
	// Active are executions that this n8n takes to be running whatever their rows say, as it does queued ones.
	Active []int64
	// Old makes it an n8n 1 that knows three status filters, and lists nothing that has not finished.
	Old bool
	// Intercept sees each request first, and reports whether it has answered it.
	Intercept func(http.ResponseWriter, *http.Request) bool
}

func startN8NAPI(tables apiTables) *N8NAPI {
	a := &N8NAPI{tables: tables}
	mux := http.NewServeMux()
	mux.Handle("GET /api/v1/executions", a.route("execution:list", a.listExecutions))
	mux.Handle("GET /api/v1/executions/{id}", a.route("execution:read", a.getExecution))
	mux.Handle("GET /api/v1/workflows", a.route("workflow:list", a.listWorkflows))
	mux.Handle("GET /api/v1/workflows/{id}/tags", a.route("workflowTags:list", a.getTags))
	a.server = httptest.NewServer(mux)
	a.URL = a.server.URL
	return a
}

// Close stops the server and closes its database.
func (a *N8NAPI) Close() {
	a.server.CloseClientConnections()
	a.server.Close()
	a.tables.close()
}

// Set replaces the options.
func (a *N8NAPI) Set(options APIOptions) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.options = options
}

// Down makes the server hang up on every request, until Up.
func (a *N8NAPI) Down() { a.setDown(true) }

// Up undoes Down.
func (a *N8NAPI) Up() { a.setDown(false) }

func (a *N8NAPI) setDown(down bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.down = down
}

// TakeRequests returns the path and query of each request since the last call.
func (a *N8NAPI) TakeRequests() []string {
	a.mu.Lock()
	defer a.mu.Unlock()
	requests := a.requests
	a.requests = nil
	return requests
}

type apiError struct {
	status  int
	message string
}

func (e apiError) Error() string { return e.message }

var errAPINotFound = apiError{http.StatusNotFound, "Not Found"}

func (a *N8NAPI) route(scope string, answer func(*http.Request, APIOptions) (any, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		a.mu.Lock()
		options, down := a.options, a.down
		a.requests = append(a.requests, r.URL.RequestURI())
		a.mu.Unlock()

		var reply any
		var err error
		switch {
		case down:
			panic(http.ErrAbortHandler)
		case options.Intercept != nil && options.Intercept(w, r):
			return
		case r.Header.Get("X-N8N-API-KEY") != APIKey:
			err = apiError{http.StatusUnauthorized, "Unauthorized"}
		case slices.Contains(options.DeniedScopes, scope):
			err = apiError{http.StatusForbidden, "Forbidden"}
		default:
			reply, err = answer(r, options)
		}
		w.Header().Set("Content-Type", "application/json; charset=utf-8")
		if err != nil {
			refusal, _ := err.(apiError) //nolint:errorlint // none is wrapped
			w.WriteHeader(cmp.Or(refusal.status, http.StatusInternalServerError))
			reply = Obj{"message": err.Error()}
		}
		encoder := json.NewEncoder(w)
		encoder.SetEscapeHTML(false)
		_ = encoder.Encode(reply) // the client may have hung up
	}
}

type apiCursor struct {
	LastID string `json:"lastId,omitempty"`
	Limit  int    `json:"limit"`
	Offset int    `json:"offset,omitempty"`
}

func (c apiCursor) String() string { return base64.StdEncoding.EncodeToString([]byte(JSON(c))) }

func readAPICursor(r *http.Request) (apiCursor, error) {
	const usual, most = 100, 250
	cursor := apiCursor{Limit: usual}
	if limit, _ := strconv.Atoi(r.FormValue("limit")); limit > 0 {
		cursor.Limit = limit
	}
	if text := r.FormValue("cursor"); text != "" {
		if content, err := base64.StdEncoding.DecodeString(text); err != nil || json.Unmarshal(content, &cursor) != nil {
			return cursor, apiError{http.StatusBadRequest, "An invalid cursor was provided"}
		}
	}
	cursor.Limit = min(max(cursor.Limit, 1), most)
	return cursor, nil
}

// listCondition returns which rows a request for the list is about.
func listCondition(r *http.Request, options APIOptions) (where string, args []any, err error) {
	statuses := []string{"canceled", "crashed", "error", "new", "running", "success", "unknown", "waiting"}
	if options.Old {
		statuses, where = []string{"error", "success", "waiting"}, ` AND status NOT IN ('new', 'running', 'waiting')`
	}
	status := r.FormValue("status")
	if status != "" && !slices.Contains(statuses, status) {
		return "", nil, apiError{http.StatusBadRequest, "request/query/status Invalid enum value. Expected 'canceled' | 'crashed' | " +
			"'error' | 'new' | 'running' | 'success' | 'unknown' | 'waiting', received '" + status + "'"}
	}
	if status != "running" {
		where += ` AND status <> 'running'`
		for _, id := range options.Active {
			where += ` AND id <> ` + strconv.FormatInt(id, 10)
		}
	}
	for _, column := range []string{"status", "workflowId"} {
		if value := r.FormValue(column); value != "" {
			args = append(args, value)
			where += ` AND "` + column + `" = $` + strconv.Itoa(len(args))
		}
	}
	return where, args, nil
}

func (a *N8NAPI) listExecutions(r *http.Request, options APIOptions) (any, error) {
	cursor, cursorErr := readAPICursor(r)
	where, args, err := listCondition(r, options)
	if err := cmp.Or(cursorErr, err); err != nil {
		return nil, err
	}
	if cursor.LastID != "" {
		lastID, err := apiID(cursor.LastID)
		if err != nil {
			return nil, err
		}
		where += ` AND id < ` + lastID
	}
	rows, err := a.tables.executions(r.Context(), where+` ORDER BY id DESC LIMIT `+strconv.Itoa(cursor.Limit+1), args...)
	if err != nil {
		return nil, err
	}
	page := Obj{"nextCursor": nil}
	if len(rows) > cursor.Limit {
		rows = rows[:cursor.Limit]
		page["nextCursor"] = apiCursor{LastID: rows[len(rows)-1]["id"].(string), Limit: cursor.Limit}.String()
	}
	omitted := []string{"createdAt", "deletedAt", "tracingContext", "deduplicationKey", "binaryDataSizeBytes", "usedPrivateCredentials"}
	if r.FormValue("includeData") != "true" {
		omitted = append(omitted, "storedAt", "jsonSizeBytes", "workflowVersionId")
	} else if rows, err = a.tables.withData(r.Context(), rows, displayLimit(r, options)); err != nil {
		return nil, err
	}
	for _, row := range rows {
		for _, key := range omitted {
			delete(row, key)
		}
	}
	page["data"] = rows
	return page, nil
}

func displayLimit(r *http.Request, options APIOptions) int64 {
	if r.FormValue("ignoreDataSizeLimit") == "true" || options.MaxDisplaySize == 0 {
		return math.MaxInt64
	}
	return options.MaxDisplaySize
}

// apiID checks an id. As on PostgreSQL, one past the column's range is an error of the server.
func apiID(text string) (string, error) {
	switch id, err := strconv.ParseInt(text, 10, 64); {
	case err != nil || id <= 0:
		return "", apiError{http.StatusBadRequest, "request/params/executionId must be a positive integer"}
	case id > math.MaxInt32:
		return "", apiError{http.StatusInternalServerError, "value out of range for type integer"}
	}
	return text, nil
}

func (a *N8NAPI) getExecution(r *http.Request, options APIOptions) (any, error) {
	id, err := apiID(r.PathValue("id"))
	if err != nil {
		return nil, err
	}
	rows, err := a.tables.executions(r.Context(), ` AND id = `+id)
	if err == nil && len(rows) == 1 && r.FormValue("includeData") == "true" {
		storedAt := rows[0]["storedAt"]
		if rows, err = a.tables.withData(r.Context(), rows, displayLimit(r, options)); len(rows) == 0 && storedAt != "db" {
			return nil, apiError{http.StatusInternalServerError, "Internal server error"}
		}
	}
	if err != nil || len(rows) == 0 {
		return nil, cmp.Or[error](err, errAPINotFound)
	}
	return rows[0], nil
}

// listWorkflows gives each workflow's id, name and tags, and leaves out the rest.
func (a *N8NAPI) listWorkflows(r *http.Request, _ APIOptions) (any, error) {
	cursor, err := readAPICursor(r)
	if err != nil {
		return nil, err
	}
	workflows, err := a.tables.query(r.Context(), `SELECT id, name FROM workflow_entity ORDER BY id LIMIT $1 OFFSET $2`, cursor.Limit+1, cursor.Offset)
	page := Obj{"nextCursor": nil}
	if len(workflows) > cursor.Limit {
		workflows, page["nextCursor"] = workflows[:cursor.Limit], apiCursor{Limit: cursor.Limit, Offset: cursor.Offset + cursor.Limit}.String()
	}
	for _, workflow := range workflows {
		if err == nil {
			workflow["tags"], err = a.tables.tags(r.Context(), workflow["id"])
		}
	}
	page["data"] = workflows
	return page, err
}

func (a *N8NAPI) getTags(r *http.Request, _ APIOptions) (any, error) {
	if found, err := a.tables.query(r.Context(), `SELECT id FROM workflow_entity WHERE id = $1`, r.PathValue("id")); len(found) == 0 {
		return nil, cmp.Or[error](err, errAPINotFound)
	}
	return a.tables.tags(r.Context(), r.PathValue("id"))
}
