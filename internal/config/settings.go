package config

import (
	"log/slog"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/redact"
	"github.com/n8ntrace/n8ntrace/internal/selection"
)

// Settings is every setting. Help, the manual's page and Load all follow this table; a later row can override an
// earlier one.
var Settings = slices.Concat(
	in(Database, databaseSettings), in(Source, sourceSettings), in(Range, rangeSettings), in(Filters, filterSettings),
	in(Content, contentSettings), in(Privacy, privacySettings), in(Backend, backendSettings), in(State, stateSettings),
	in(Running, runningSettings), in(Delivery, deliverySettings), in(Media, mediaSettings), in(Reporting, reportingSettings))

func in(group Group, settings []Setting) []Setting {
	for i := range settings {
		settings[i].Group = group
	}
	return settings
}

func env(names ...string) []string { return names }

// otel returns a variable of OpenTelemetry's exporter in its two forms.
func otel(name string) []string {
	return env("OTEL_EXPORTER_OTLP_TRACES_"+name, "OTEL_EXPORTER_OTLP_"+name)
}

// into returns a setter that parses a value and stores it in a field.
func into[T any](parse func(string) (T, error), field func(*Config) *T) func(*Config, string) error {
	return func(c *Config, value string) (err error) {
		*field(c), err = parse(value)
		return err
	}
}

var databaseSettings = []Setting{
	{
		Env: env("PG_DSN"), Secret: true, namesDatabase: true,
		Help: "A PostgreSQL URL or keyword string. When it is not empty, the connection variables below are not used.",
		set:  into(text, func(c *Config) *string { return &c.database.dsn }),
	}, {
		Env: env("DB_POSTGRESDB_HOST"), FromFile: true, Default: "localhost", namesDatabase: true, Help: "The server.",
		set: into(text, func(c *Config) *string { return &c.database.host }),
	}, {
		Env: env("DB_POSTGRESDB_PORT"), FromFile: true, Default: "5432", namesDatabase: true, Help: "Its port.",
		set: into(text, func(c *Config) *string { return &c.database.port }),
	}, {
		Env: env("DB_POSTGRESDB_DATABASE"), FromFile: true, Default: "n8n", namesDatabase: true, Help: "The database.",
		set: into(text, func(c *Config) *string { return &c.database.name }),
	}, {
		Env: env("DB_POSTGRESDB_USER"), FromFile: true, Default: "postgres", namesDatabase: true, Help: "The role.",
		set: into(text, func(c *Config) *string { return &c.database.user }),
	}, {
		Env: env("DB_POSTGRESDB_PASSWORD"), Secret: true, verbatim: true, namesDatabase: true, Help: "Its password.",
		set: into(text, func(c *Config) *string { return &c.database.password }),
	}, {
		Env: env("DB_POSTGRESDB_CONNECTION_TIMEOUT"), FromFile: true, Default: "20000", Help: "Milliseconds to wait for a connection.",
		set: into(millis(0), func(c *Config) *time.Duration { return &c.database.timeout }),
	}, {
		Env: env("DB_POSTGRESDB_SSL_ENABLED"), FromFile: true, Default: "false",
		Help: "Use TLS. Each of the next four settings turns it on too.",
		set:  into(ParseBool, func(c *Config) *bool { return &c.database.ssl }),
	}, {
		Env: env("DB_POSTGRESDB_SSL_CA"), FromFile: true, Help: "The authority to trust, as PEM text.",
		set: into(pem, func(c *Config) *string { return &c.database.ca }),
	}, {
		Env: env("DB_POSTGRESDB_SSL_CERT"), FromFile: true, Help: "A client certificate, as PEM text.",
		set: into(pem, func(c *Config) *string { return &c.database.cert }),
	}, {
		Env: env("DB_POSTGRESDB_SSL_KEY"), Secret: true, Help: "Its key, as PEM text.",
		set: into(pem, func(c *Config) *string { return &c.database.key }),
	}, {
		Env: env("DB_POSTGRESDB_SSL_REJECT_UNAUTHORIZED"), FromFile: true, Default: "true", Help: "False accepts any server certificate.",
		set: into(ParseBool, func(c *Config) *bool { return &c.database.verify }),
	}, {
		Env: env("DB_POSTGRESDB_SCHEMA"), FromFile: true, Default: "public", Help: "The schema of n8n's tables, with `PG_DSN` too.",
		set: into(text, func(c *Config) *string { return &c.database.schema }),
	}, {
		Env: env("DB_TABLE_PREFIX"), FromFile: true, emptyCounts: true,
		Help: "Used as it is when set, even to nothing. Unset: `n8n_`, or no prefix if only those tables exist.",
		set:  into(optional(text), func(c *Config) **string { return &c.database.prefix }),
	},
}

var sourceSettings = []Setting{
	{
		Flag: "from-file", Value: "PATH", Help: "Read executions from a file or folder, in place of the database.",
		set: into(text, func(c *Config) *string { return &c.FromFile }),
	}, {
		Env: env("N8N_STORAGE_PATH"), Flag: "storage-path", Value: "FOLDER",
		Help: "n8n's storage folder, for executions and files kept outside the database.",
		set:  into(text, func(c *Config) *string { return &c.StoragePath }),
	}, {
		Env: env("FETCH_BATCH_SIZE"), Default: "100", Help: "Rows in one fetch, which also stops at 2 MB.",
		set: into(integer[int](1, 100_000), func(c *Config) *int { return &c.FetchBatchSize }),
	}, {
		Env: env("MAX_EXECUTION_BYTES"), Default: "256MB", Help: "A larger execution is not fetched, and ships as a root span alone.",
		set: into(size(1), func(c *Config) *int { return &c.MaxExecutionBytes }),
	}, {
		Env: env("SETTLE_FOR"), Default: "10s", Help: "How long an execution must have been finished, by the database's clock.",
		set: into(duration(0), func(c *Config) *time.Duration { return &c.SettleFor }),
	},
}

var rangeSettings = []Setting{
	{
		Flag: "start-after-id", Value: "ID", Help: "Start after this id. A backfill moves its cursor there.",
		set: into(optional(integer[int64](0, math.MaxInt64-1)), func(c *Config) **int64 { return &c.StartAfterID }),
	}, {
		Flag: "end-id", Value: "ID", Help: "Stop after this id.",
		set: into(integer[int64](1, math.MaxInt64), func(c *Config) *int64 { return &c.EndID }),
	}, {
		Flag: "limit", Value: "N", Help: "Stop after so many executions.",
		set: into(integer[int](1, math.MaxInt32), func(c *Config) *int { return &c.Limit }),
	},
}

var modes = []string{"webhook", "trigger", "manual", "integrated", "error", "retry", "cli", "internal", "evaluation", "chat", "agent"}

var filterSettings = []Setting{
	{
		Env: env("FILTER_WORKFLOW_IDS"), Flag: "workflow-id", Value: "IDS", List: true, Help: "Only these workflows.",
		set: into(list, func(c *Config) *[]string { return &c.Selection.WorkflowIDs }),
	}, {
		Env: env("FILTER_STATUSES"), Flag: "status", Value: "LIST", List: true,
		Help: "Only these of " + strings.Join(selection.FinalStatuses, ", ") + ".",
		set:  into(listOf(selection.FinalStatuses), func(c *Config) *[]string { return &c.Selection.Statuses }),
	}, {
		Env: env("FILTER_MODES"), Flag: "mode", Value: "LIST", List: true, Help: "Only these of " + strings.Join(modes, ", ") + ".",
		set: into(listOf(modes), func(c *Config) *[]string { return &c.Selection.Modes }),
	}, {
		Flag: "since", Value: "WHEN", Help: "Only those started at or after a date, an RFC 3339 time or an age such as `7d`.",
		set: into(moment, func(c *Config) *selection.Moment { return &c.Selection.Since }),
	}, {
		Flag: "until", Value: "WHEN", Help: "Only those started before it. A date means its first moment, in UTC.",
		set: into(moment, func(c *Config) *selection.Moment { return &c.Selection.Until }),
	}, {
		Env: env("REQUIRE_EXECUTION_METADATA"), Flag: "require-execution-metadata", Default: "false",
		Help: "Only executions with a row in `execution_metadata`.",
		set:  into(ParseBool, func(c *Config) *bool { return &c.Selection.RequireMetadata }),
	}, {
		Env: env("REQUIRE_AI"), Flag: "require-ai", Default: "false", Help: "Only executions in which an AI node ran.",
		set: into(ParseBool, func(c *Config) *bool { return &c.Selection.RequireAI }),
	}, {
		Env: env("SAMPLE_RATE"), Flag: "sample", Value: "SHARE", Default: "1", Help: "Only this share, from 0 to 1, chosen by a hash of the id.",
		set: into(dropRate, func(c *Config) *float64 { return &c.Selection.DropRate }),
	}, {
		Env: env("SHARD"), Flag: "shard", Value: "I/N", Help: "Only ids with `id % N == I`. Each shard has its own checkpoint.",
		set: into(shard, func(c *Config) *selection.Shard { return &c.Selection.Shard }),
	},
}

var contentSettings = []Setting{
	{
		Env: env("INSTANCE_NAME"), Flag: "instance", Value: "NAME", Help: "Keeps the ids of several n8n databases apart in one project.",
		set: into(text, func(c *Config) *string { return &c.Mapping.Instance }),
	}, {
		Env: env("FILTER_AI_ONLY"), Flag: "filter-ai-only", Default: "false", Help: "Send only AI spans and their ancestors.",
		set: into(ParseBool, func(c *Config) *bool { return &c.Mapping.AIOnly }),
	}, {
		Env: env("TRUNCATE_FIELD_LEN"), Flag: "truncate-len", Value: "N", Default: "0", Help: "Characters per input or output; 0 is no limit.",
		set: into(integer[int](0, math.MaxInt32), func(c *Config) *int { return &c.Mapping.TruncateLen }),
	}, {
		Env: env("TRUNCATE_RULES"), Flag: "truncate", Value: "RULES", List: true,
		Help: "Limits for single strings, such as `Fetch Page/body.*=200`.",
		set:  setTruncateRules,
	}, {
		Env: env("RAW_IO"), Flag: "raw-io", Default: "false", Help: "Send n8n's own structure, in place of items and chats.",
		set: into(ParseBool, func(c *Config) *bool { return &c.Mapping.RawIO }),
	}, {
		Env: env("ROOT_SPAN_INPUT_NODE"), Help: "The node whose output is the trace's input, in place of the trigger.",
		set: into(text, func(c *Config) *string { return &c.Mapping.RootInputNode }),
	}, {
		Env: env("ROOT_SPAN_OUTPUT_NODE"), Help: "The node whose output is the trace's output, in place of the last one.",
		set: into(text, func(c *Config) *string { return &c.Mapping.RootOutputNode }),
	}, {
		Env: env("USAGE_ESTIMATES"), Flag: "usage-estimates", Default: "true", Help: "False sends zeros in place of estimated token counts.",
		set: into(negated, func(c *Config) *bool { return &c.Mapping.ZeroEstimates }),
	},
}

var privacySettings = []Setting{
	{
		Env: env("OMIT_IO"), Flag: "omit-io", Default: "false", Help: "Send no inputs, outputs, prompts or answers.",
		set: into(ParseBool, func(c *Config) *bool { return &c.Mapping.OmitIO }),
	}, {
		Env: env("REDACT_SECRETS"), Flag: "redact-secrets", Default: "true", Help: "Mask passwords, keys, tokens and cookies.",
		set: into(negated, func(c *Config) *bool { return &c.Mapping.KeepSecrets }),
	}, {
		Env: env("REDACT_PII"), Flag: "redact-pii", Value: "LIST", List: true, Help: "Also mask any of " + strings.Join(redact.PIIClasses(), ", ") + ".",
		set: into(listOf(redact.PIIClasses()), func(c *Config) *[]string { return &c.Mapping.RedactPII }),
	}, {
		Env: env("REDACT_KEYS"), Flag: "redact-keys", Value: "LIST", List: true, Help: "Also mask the values of these keys.",
		set: into(list, func(c *Config) *[]string { return &c.Mapping.RedactKeys }),
	}, {
		Env: env("REDACT_PATTERN"), Flag: "redact-pattern", Value: "REGEXP", verbatim: true, Help: "Also mask what this RE2 expression matches.",
		set: setRedactPattern,
	},
}

var backendSettings = []Setting{
	{
		Env: env("LANGFUSE_HOST", "LANGFUSE_BASE_URL"), unprintable: true,
		Help: "Langfuse's address. With it, the `ENDPOINT` and `PROTOCOL` variables below are not used.",
		set:  into(langfuseHost, func(c *Config) *string { return &c.Langfuse.Host }),
	}, {
		Env: env("LANGFUSE_PUBLIC_KEY"), Secret: true, Help: "The project's public key.",
		set: into(text, func(c *Config) *string { return &c.Langfuse.PublicKey }),
	}, {
		Env: env("LANGFUSE_SECRET_KEY"), Secret: true, Help: "Its secret key. The keys go to `LANGFUSE_HOST` and nowhere else.",
		set: into(text, func(c *Config) *string { return &c.Langfuse.SecretKey }),
	}, {
		Env: env("LANGFUSE_TRACING_ENVIRONMENT"), Help: "An environment label for every span.",
		set: into(environment, func(c *Config) *string { return &c.Shipping.Environment }),
	}, {
		Env: env("LANGFUSE_RELEASE"), Help: "A release label for every span.",
		set: into(release, func(c *Config) *string { return &c.Shipping.Release }),
	}, {
		Env: env("OTEL_EXPORTER_OTLP_ENDPOINT"), unprintable: true, Help: "Any other OTLP backend. For HTTP, `/v1/traces` is added.",
		set: into(text, func(c *Config) *string { return &c.otlp.base }),
	}, {
		Env: env("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT"), unprintable: true, Help: "The same, used as it is.",
		set: into(text, func(c *Config) *string { return &c.otlp.exact }),
	}, {
		Env: otel("PROTOCOL"), Default: "http/protobuf", Help: "Or `http/json`, or `grpc`.",
		set: into(oneOf("http/protobuf", "http/json", "grpc"), func(c *Config) *string { return &c.Shipping.Protocol }),
	}, {
		Env: otel("HEADERS"), Secret: true, Help: "`name=value` pairs, with commas between and values percent-encoded.",
		set: into(headers, func(c *Config) *map[string]string { return &c.Shipping.Headers }),
	}, {
		Env: otel("TIMEOUT"), Default: "30000", Help: "Milliseconds to wait for an answer; 0 is no limit.",
		set: into(millis(0), func(c *Config) *time.Duration { return &c.Shipping.Timeout }),
	}, {
		Env: otel("COMPRESSION"), Default: "gzip", Help: "Or `none`.",
		set: into(isGzip, func(c *Config) *bool { return &c.Shipping.Gzip }),
	}, {
		Env: otel("CERTIFICATE"), Help: "A PEM file with an authority to trust, besides the system's.",
		set: into(fileContent, func(c *Config) *[]byte { return &c.otlp.ca }),
	}, {
		Env: otel("CLIENT_CERTIFICATE"), Help: "A PEM file with a client certificate.",
		set: into(fileContent, func(c *Config) *[]byte { return &c.otlp.cert }),
	}, {
		Env: otel("CLIENT_KEY"), Help: "A PEM file with its key.", unprintable: true,
		set: into(fileContent, func(c *Config) *[]byte { return &c.otlp.key }),
	}, {
		Env: otel("INSECURE"), Default: "false", Help: "Use no TLS for a gRPC endpoint that has no scheme.",
		set: into(ParseBool, func(c *Config) *bool { return &c.otlp.insecure }),
	}, {
		Env: env("OTEL_RESOURCE_ATTRIBUTES"), Help: "`name=value` pairs for the resource.",
		set: into(pairs, func(c *Config) *map[string]string { return &c.Shipping.Resource }),
	}, {
		Env: env("OTEL_SERVICE_NAME"), Help: "The resource's `service.name`, which is otherwise `n8n`.",
		set: into(text, func(c *Config) *string { return &c.otlp.service }),
	},
}

var stateSettings = []Setting{
	{
		Env: env("CHECKPOINT_FILE"), Flag: "checkpoint-file", Value: "FILE", Default: ".shipper_checkpoint",
		Help: "Where progress is kept. The lock and dead letters lie beside it.",
		set:  into(text, func(c *Config) *string { return &c.CheckpointFile }),
	},
}

var runningSettings = []Setting{
	{
		Env: env("DRY_RUN"), Flag: "dry-run", Default: "false", Help: "Do everything but send and save. Needs no keys.",
		set: into(ParseBool, func(c *Config) *bool { return &c.DryRun }),
	}, {
		Flag: "no-dry-run", Help: "Send, whatever `DRY_RUN` says.",
		set: into(negated, func(c *Config) *bool { return &c.DryRun }),
	}, {
		Flag: "follow", Help: "Keep going, and ship executions as they finish.",
		set: into(ParseBool, func(c *Config) *bool { return &c.Follow }),
	}, {
		Env: env("POLL_INTERVAL"), Default: "5s", Help: "How often `--follow` looks.",
		set: into(duration(time.Millisecond), func(c *Config) *time.Duration { return &c.PollInterval }),
	}, {
		Flag: "debug-dump-dir", Value: "FOLDER", Help: "Save each row there, unmasked, in a form that `--from-file` reads.",
		set: into(text, func(c *Config) *string { return &c.DumpDir }),
	},
}

var deliverySettings = []Setting{
	{
		Env: env("MAX_REQUEST_BYTES"), Default: "4MB", Help: "The most that a request holds, as protobuf and before compression. `http/json` is larger.",
		set: into(size(4000), func(c *Config) *int { return &c.Shipping.MaxRequestBytes }),
	}, {
		Env: env("OTEL_MAX_EXPORT_BATCH_SIZE"), Default: "2048", Help: "A request closes at so many spans. It splits no trace.",
		set: into(integer[int](1, math.MaxInt32), func(c *Config) *int { return &c.Shipping.MaxRequestSpans }),
	}, {
		Env: env("FLUSH_EVERY_N_TRACES"), Default: "0", Help: "Or at so many traces; 0 is no limit.",
		set: into(integer[int](0, math.MaxInt32), func(c *Config) *int { return &c.Shipping.MaxRequestTraces }),
	}, {
		Env: env("OTEL_SCHEDULED_DELAY_MILLIS"), Default: "200", Help: "Or so many milliseconds after its first trace.",
		set: into(millis(1), func(c *Config) *time.Duration { return &c.Shipping.MaxRequestDelay }),
	}, {
		Env: env("OTEL_MAX_QUEUE_SIZE"), Default: "20000", Help: "Reading waits while so many spans are unacknowledged. It caps the other span limits.",
		set: into(integer[int](1, math.MaxInt32), func(c *Config) *int { return &c.Shipping.QueueLimit }),
	}, {
		Env: env("EXPORT_QUEUE_SOFT_LIMIT"), Default: "15000", Help: "Past so many, the open request is sent and reading pauses.",
		set: into(integer[int](1, math.MaxInt32), func(c *Config) *int { return &c.Shipping.SoftQueueLimit }),
	}, {
		Env: env("EXPORT_SLEEP_MS"), Default: "75", Help: "The longest such pause, in milliseconds.",
		set: into(millis(0), func(c *Config) *time.Duration { return &c.Shipping.SoftQueuePause }),
	}, {
		Env: env("EXPORT_CONCURRENCY"), Default: "4", Help: "Requests in flight. Fewer are used while the backend struggles.",
		set: into(integer[int](1, 256), func(c *Config) *int { return &c.Shipping.Concurrency }),
	}, {
		Env: env("RETRY_FOR"), Default: "5m", Help: "How long to wait out a fault of the backend or the database. `--follow` never gives up.",
		set: into(duration(0), func(c *Config) *time.Duration { return &c.Shipping.RetryFor }),
	},
}

var mediaSettings = []Setting{
	{
		Env: env("ENABLE_MEDIA_UPLOAD"), Default: "false", Help: "Upload images and documents to Langfuse.",
		set: into(ParseBool, func(c *Config) *bool { return &c.UploadMedia }),
	}, {
		Env: env("MEDIA_MAX_BYTES"), Default: "25MB", Help: "A larger file keeps its placeholder.",
		set: into(size(1), func(c *Config) *int { return &c.MediaMaxBytes }),
	},
}

var reportingSettings = []Setting{
	{
		Env: env("LOG_LEVEL"), Default: "info", Help: "Or `debug`, `warn`, `error`.",
		set: into(level, func(c *Config) *slog.Level { return &c.LogLevel }),
	}, {
		Flag: "debug", Help: "Log at the debug level.",
		set: setDebug,
	}, {
		Env: env("LOG_FORMAT"), Help: "`text` or `json`. Unset: text on a terminal, JSON elsewhere.",
		set: into(oneOf("text", "json"), func(c *Config) *string { return &c.LogFormat }),
	}, {
		Env: env("METRICS_ADDR"), Help: "Serve `/metrics` and `/healthz` here while a backfill runs, such as `:9464`.",
		set: into(listenAddress, func(c *Config) *string { return &c.MetricsAddr }),
	}, {
		Env: env("METRICS_FILE"), Help: "Write the metrics to this file when a backfill ends.",
		set: into(text, func(c *Config) *string { return &c.MetricsFile }),
	},
}
