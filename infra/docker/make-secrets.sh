#!/usr/bin/env bash
# usage: make-secrets.sh FOLDER POSTGRES_HOST:PORT
#
# Makes random secrets in FOLDER/<reader>/, so that each container can mount only its own.
# Secrets that exist are kept.
set -euo pipefail
cd "${1:?name the folder}"
postgres=${2:?name the address of Postgres}
mkdir -p postgres account transaction orchestrator provider
# Postgres reads its files as another user. What keeps them private is who mounts the folder.
umask 022

random_hex() {
  od -An -v -N32 -tx1 /dev/urandom | tr -d ' \n'
}

# put FILE VALUE never leaves half a file.
put() {
  printf '%s' "$2" >"$1.new"
  mv "$1.new" "$1"
}

# share NAME PREFIX READER... gives every reader the first one's secret, making it if need be.
share() {
  local name=$1 value reader
  if [[ -s $3/$name ]]; then value=$(<"$3/$name"); else value=$2$(random_hex); fi
  for reader in "${@:3}"; do
    put "$reader/$name" "$value"
  done
}

share superuser-password '' postgres
share jwt-secret '' account transaction orchestrator
share internal-secret '' account transaction orchestrator
share seal-key '' account
share provider-key sk_test_ provider orchestrator
for service in account transaction orchestrator; do
  share "$service-password" '' postgres
  put "$service/database-url" "postgres://remit_$service:$(<"postgres/$service-password")@$postgres/remit"
done
