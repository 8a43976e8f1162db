package config_test

import (
	"fmt"
	"log/slog"
	"testing"

	"github.com/n8ntrace/n8ntrace/internal/source"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// None of these files exists, so the error says which one was chosen.
func TestTheSQLiteFileIsFoundAsN8NFindsIt(t *testing.T) {
	t.Setenv("HOME", "/no/home")
	for _, c := range []struct {
		flags, env vars
		want       string
	}{
		{nil, vars{"DB_TYPE": "sqlite"}, "/no/home/.n8n/database.sqlite"},
		{nil, vars{"DB_TYPE": "sqlite", "N8N_USER_FOLDER": "/no/user", "DB_SQLITE_DATABASE": "db/own"}, "/no/user/.n8n/db/own"},
		{nil, vars{"DB_SQLITE_DATABASE": "/no/own", "N8N_USER_FOLDER": "/no/user", "N8N_API_URL": "http://127.0.0.1"}, "/no/own"},
		{nil, vars{"N8N_USER_FOLDER": "~/user"}, "/no/home/user/.n8n/database.sqlite"},
		{nil, vars{"N8N_USER_FOLDER": "/no/user", "N8N_API_URL": "http://127.0.0.1"}, "N8N_API_KEY"},
		{nil, vars{"DB_TYPE": "postgresdb", "DB_SQLITE_DATABASE": "/no/own"}, "no database is named"},
		{vars{"sqlite": "~/given"}, vars{"PG_DSN": "not read", "DB_SQLITE_DATABASE": "/no/own"}, "/no/home/given"},
	} {
		cfg, err := load(t, c.flags, c.env, "")
		Must(t, err)
		_, err = cfg.OpenSource(t.Context(), source.Bundles{}, slog.New(slog.DiscardHandler))
		Contains(t, fmt.Sprint(c.flags, c.env), fmt.Sprint(err), c.want)
	}
}
