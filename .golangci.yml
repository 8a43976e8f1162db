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
      # Each stage knows the shared types, and no other stage.
      rules:
        models:
          list-mode: strict
          files: ["**/models/*.go", "!$test"]
          allow: [$gostd, github.com/n8ntrace/n8ntrace/internal/jsondoc]
        parser:
          list-mode: strict
          files: ["**/parser/*.go", "!$test"]
          allow: [$gostd, github.com/n8ntrace/n8ntrace/models, github.com/n8ntrace/n8ntrace/internal/jsondoc]
        pure:
          list-mode: strict
          files: ["**/mapper/*.go", "**/internal/{jsondoc,payload,redact,safetext}/*.go", "!$test"]
          allow:
            - cmp
            - crypto/sha256
            - encoding
            - errors
            - fmt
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
            - github.com/n8ntrace/n8ntrace/models
            - github.com/n8ntrace/n8ntrace/internal/jsondoc
            - github.com/n8ntrace/n8ntrace/internal/payload
            - github.com/n8ntrace/n8ntrace/internal/redact
            - github.com/n8ntrace/n8ntrace/internal/safetext
        shipper:
          list-mode: lax
          files: ["**/shipper/*.go", "!$test"]
          allow:
            - github.com/n8ntrace/n8ntrace/models
            - github.com/n8ntrace/n8ntrace/internal/buildinfo
            - github.com/n8ntrace/n8ntrace/internal/httpclient
            - github.com/n8ntrace/n8ntrace/internal/jsondoc
            - github.com/n8ntrace/n8ntrace/internal/retrywait
            - github.com/n8ntrace/n8ntrace/internal/safetext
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
      - {linters: [forbidigo], path-except: '^(mapper|parser|models|internal/(jsondoc|payload|redact|safetext))/'}
      - {linters: [forbidigo], path: '_test\.go$'}

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
