package config

import (
	"cmp"
	"os"
	"path/filepath"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/source/sqldb"
	"github.com/n8ntrace/n8ntrace/internal/source/sqlite"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

var sqliteSettings = []Setting{
	{
		Flag: "sqlite", Value: "FILE", Help: "Read n8n's SQLite file, whatever other source is named.",
		set: into(text, func(c *Config) *string { return &c.database.sqlite.path }),
	}, {
		Env: env("DB_TYPE"), FromFile: true, Help: "`sqlite` finds the file as n8n does, unless PostgreSQL is named too.",
		set: into(text, func(c *Config) *string { return &c.database.sqlite.databaseType }),
	}, {
		Env: env("DB_SQLITE_DATABASE"), FromFile: true,
		Help: "The SQLite file, as an absolute path or one within n8n's `.n8n` folder. Unset: `database.sqlite`.",
		set:  into(text, func(c *Config) *string { return &c.database.sqlite.name }),
	}, {
		Env: env("N8N_USER_FOLDER"), Help: "The folder that holds `.n8n`. Unset: the home folder.",
		set: into(text, func(c *Config) *string { return &c.database.sqlite.userFolder }),
	},
}

// sqliteFile holds the settings that name a SQLite file, as they were given.
type sqliteFile struct {
	path                           string
	databaseType, name, userFolder string
}

// namesSQLite reports whether n8n's own variables name the file. n8n also takes SQLite when DB_TYPE is not set. Its
// folder alone then says less than an API's address does.
func (c *Config) namesSQLite() bool {
	f := c.database.sqlite
	if f.databaseType != "" {
		return strings.EqualFold(f.databaseType, "sqlite")
	}
	return f.name != "" || (f.userFolder != "" && c.api.url == "")
}

// find returns the file's absolute path.
func (f sqliteFile) find() (string, error) {
	path := cmp.Or(f.path, f.name, "database.sqlite")
	if f.path == "" && !filepath.IsAbs(path) && !strings.HasPrefix(path, "~/") {
		path = cmp.Or(f.userFolder, "~") + "/.n8n/" + path
	}
	// No shell expands the ~ of --sqlite=~/x, or one in an env file.
	if inHome, ok := strings.CutPrefix(path, "~/"); ok {
		home, err := os.UserHomeDir()
		if err != nil {
			return "", usageerr.Errorf("the SQLite file cannot be found, as %w; set N8N_USER_FOLDER, or pass --sqlite with the whole path", err)
		}
		path = filepath.Join(home, inHome)
	}
	return filepath.Abs(path)
}

func (c *Config) resolveSQLite() (opener, error) {
	path, err := c.database.sqlite.find()
	if err != nil {
		return nil, err
	}
	return c.sqlOpener(func() sqldb.Conn { return sqlite.New(path) }), nil
}
