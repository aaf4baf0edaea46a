#!/usr/bin/env bash
# Creates the database `remit` and, for each service, a login role that owns one schema and
# cannot see the others. It is safe to run again.
#
# It connects as a superuser through psql's PG* variables, and reads:
#   REMIT_SCHEMAS               the schemas to make on this server (default: all three)
#   REMIT_<SCHEMA>_PASSWORD     the role's password, or
#   REMIT_<SCHEMA>_PASSWORD_FILE  a file that holds it
set -euo pipefail

sql() {
  psql --no-psqlrc --quiet --set ON_ERROR_STOP=1 --username "${POSTGRES_USER:-${PGUSER:-postgres}}" "$@"
}

password_of() {
  local variable file_variable
  variable="REMIT_$(tr '[:lower:]' '[:upper:]' <<<"$1")_PASSWORD"
  file_variable="${variable}_FILE"
  if [[ -n ${!variable-} ]]; then
    printf '%s' "${!variable}"
  elif [[ -s ${!file_variable-} ]]; then
    cat "${!file_variable}"
  else
    echo "init.sh: set $variable, or $file_variable to a file that holds it" >&2
    return 1
  fi
}

sql --dbname postgres <<'SQL'
SET client_min_messages = warning;
SELECT 'CREATE DATABASE remit' WHERE NOT EXISTS (SELECT FROM pg_database WHERE datname = 'remit') \gexec
\connect remit
SET client_min_messages = warning;
REVOKE ALL ON DATABASE remit FROM PUBLIC;
REVOKE ALL ON SCHEMA public FROM PUBLIC;
SELECT 'CREATE EXTENSION IF NOT EXISTS pg_stat_statements'
WHERE current_setting('shared_preload_libraries') LIKE '%pg_stat_statements%' \gexec
SQL

for schema in ${REMIT_SCHEMAS:-account transaction orchestrator}; do
  password=$(password_of "$schema")
  # The password travels in the environment, because anyone can read a command line.
  ROLE_PASSWORD=$password sql --dbname remit --set schema="$schema" --set role="remit_$schema" <<'SQL'
\set password `printenv ROLE_PASSWORD`
SET client_min_messages = warning;
-- Keeps the password out of the server's log and statistics.
SET log_min_error_statement = panic;
SET pg_stat_statements.track_utility = off;
BEGIN;
SELECT format('CREATE ROLE %I', :'role') WHERE NOT EXISTS (SELECT FROM pg_roles WHERE rolname = :'role') \gexec
ALTER ROLE :"role" LOGIN PASSWORD :'password';
ALTER ROLE :"role" SET search_path = :"schema";
GRANT CONNECT ON DATABASE remit TO :"role";
CREATE SCHEMA IF NOT EXISTS :"schema" AUTHORIZATION :"role";
COMMIT;
SQL
done
