#!/usr/bin/env bash
# Fails if the checkout breaks a release in tests/upgrade/releases.txt: its migrations, its OpenAPI
# document or its Rust client.
set -euo pipefail
cd "$(dirname "$0")/.."
cargo=${CARGO:-cargo}

# Compiling these takes minutes, so they are kept outside the checkout, by version.
tools=${XDG_CACHE_HOME:-$HOME/.cache}/remit/tools
oasdiff=$tools/oasdiff-1.39.0/oasdiff
semver_checks=$tools/cargo-semver-checks-0.51.0/bin/cargo-semver-checks

install_tools() {
  if [[ ! -x $oasdiff ]]; then
    echo 'Missing: oasdiff. Installing it with go install.'
    GOBIN=${oasdiff%/*} go install "github.com/oasdiff/oasdiff@v1.39.0"
  fi
  if [[ ! -x $semver_checks ]]; then
    echo 'Missing: cargo-semver-checks. Installing it with cargo install, which takes some minutes.'
    # Optimizing it would take longer than it ever runs.
    "$cargo" install --quiet --debug --locked --config profile.dev.debug=false \
      --config 'profile.dev.package."*".opt-level=0' \
      --root "${semver_checks%/bin/*}" cargo-semver-checks@0.51.0
  fi
}

# The enums, named or not, whose description doesn't tell clients to expect new values.
closed_enums() {
  jq '[paths(objects and has("enum")) as $path | getpath($path)
       | select(.description // "" | contains("May gain values.") | not)
       | {key: ($path | tojson), value: .enum}] | from_entries' "$1"
}

# Today's document without the variants that the release lacks, in the two unions that may gain some.
without_new_variants() {
  jq --slurpfile released "$1" '.components.schemas |= with_entries(
      ($released[0].components.schemas[.key].oneOf // [] | map(.title)) as $known
      | if .key | IN("Leg", "Party")
        then .value.oneOf |= map(select(.title | IN($known[]))) else . end)' "$2"
}

fail() {
  echo "check-compatibility.sh: $1" >&2
  exit 1
}

documents=$(mktemp -d)
trap 'rm -r "$documents"' EXIT
jq --from-file scripts/openapi-known-values.jq docs/openapi.json >"$documents/today.json"

while read -r -u 3 _format commit; do
  git cat-file -e "$commit^{commit}" 2>/dev/null ||
    fail "this clone has no commit $commit; try git fetch --unshallow"

  git diff --no-renames --diff-filter=a --stat --exit-code "$commit" -- migrations ||
    fail "$commit has released these migrations. Restore them, and add a new one instead"

  install_tools
  released=target/releases/$commit
  if [[ ! -d $released ]]; then
    mkdir -p "$released.new"
    git archive "$commit" | tar -x -C "$released.new"
    mv "$released.new" "$released"
  fi

  jq --from-file scripts/openapi-known-values.jq "$released/docs/openapi.json" >"$documents/released.json"

  without_new_variants "$documents/released.json" "$documents/today.json" >"$documents/compared.json"

  # By default a removed optional field is only a warning, but Remit refuses fields that it doesn't know.
  "$oasdiff" breaking --fail-on ERR --severity-levels scripts/openapi-severities.txt \
    "$documents/released.json" "$documents/compared.json" ||
    fail "docs/openapi.json breaks clients of $commit"

  # oasdiff can't tell which enums may gain values, so it lets all do so, and this checks the rest.
  closed_enums "$documents/released.json" |
    jq --exit-status --slurpfile today "$documents/today.json" 'to_entries | all(
      . as $was | ($today[0] | getpath($was.key | fromjson).enum // []) - $was.value == [])' >/dev/null ||
    fail "docs/openapi.json adds a value to an enum that $commit has fixed"

  "$semver_checks" semver-checks --package remit-client --release-type minor \
    --baseline-root "$released" || fail "remit-client breaks programs written for $commit"
done 3<tests/upgrade/releases.txt
