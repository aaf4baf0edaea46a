#!/usr/bin/env bash
# Regenerates .sqlx, against which sqlx checks the queries when there is no database.
set -euo pipefail
cd "$(dirname "$0")/.."
cargo=${CARGO:-cargo}

if [[ ${1-} != --with-database ]]; then
  # With --workspace, the dependencies that the tests have built are used again.
  "$cargo" build --workspace --example with_database
  exec "${CARGO_TARGET_DIR:-target}/debug/examples/with_database" scripts/prepare-sqlx.sh --with-database
fi

# Each schema is migrated on its own, and then one connection sees all three.
{
  for schema in account transaction orchestrator; do
    echo "SET search_path = $schema;"
    for migration in "migrations/$schema"/*.sql; do
      echo "\\include $migration"
    done
  done
  echo 'ALTER ROLE CURRENT_USER SET search_path = account, transaction, orchestrator;'
} | psql --no-psqlrc --quiet --set ON_ERROR_STOP=1 "$DATABASE_URL"

fresh=$(mktemp -d)
trap 'rm -rf "$fresh"' EXIT
# Only a crate that is compiled again reports its queries.
git ls-files -z --cached --others --exclude-standard '*/src/lib.rs' '*/main.rs' | xargs -0 touch -c
SQLX_OFFLINE=false SQLX_OFFLINE_DIR=$fresh "$cargo" check --workspace --all-targets

mkdir -p .sqlx
rm -f .sqlx/query-*.json
cp "$fresh"/query-*.json .sqlx
