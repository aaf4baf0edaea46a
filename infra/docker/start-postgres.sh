#!/usr/bin/env bash
# usage: start-postgres.sh postgres [OPTION]...
#
# Starts the postgres image's own entry point, but first makes a new data folder all or nothing.
# The image takes a half-made folder for a finished one, and then never starts or lets nobody in.
set -euo pipefail
shopt -s nullglob
draft=$PGDATA/draft finished=$PGDATA/finished

if [[ ! -e $PGDATA/PG_VERSION && ! -d $finished ]]; then
  rm -rf "$draft"
  chown postgres "$PGDATA"
  PGDATA=$draft docker-ensure-initdb.sh "$@"
  sync "$draft/pg_hba.conf"
  mv "$draft" "$finished"
fi

# If this is cut short, the next start moves the rest.
if [[ -d $finished ]]; then
  for entry in "$finished"/*; do
    mv "$entry" "$PGDATA"
  done
  rmdir "$finished"
fi

exec docker-entrypoint.sh "$@"
