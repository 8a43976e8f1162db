VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo dev)
LINTER := bin/golangci-lint-v2.15.0

.PHONY: build test race lint fuzz bench interop dist docs servers

build: ## bin/n8ntrace
	CGO_ENABLED=0 go build -ldflags "-X github.com/n8ntrace/n8ntrace/internal/buildinfo.version=$(VERSION)" -o bin/n8ntrace ./cmd/n8ntrace

# Without -count=1, a cached result would hide a change in the binary that the end-to-end tests build.
test: servers ## every test but those against Jaeger
	go test -count=1 ./...
	go -C tools/manifests test -count=1 ./...

race: servers ## the tests, and the binary that they run, under the race detector
	go test -count=1 -race -timeout 30m ./...

lint: $(LINTER)
	$(LINTER) run
	cd tools/manifests && ../../$(LINTER) run

$(LINTER):
	GOBIN="$(CURDIR)/bin" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(@:bin/golangci-lint-%=%)
	mv bin/golangci-lint $@

FUZZTIME ?= 2m
fuzz:
	go test -run '^$$' -fuzz . -fuzztime $(FUZZTIME) -fuzzminimizetime 2s ./internal/jsondoc
	go test -run '^$$' -fuzz . -fuzztime $(FUZZTIME) -fuzzminimizetime 2s ./internal/payload
	go test -run '^$$' -fuzz . -fuzztime $(FUZZTIME) -fuzzminimizetime 2s ./parser

bench: servers ## CASES picks among 10k, 100k, large, slow and idle
	go run ./internal/bench $(CASES)
	go test -run '^$$' -bench . ./parser ./mapper ./shipper

interop: servers bin/jaeger ## ship a corpus to a real Jaeger, and read it back
	go test -count=1 -tags interop -run TestJaeger ./e2e

bin/jaeger: tools/jaeger/go.mod
	go -C tools/jaeger build -o "$(CURDIR)/$@" github.com/jaegertracing/jaeger/cmd/jaeger

dist: ## release archives and their checksums, in dist/
	scripts/dist.sh "$(VERSION)"

docs: ## the tables of docs/settings.md
	UPDATE_DOCS=1 go test -count=1 -run TestTheManualListsEverySetting ./internal/config

servers:
	@scripts/install-servers.sh
