package config

import (
	"errors"
	"log/slog"
	"slices"

	"github.com/n8ntrace/n8ntrace/internal/storage"
)

type storageConfig struct {
	Storage storage.Options
}

// OpenStores opens the places other than its database in which n8n keeps data.
func (c *Config) OpenStores(log *slog.Logger) (*storage.Stores, error) {
	opts := c.Storage
	opts.RetryFor, opts.Log = c.Shipping.RetryFor, log
	return storage.Open(opts)
}

var storageSettings = slices.Concat([]Setting{
	{
		Env: env("N8N_STORAGE_PATH"), Flag: "storage-path", Value: "FOLDER",
		Help: "n8n's storage folder, for executions and files kept outside the database.",
		set:  into(text, func(c *Config) *string { return &c.Storage.Folder }),
	},
}, s3Settings, azureSettings)

func usesS3(c *Config) bool    { return c.Storage.S3.Bucket != "" }
func usesAzure(c *Config) bool { return c.Storage.Azure.Container != "" }

var s3Settings = []Setting{
	{
		Env: env("N8N_EXTERNAL_STORAGE_S3_BUCKET_NAME"), FromFile: true, Help: "The S3 bucket that holds executions or files.",
		set: into(text, func(c *Config) *string { return &c.Storage.S3.Bucket }),
	}, {
		Env: env("N8N_EXTERNAL_STORAGE_S3_BUCKET_REGION"), FromFile: true, Help: "The bucket's region.", when: usesS3,
		set: into(text, func(c *Config) *string { return &c.Storage.S3.Region }),
	}, {
		Env: env("N8N_EXTERNAL_STORAGE_S3_HOST"), FromFile: true, Help: "The S3 server, with any port. Unset means AWS.", when: usesS3,
		set: into(text, func(c *Config) *string { return &c.Storage.S3.Host }),
	}, {
		Env: env("N8N_EXTERNAL_STORAGE_S3_PROTOCOL"), FromFile: true, Default: "https", Help: "How to reach the S3 server: `https` or `http`.", when: usesS3,
		set: into(oneOf("https", "http"), func(c *Config) *string { return &c.Storage.S3.Protocol }),
	}, {
		Env: env("N8N_EXTERNAL_STORAGE_S3_FORCE_PATH_STYLE"), FromFile: true, Default: "true", when: usesS3,
		Help: "False puts the bucket's name in the host's name, and not in the path.",
		set:  into(ParseBool, func(c *Config) *bool { return &c.Storage.S3.PathStyle }),
	}, {
		Env: env("N8N_EXTERNAL_STORAGE_S3_ACCESS_KEY"), Secret: true, Help: "The id of an access key.", when: usesS3,
		set: into(text, func(c *Config) *string { return &c.Storage.S3.AccessKey }),
	}, {
		Env: env("N8N_EXTERNAL_STORAGE_S3_ACCESS_SECRET"), Secret: true, Help: "The access key's secret.", when: usesS3,
		set: into(text, func(c *Config) *string { return &c.Storage.S3.AccessSecret }),
	}, {
		Env: env("N8N_EXTERNAL_STORAGE_S3_AUTH_AUTO_DETECT"), FromFile: true, Default: "false", when: usesS3,
		Help: "Take credentials from AWS's variables, its credentials file or the machine's role, in place of an access key.",
		set:  into(ParseBool, func(c *Config) *bool { return &c.Storage.S3.AutoDetect }),
	}, {
		Env: env("N8N_EXTERNAL_STORAGE_S3_MAX_ATTEMPTS"), FromFile: true, Default: "3", when: usesS3,
		Help: "How often a read is tried at least, even when `RETRY_FOR` is up.",
		set:  into(integer[int](0, 1000), func(c *Config) *int { return &c.Storage.S3.MaxAttempts }),
	},
}

var azureSettings = []Setting{
	{
		Env: env("N8N_EXTERNAL_STORAGE_AZURE_CONTAINER_NAME"), FromFile: true, Help: "The Azure container that holds executions or files.",
		set: into(text, func(c *Config) *string { return &c.Storage.Azure.Container }),
	}, {
		Env: env("N8N_EXTERNAL_STORAGE_AZURE_CONNECTION_STRING"), Secret: true, when: usesAzure,
		Help: "The storage account's connection string. When it is set, the other settings for the account are not used.",
		set:  into(text, func(c *Config) *string { return &c.Storage.Azure.ConnectionString }),
	}, {
		Env: env("N8N_EXTERNAL_STORAGE_AZURE_ACCOUNT_NAME"), FromFile: true, Help: "The storage account.", when: usesAzure,
		set: into(text, func(c *Config) *string { return &c.Storage.Azure.AccountName }),
	}, {
		Env: env("N8N_EXTERNAL_STORAGE_AZURE_ACCOUNT_KEY"), Secret: true, Help: "The storage account's key.", when: usesAzure,
		set: into(text, func(c *Config) *string { return &c.Storage.Azure.AccountKey }),
	}, {
		Env: env("N8N_EXTERNAL_STORAGE_AZURE_AUTH_AUTO_DETECT"), FromFile: true, Default: "false", when: usesAzure,
		Help: "Take credentials from Azure's variables or the machine's identity, in place of the account's key.",
		set:  into(ParseBool, func(c *Config) *bool { return &c.Storage.Azure.AutoDetect }),
	}, {
		Env: env("N8N_EXTERNAL_STORAGE_AZURE_ENDPOINT"), FromFile: true, when: usesAzure, unprintable: true,
		Help: "The account's address. Unset means `https://<account>.blob.core.windows.net`.",
		set:  into(azureEndpoint, func(c *Config) *string { return &c.Storage.Azure.Endpoint }),
	},
}

func azureEndpoint(value string) (string, error) {
	if _, ok := webURL(value); !ok {
		return "", errors.New("write an address such as https://account.blob.core.windows.net")
	}
	return value, nil
}
