VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo dev)
LINTER := bin/golangci-lint-v2.15.0
APIDIFF := bin/apidiff-v0.0.0-20261121134650-e1094eeca1b5

.PHONY: build test race lint compat release-names fuzz bench interop dist docs prices vocabularies servers

build: ## bin/n8ntrace
	CGO_ENABLED=0 go build -ldflags "-X github.com/n8ntrace/n8ntrace/internal/buildinfo.version=$(VERSION)" -o bin/n8ntrace ./cmd/n8ntrace

# Without -count=1, a cached result would hide a change in the binary that the end-to-end tests build.
# Many of them wait for a server, so more run at once than a small machine has cores.
test: servers ## every test but those of make interop
	go test -count=1 -parallel 4 ./...
	go -C tools/manifests test -count=1 ./...

race: servers ## the tests, and the binary that they run, under the race detector
	go test -count=1 -race -timeout 30m ./...

lint: $(LINTER)
	$(LINTER) run
	cd tools/manifests && ../../$(LINTER) run

$(LINTER):
	GOBIN="$(CURDIR)/bin" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(@:bin/golangci-lint-%=%)
	mv bin/golangci-lint $@

compat: servers $(APIDIFF) ## nothing that a release has promised is gone
	APIDIFF=$(APIDIFF) scripts/compat.sh
	go test -count=1 -run TestEveryReleasedNameIsKept ./e2e

release-names: servers $(APIDIFF) ## add today's names to those promises
	APIDIFF=$(APIDIFF) scripts/compat.sh record
	UPDATE_COMPAT=1 go test -count=1 -run TestEveryReleasedNameIsKept ./e2e

$(APIDIFF):
	GOBIN="$(CURDIR)/bin" go install golang.org/x/exp/cmd/apidiff@$(@:bin/apidiff-%=%)
	mv bin/apidiff $@

FUZZTIME ?= 2m
fuzz: ## each fuzz target, for FUZZTIME
	scripts/fuzz.sh $(FUZZTIME)

bench: servers ## CASES picks among those in docs/performance.md
	go run ./internal/bench $(CASES)
	go test -run '^$$' -bench . ./parser ./mapper ./shipper

interop: servers bin/jaeger bin/azurite ## against a real Jaeger, Azurite and Chromium, which must be on PATH
	go test -count=1 -tags interop -run 'TestJaeger|TestAzurite|TestBrowser' ./e2e

bin/azurite:
	npm install --prefix $@ --ignore-scripts --no-audit --no-fund azurite@3.35.0

bin/jaeger: tools/jaeger/go.mod
	go -C tools/jaeger build -o "$(CURDIR)/$@" github.com/jaegertracing/jaeger/cmd/jaeger

dist: ## release archives and their checksums, in dist/
	scripts/dist.sh "$(VERSION)"

docs: ## the tables of docs/settings.md
	UPDATE_DOCS=1 go test -count=1 -run TestTheManualListsEverySetting ./internal/config

prices: ## the built-in prices, from npm's @pydantic/genai-prices; needs Node.js
	node scripts/prices.mjs

vocabularies: ## the tables of internal/bpe, from tiktoken-go/tokenizer
	go generate ./internal/bpe

servers:
	@scripts/install-servers.sh
