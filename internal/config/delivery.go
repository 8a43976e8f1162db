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
		Env: env("OTEL_MAX_EXPORT_BATCH_SIZE"), Default: "2048", Help: "A request is sent once it holds this many spans. This limit splits no trace.",
		set: into(integer[int](1, math.MaxInt32), func(c *Config) *int { return &c.Shipping.MaxRequestSpans }),
	}, {
		Env: env("FLUSH_EVERY_N_TRACES"), Default: "0", Help: "A request is sent once it holds this many traces. 0 is no limit.",
		set: into(integer[int](0, math.MaxInt32), func(c *Config) *int { return &c.Shipping.MaxRequestTraces }),
	}, {
		Env: env("OTEL_SCHEDULED_DELAY_MILLIS"), Default: "200", Help: "A request is sent at most this many milliseconds after it got its first trace.",
		set: into(millis(1), func(c *Config) *time.Duration { return &c.Shipping.MaxRequestDelay }),
	}, {
		Env: env("OTEL_MAX_QUEUE_SIZE"), Default: "20000", Help: "Reading waits while this many spans are unacknowledged. The other limits on spans are lowered to it.",
		set: into(integer[int](1, math.MaxInt32), func(c *Config) *int { return &c.Shipping.QueueLimit }),
	}, {
		Env: env("EXPORT_QUEUE_SOFT_LIMIT"), Default: "15000", Help: "When more spans than this are unacknowledged, the open request is sent and reading pauses briefly.",
		set: into(integer[int](1, math.MaxInt32), func(c *Config) *int { return &c.Shipping.SoftQueueLimit }),
	}, {
		Env: env("EXPORT_SLEEP_MS"), Default: "75", Help: "The longest pause that `EXPORT_QUEUE_SOFT_LIMIT` causes, in milliseconds.",
		set: into(millis(0), func(c *Config) *time.Duration { return &c.Shipping.SoftQueuePause }),
	}, {
		Env: env("EXPORT_CONCURRENCY"), Default: "4", Help: "How many requests may be under way at once. Fewer are used while the backend is overloaded.",
		set: into(integer[int](1, 256), func(c *Config) *int { return &c.Shipping.Concurrency }),
	}, {
		Env: env("RETRY_FOR"), Default: "5m", Help: "How long to wait out a fault of the backend or the source. `--follow` never gives up.",
		set: into(duration(0), func(c *Config) *time.Duration { return &c.Shipping.RetryFor }),
	},
}
