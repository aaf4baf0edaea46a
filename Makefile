.DEFAULT_GOAL := help
.PHONY: help setup build run test lint simulate sqlx openapi bench bench-peers \
  dist chaos upgrade-test upgrade-bench fixture compatibility lint-console lint-peers lint-python lint-client \
  lint-quick lint-clippy compose-test kubernetes-check

# Finds a Rust that rustup installed after this shell started.
CARGO ?= $(shell command -v cargo || echo "$$HOME/.cargo/bin/cargo")

help: ## List these chores
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-16s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

setup: ## Install what building, running, testing and linting need
	@scripts/setup.sh run test lint compatibility

# By package, since the whole workspace would turn on the features that only the tests use.
PRODUCT = $(addprefix -p ,remit $(addprefix remit-,account transaction orchestrator gateway sandbox-provider))
# For the tools. Built with the whole workspace, they reuse the product's third-party crates.
RELEASE = $(CARGO) build --locked --release --workspace

build: ## Build optimized binaries into target/release
	@scripts/setup.sh run
	$(CARGO) build --locked --release $(PRODUCT)

# Unoptimized, since optimizing takes over half of a release build's time, and a demo doesn't need it.
run: ## Start Remit and show a demo; ARGS='--port 9000' goes to `remit up`
	@test -x target/debug/remit || echo 'The first start compiles Remit, which takes about 5 minutes on two cores.'
	@scripts/setup.sh run
	$(CARGO) build --locked $(PRODUCT)
	@echo 'These binaries are not optimized. To judge speed: make build && target/release/remit up'
	target/debug/remit up --demo $(ARGS)

dist: build ## Pack the binaries and the manual into one archive in dist/
	@scripts/dist.sh target/release dist

# The tests run the binaries, so those come first. With --all-targets, both commands want the same
# features, and the dependencies are compiled once.
test: ## Run every test on real Postgres and Kafka; ARGS=NAME picks some
	@scripts/setup.sh run test
	$(CARGO) build --locked --workspace --all-targets
	$(CARGO) test --locked --workspace $(ARGS)

lint: lint-quick lint-clippy ## Run every linter

lint-quick: lint-peers lint-python lint-client lint-console ## Run the linters that compile nothing; part of `make lint`
	@scripts/setup.sh run lint
	git ls-files -z --cached --others --exclude-standard '*.sh' .ci/run | xargs -0 shellcheck
	$(CARGO) fmt --all --check

lint-clippy: ## Lint all Rust, and the product with its own features alone; part of `make lint`
	@scripts/setup.sh run lint
	$(CARGO) clippy --locked --workspace --all-targets -- -D warnings
	$(CARGO) clippy --locked $(PRODUCT) -- -D warnings

lint-python: ## Lint all Python, and type-check what is not a test; part of `make lint`
	@scripts/setup.sh lint
	bin=$$(scripts/python_env.py scripts/requirements.txt) && \
	  "$$bin/ruff" check && "$$bin/ruff" format --check && \
	  "$$bin/mypy" --strict --cache-dir target/mypy scripts

lint-client: ## Lint the test of the TypeScript client; part of `make lint`
	@scripts/setup.sh lint
	npm --prefix tests/e2e/typescript ci --loglevel=error
	cd tests/e2e/typescript && node_modules/.bin/biome check --error-on-warnings

simulate: ## Run the money rules through 1,000,000 seeded storms; ARGS='--replay SEED' shows one
	@scripts/setup.sh run
	$(RELEASE) --bin remit-simulation
	target/release/remit-simulation $(ARGS)

lint-console: ## Lint the console's script and its browser tests; part of `make lint`
	@scripts/setup.sh lint
	npm --prefix tests/e2e/browser ci --loglevel=error
	tests/e2e/browser/node_modules/.bin/eslint --config tests/e2e/browser/eslint.config.js \
	  services/gateway/src/console tests/e2e/browser

sqlx: ## Regenerate .sqlx after changing a query or a migration
	@scripts/setup.sh run
	CARGO='$(CARGO)' scripts/prepare-sqlx.sh

chaos: build ## Strike 100 faults under load and check every balance; ARGS='--seed N' repeats a run
	$(RELEASE) --bin remit-chaos
	target/release/remit-chaos $(ARGS)

compose-test: ## Check docker-compose.yml on a Docker engine; ARGS=NAME picks checks
	scripts/compose_test.py $(ARGS)

kubernetes-check: ## Render infra/kubernetes with kubectl, and check it against the schemas
	scripts/check-kubernetes.sh $(ARGS)

compatibility: ## Check that no released migration, route or client function has changed
	@scripts/setup.sh run compatibility
	CARGO='$(CARGO)' scripts/check-compatibility.sh

# By default, the latest release.
FORMAT ?= $(shell awk 'END { print $$1 }' tests/upgrade/releases.txt)
RELEASED = $$(CARGO='$(CARGO)' scripts/build-release.sh $$(awk '$$1 == $(FORMAT) { print $$2 }' tests/upgrade/releases.txt))

upgrade-test: ## Replace a release's processes with today's under load; FORMAT=N picks the release
	@scripts/setup.sh run
	$(CARGO) build --locked --workspace --all-targets
	release=$(RELEASED) && target/debug/remit-upgrade test "$$release"

upgrade-bench: build ## Measure how long writes wait while a large database of a release is upgraded
	$(RELEASE) --bin remit-upgrade
	release=$(RELEASED) && target/release/remit-upgrade bench "$$release" $(ARGS)

fixture: ## Have a release make its fixture in tests/upgrade/fixtures; FORMAT=N picks the release
	@scripts/setup.sh run
	$(CARGO) build --locked --workspace --all-targets
	release=$(RELEASED) && target/debug/remit-upgrade fixture "$$release" $(FORMAT)

openapi: ## Refresh docs/openapi.json after changing a route
	UPDATE_OPENAPI=1 $(MAKE) test ARGS=the_committed_openapi

bench: build ## Measure speed; AGAINST=COMMIT takes turns with that build, ARGS goes to remit-bench
	$(RELEASE) --bin remit-bench
	$(if $(AGAINST),rival=$$(CARGO='$(CARGO)' scripts/build-release.sh $(AGAINST) release) && )\
	  target/release/remit-bench $(if $(AGAINST),--against "$$rival") $(ARGS)

bench-peers: build ## Measure Remit, Restate, DBOS and plain SQL side by side (Linux)
	@scripts/setup.sh peers
	npm --prefix crates/bench/peers ci --ignore-scripts --omit=dev --loglevel=error
	$(RELEASE) --bin remit-bench
	target/release/remit-bench $(if $(findstring --system,$(ARGS))$(findstring --against,$(ARGS)),,--system remit,restate,dbos,sql) $(ARGS)

lint-peers: ## Lint and type-check the benchmark's JavaScript; part of `make lint`
	@scripts/setup.sh lint
	npm --prefix crates/bench/peers ci --ignore-scripts --omit=optional --loglevel=error
	npm --prefix crates/bench/peers run --silent lint
