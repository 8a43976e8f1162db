version: "2"

run:
  build-tags: [interop]

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/n8ntrace/n8ntrace]

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - forbidigo
    - gocritic
    - intrange
    - misspell
    - noctx
    - predeclared
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign
  settings:
    depguard:
      # The import rules of docs/architecture.md.
      rules:
        models:
          list-mode: strict
          files: ["**/models/*.go", "!$test"]
          allow: [$gostd, github.com/n8ntrace/n8ntrace/internal/jsondoc]
        pure:
          list-mode: strict
          files:
            - "**/{mapper,parser}/*.go"
            - "**/internal/{agents,assistant,bpe,chat,conversation,jsondoc,memo,payload,prices,recount,redact,safetext,times,tokens,traceid}/*.go"
            - "!$test"
          allow:
            - cmp
            - crypto/sha1
            - crypto/sha256
            - embed
            - encoding
            - errors
            - fmt
            - hash/maphash
            - iter
            - maps
            - math$
            - math/bits
            - net/netip
            - regexp
            - slices
            - sort
            - strconv
            - strings
            - sync
            - time
            - unicode
            - github.com/google/uuid
            - github.com/n8ntrace/n8ntrace/internal/bpe
            - github.com/n8ntrace/n8ntrace/mapper
            - github.com/n8ntrace/n8ntrace/models
            - github.com/n8ntrace/n8ntrace/internal/chat
            - github.com/n8ntrace/n8ntrace/internal/conversation
            - github.com/n8ntrace/n8ntrace/internal/jsondoc
            - github.com/n8ntrace/n8ntrace/internal/memo
            - github.com/n8ntrace/n8ntrace/internal/payload
            - github.com/n8ntrace/n8ntrace/internal/recount
            - github.com/n8ntrace/n8ntrace/internal/redact
            - github.com/n8ntrace/n8ntrace/internal/safetext
            - github.com/n8ntrace/n8ntrace/internal/spanmeta
            - github.com/n8ntrace/n8ntrace/internal/times
            - github.com/n8ntrace/n8ntrace/internal/tokens
            - github.com/n8ntrace/n8ntrace/internal/traceid
        no-graph:
          files: ["**/internal/{chat,prices,recount,tokens}/*.go", "!$test"]
          deny:
            - {pkg: github.com/n8ntrace/n8ntrace/mapper, desc: "chats, tokens and prices know no workflow"}
            - {pkg: github.com/n8ntrace/n8ntrace/parser, desc: "chats, tokens and prices know no workflow"}
        sources:
          files: ["**/internal/source/**/*.go", "**/internal/source/*.go", "!$test"]
          deny:
            - {pkg: github.com/n8ntrace/n8ntrace/mapper, desc: a source does not map}
            - {pkg: github.com/n8ntrace/n8ntrace/shipper, desc: a source does not ship}
            - {pkg: github.com/n8ntrace/n8ntrace/checkpoint, desc: a source keeps no progress}
        storage:
          files: ["**/internal/storage/*.go", "!$test"]
          deny:
            - {pkg: github.com/n8ntrace/n8ntrace/models, desc: a store knows keys and no executions}
            - {pkg: github.com/n8ntrace/n8ntrace/internal/source, desc: a store knows keys and no executions}
        any-source-or-backend:
          files: ["**/internal/{pipeline,progress}/*.go", "!$test"]
          deny:
            - {pkg: github.com/n8ntrace/n8ntrace/internal/source/api, desc: use source.Source}
            - {pkg: github.com/n8ntrace/n8ntrace/internal/source/postgres, desc: use source.Source}
            - {pkg: github.com/n8ntrace/n8ntrace/internal/source/sql, desc: use source.Source}
            - {pkg: github.com/n8ntrace/n8ntrace/internal/backend, desc: the shipper knows the backend}
            - {pkg: github.com/jackc/pgx, desc: SQL belongs in a source}
            - {pkg: net/http, desc: HTTP belongs in a source or the shipper}
        backends:
          files: ["**/internal/backend/*.go", "!$test"]
          deny:
            - {pkg: github.com/n8ntrace/n8ntrace/shipper, desc: a backend knows no batching}
        shipper:
          list-mode: lax
          files: ["**/shipper/*.go", "!$test"]
          allow:
            - github.com/n8ntrace/n8ntrace/models
            - github.com/n8ntrace/n8ntrace/internal/backend
            - github.com/n8ntrace/n8ntrace/internal/buildinfo
            - github.com/n8ntrace/n8ntrace/internal/httpclient
            - github.com/n8ntrace/n8ntrace/internal/jsondoc
            - github.com/n8ntrace/n8ntrace/internal/otlpwrite
            - github.com/n8ntrace/n8ntrace/internal/retrywait
            - github.com/n8ntrace/n8ntrace/internal/times
          deny:
            - {pkg: github.com/n8ntrace/n8ntrace, desc: the shipper knows no other stage}
            - {pkg: go.opentelemetry.io/otel/sdk/trace, desc: its processor drops spans and hides errors}
        checkpoint:
          list-mode: strict
          files: ["**/checkpoint/*.go", "!$test"]
          allow:
            - $gostd
            - github.com/gofrs/flock
            - github.com/n8ntrace/n8ntrace/internal/atomicfile
            - github.com/n8ntrace/n8ntrace/internal/textdecode
        main:
          list-mode: strict
          files: ["**/cmd/n8ntrace/*.go"]
          allow: [os, github.com/n8ntrace/n8ntrace/internal/cli]
    forbidigo:
      forbid:
        - {pattern: '^(time\.(Now|Since|Until|Local)|fmt\.Print.*)$', msg: the mapper is pure}
    revive:
      enable-default-rules: true
      rules:
        - {name: dot-imports, arguments: [{allowedPackages: [github.com/n8ntrace/n8ntrace/internal/testkit]}]}
    staticcheck:
      dot-import-whitelist: [github.com/n8ntrace/n8ntrace/internal/testkit]
  exclusions:
    presets: [std-error-handling]
    rules:
      - {linters: [forbidigo], path-except: '^(mapper|parser|models|internal/(agents|assistant|bpe|chat|conversation|jsondoc|memo|payload|prices|recount|redact|safetext|times|tokens|traceid))/'}
      - {linters: [forbidigo], path: '_test\.go$'}

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
