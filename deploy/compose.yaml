# A service to put beside n8n. docs/deploying.md explains it.
services:
  n8ntrace:
    build: ..
    image: n8ntrace
    command: [backfill, --follow]
    restart: unless-stopped
    # Longer than a request may take, so that the last answers are recorded.
    stop_grace_period: 45s
    read_only: true
    mem_limit: 1g
    environment:
      # For PostgreSQL, such as postgres://n8ntrace:password@postgres:5432/n8n:
      PG_DSN: ${PG_DSN:-}
      # For SQLite, which is n8n's default, with the volume below:
      # DB_SQLITE_DATABASE: /n8n/database.sqlite
      # For n8n's API, in place of either:
      N8N_API_URL: ${N8N_API_URL:-}
      N8N_API_KEY: ${N8N_API_KEY:-}
      # The same as in your trial, or the checkpoint does not fit.
      INSTANCE_NAME: ${INSTANCE_NAME:-}
      SHIP_RECORDS: ${SHIP_RECORDS:-}
      LANGFUSE_HOST: ${LANGFUSE_HOST:?such as https://cloud.langfuse.com}
      LANGFUSE_PUBLIC_KEY: ${LANGFUSE_PUBLIC_KEY:?from the project's settings}
      LANGFUSE_SECRET_KEY: ${LANGFUSE_SECRET_KEY:?from the project's settings}
      # Compose hands a service only the variables that are named here, so a privacy setting that is missing masks nothing.
      OMIT_IO: ${OMIT_IO:-}
      REDACT_SECRETS: ${REDACT_SECRETS:-}
      REDACT_PII: ${REDACT_PII:-}
      REDACT_KEYS: ${REDACT_KEYS:-}
      REDACT_PATTERN: ${REDACT_PATTERN:-}
      # With the volume below, if n8n keeps executions or files in its storage folder:
      # N8N_STORAGE_PATH: /n8n/storage
    volumes:
      - n8ntrace-state:/state
      # - n8n_data:/n8n:ro

volumes:
  n8ntrace-state:
