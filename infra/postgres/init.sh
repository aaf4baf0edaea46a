#!/usr/bin/env bash
# Creates the database `remit` and, for each service, a login role that owns one schema and
# cannot see the others. It is safe to run again.
#
# It connects through psql's PG* variables, as a user with CREATEROLE and CREATEDB, and reads:
#   REMIT_ADMIN_DATABASE        a database that exists already (default: postgres)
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

sql --dbname "${REMIT_ADMIN_DATABASE:-postgres}" <<'SQL'
SET client_min_messages = warning;
SELECT 'CREATE DATABASE remit' WHERE NOT EXISTS (SELECT FROM pg_database WHERE datname = 'remit') \gexec
\connect remit
SET client_min_messages = warning;
REVOKE ALL ON DATABASE remit FROM PUBLIC;
REVOKE ALL ON SCHEMA public FROM PUBLIC;
SELECT 'CREATE EXTENSION IF NOT EXISTS pg_stat_statements'
FROM pg_settings
WHERE name = 'shared_preload_libraries' AND setting LIKE '%pg_stat_statements%'
  AND current_setting('is_superuser')::bool \gexec
SQL

for schema in ${REMIT_SCHEMAS:-account transaction orchestrator}; do
  password=$(password_of "$schema")
  # The password travels in the environment, because anyone can read a command line. It reaches
  # Postgres as the data of a COPY, because a statement can end up in the server's log.
  PASSWORD_HEX=$(printf '%s' "$password" | od -An -v -tx1 | tr -d ' \n') \
    sql --dbname remit --set schema="$schema" --set role="remit_$schema" <<'SQL'
SET client_min_messages = warning;
DO $$
BEGIN
  SET pg_stat_statements.track_utility = off;
EXCEPTION WHEN insufficient_privilege THEN
  IF current_setting('pg_stat_statements.track', true) = 'all'
     AND current_setting('pg_stat_statements.track_utility', true) = 'on' THEN
    RAISE EXCEPTION 'pg_stat_statements would record the passwords; set its track to top for now';
  END IF;
END $$;
-- This warning, new in PostgreSQL 18, would quote the statement in the log.
SELECT 'SET md5_password_warnings = off' FROM pg_settings WHERE name = 'md5_password_warnings' \gexec
BEGIN;
SELECT format('CREATE ROLE %I', :'role') WHERE NOT EXISTS (SELECT FROM pg_roles WHERE rolname = :'role') \gexec
CREATE TEMPORARY TABLE login (role text DEFAULT :'role', password_hex text) ON COMMIT DROP;
\copy login (password_hex) FROM PROGRAM 'printenv PASSWORD_HEX'
DO $$
BEGIN
  EXECUTE (SELECT format('ALTER ROLE %I LOGIN PASSWORD %L', role, convert_from(decode(password_hex, 'hex'), 'UTF8'))
           FROM login);
EXCEPTION WHEN OTHERS THEN
  -- The original error would quote the statement.
  RAISE EXCEPTION 'the password can''t be set: %', SQLERRM;
END $$;
ALTER ROLE :"role" SET search_path = :"schema";
GRANT CONNECT ON DATABASE remit TO :"role";
-- Only a member of a role can give it a schema, or back that schema up.
SELECT format('GRANT %I TO CURRENT_USER', :'role') WHERE NOT pg_has_role(:'role', 'USAGE') \gexec
CREATE SCHEMA IF NOT EXISTS :"schema" AUTHORIZATION :"role";
COMMIT;
SQL
done
