#!/usr/bin/env bash
# usage: grant-access.sh --bootstrap-server HOST:PORT [--command-config FILE]
#
# Gives the Kafka users remit-account, remit-transaction and remit-orchestrator the ACLs that their
# services need, and no others. It is safe to run again.
#
# The arguments go to Kafka's kafka-acls.sh. KAFKA_ACLS is its path, if it is not on the PATH.
set -euo pipefail

if (($# == 0)); then
  sed -n 's/^# usage/usage/p' "$0" >&2
  exit 2
fi
connection=("$@")
jobs=''

# allow SERVICE OPERATION RESOURCE... Each call starts a JVM, so they run side by side.
allow() {
  "${KAFKA_ACLS:-kafka-acls.sh}" "${connection[@]}" --add --allow-principal "User:remit-$1" \
    --operation "$2" "${@:3}" </dev/null &
  jobs+=" $!"
}

allow account Read --topic=account.commands --group=remit-account.account.commands
allow account Write --topic={account.events,account.commands.DLT}

allow transaction Read --topic=saga.events --group=remit-transaction.saga.events
allow transaction Write --topic={transaction.events,saga.events.DLT}

allow orchestrator Read --topic={transaction.events,account.events}{,.DLT} \
  --topic={account.commands,saga.events}.DLT \
  --group=remit-orchestrator.{transaction.events,account.events,dead-letters}
# It replays a dead letter to whichever topic it came from, and reports every consumer's lag.
allow orchestrator Write --topic={transaction.events,account.events}{,.DLT} \
  --topic={account.commands,saga.events}
allow orchestrator Describe --group={remit-account.account.commands,remit-transaction.saga.events}

status=0
for job in $jobs; do
  wait "$job" || status=1
done
exit "$status"
