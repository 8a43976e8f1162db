package config

import "github.com/n8ntrace/n8ntrace/internal/storage"

type storageConfig struct {
	Storage storage.Options
}

var storageSettings = []Setting{
	{
		Env: env("N8N_STORAGE_PATH"), Flag: "storage-path", Value: "FOLDER",
		Help: "n8n's storage folder, for executions and files kept outside the database.",
		set:  into(text, func(c *Config) *string { return &c.Storage.Folder }),
	},
}
