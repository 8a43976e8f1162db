package config

import (
	"math"
	"time"
)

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
