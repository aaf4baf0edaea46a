#!/usr/bin/env bash
# usage: grant-access.sh --bootstrap-server HOST:PORT [--command-config FILE]
#
# Gives the Kafka users remit-account, remit-transaction and remit-orchestrator the ACLs that their
# services need, and no others. It is safe to run again.
#
# The arguments go to Kafka's kafka-acls.sh. KAFKA_ACLS is its path, if it is not on the PATH.
# REMIT_KAFKA_PREFIX goes before the name of each topic and group, as it does in the services.
# KAFKA_USER_PREFIX goes before the users' names, for an installation with users of its own.
# KAFKA_ACCOUNT_PRINCIPAL, KAFKA_TRANSACTION_PRINCIPAL and KAFKA_ORCHESTRATOR_PRINCIPAL name other
# users in full, such as User:sa-1a2b3c.
set -euo pipefail

if (($# == 0)); then
  sed -n 's/^# usage/usage/p' "$0" >&2
  exit 2
fi
prefix=${REMIT_KAFKA_PREFIX-}
if [[ ! $prefix =~ ^[A-Za-z0-9._-]{0,100}$ ]]; then
  echo "grant-access.sh: REMIT_KAFKA_PREFIX takes up to 100 of A-Z, a-z, 0-9, '.', '_' and '-'" >&2
  exit 2
fi
connection=("$@")
jobs=''

principal_of() {
  local variable
  variable="KAFKA_$(tr '[:lower:]' '[:upper:]' <<<"$1")_PRINCIPAL"
  case ${!variable-} in
    '') echo "User:${KAFKA_USER_PREFIX-}remit-$1" ;;
    User:* | Group:*) echo "${!variable}" ;;
    *) echo "User:${!variable}" ;;
  esac
}

# allow SERVICE OPERATION RESOURCE... Each call starts a JVM, so they run side by side.
allow() {
  "${KAFKA_ACLS:-kafka-acls.sh}" "${connection[@]}" --add --allow-principal "$(principal_of "$1")" \
    --operation "$2" "${@:3}" </dev/null &
  jobs+=" $!"
}

allow account Read --topic="$prefix"account.commands --group="$prefix"remit-account.account.commands
allow account Write --topic="$prefix"{account.events,account.commands.DLT}

allow transaction Read --topic="$prefix"saga.events --group="$prefix"remit-transaction.saga.events
allow transaction Write --topic="$prefix"{transaction.events,saga.events.DLT}

allow orchestrator Read --topic="$prefix"{transaction.events,account.events}{,.DLT} \
  --topic="$prefix"{account.commands,saga.events}.DLT \
  --group="$prefix"remit-orchestrator.{transaction.events,account.events,dead-letters}
# It replays a dead letter to whichever topic it came from, and reports every consumer's lag.
allow orchestrator Write --topic="$prefix"{transaction.events,account.events}{,.DLT} \
  --topic="$prefix"{account.commands,saga.events}
allow orchestrator Describe --group="$prefix"{remit-account.account.commands,remit-transaction.saga.events}

status=0
for job in $jobs; do
  wait "$job" || status=1
done
exit "$status"
