VERSION ?= $(shell scripts/version)
COMMIT  ?= $(shell git rev-parse HEAD 2>/dev/null)
LDFLAGS  = -s -w -X sentineld/internal/version.version=$(VERSION) -X sentineld/internal/version.commit=$(COMMIT)
BUILD    = CGO_ENABLED=0 go build -trimpath -ldflags '$(LDFLAGS)' -o bin/sentineld ./cmd/sentineld

PREFIX   ?= /usr/local
DIST     ?= dist
TARGETS  ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64
IMAGE    ?= sentineld:dev
SEED     ?= 1
ROUNDS   ?= 20
SEEDS    ?= 1-20
FUZZTIME ?= 30s

.PHONY: build test test-systemd test-kubernetes lint demo chaos rival bench fuzz package image compose install clean help redis

build: ## Build bin/sentineld
	$(BUILD)

# "sudo make install" after "make" finds this up to date, and so needs no Go on root's PATH.
bin/sentineld: go.mod $(shell find cmd failover fsm internal monitor raftstore -type f 2>/dev/null)
	$(BUILD)

test: redis ## Run the tests that need only Go and Redis; TAGS=netns,tools adds the rest
	go test $(if $(TAGS),-tags $(TAGS) -timeout 20m )-p 2 -parallel 6 ./...

test-systemd: ## Follow the deployment and migration pages on three booted hosts, as root on Debian
	@scripts/debian-root >/dev/null
	go test -count=1 -timeout 20m -tags netns,systemd $(ARGS) ./test/systemd

test-kubernetes: ## Run the Compose file and the Helm chart on a cluster of one node, as root on Debian
	tools=$$(scripts/cluster-tools all) && PATH=$$PATH:$$tools go test -v -count=1 -timeout 40m -tags kubernetes -exec $(CURDIR)/scripts/sandbox $(ARGS) ./test/kubernetes

lint: ## Run go vet and golangci-lint on all code
	scripts/lint

demo: redis ## Fail over a real master; STAY=1 stays up and serves the status page
	go run ./test/demo $(if $(STAY),-stay)

chaos: redis ## Run a fault campaign of ROUNDS rounds from SEED, as root on Linux
	go run -tags netns ./test/chaos -seed $(SEED) -rounds $(ROUNDS) $(ARGS)

rival: ## Play the stories SEEDS under sentineld and under redis-sentinel, as root on Linux
	@scripts/server all >/dev/null
	go run -tags netns ./test/rival -seeds $(SEEDS) $(ARGS)

bench: redis build ## Measure sentineld beside the sentinels of Redis and Valkey; ARGS=-h lists the options
	SENTINELD_TEST_BINARY=bin/sentineld go run -tags netns ./test/bench $(ARGS)

fuzz: ## Run every fuzz test for FUZZTIME
	scripts/fuzz $(FUZZTIME)

package: ## Write binaries, packages and checksums into dist/
	@VERSION='$(VERSION)' LDFLAGS='$(LDFLAGS)' TARGETS='$(TARGETS)' DIST='$(DIST)' scripts/package

image: ## Build the container image IMAGE with docker, podman or buildah
	@VERSION='$(VERSION)' LDFLAGS='$(LDFLAGS)' IMAGE='$(IMAGE)' scripts/image

compose: image ## Start three Redis nodes and three agents with Docker Compose
	SENTINELD_IMAGE='$(IMAGE)' docker compose --file deploy/compose/compose.yaml up --detach

install: bin/sentineld ## Install the binary, its manual and its completions under PREFIX
	scripts/install bin/sentineld '$(DESTDIR)' '$(PREFIX)'

clean: ## Delete bin/ and dist/
	rm -rf bin dist

help: ## List these targets
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/\1|\2/p' Makefile | awk -F'|' '{ printf "%-16s %s\n", $$1, $$2 }'

redis:
	@scripts/need-redis
