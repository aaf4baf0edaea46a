#!/usr/bin/env bash
# Creates Remit's Kafka topics. Topics that exist are left as they are.
set -euo pipefail

usage() {
  cat <<'USAGE'
usage: init-topics.sh [--bootstrap-server HOST:PORT] [--partitions N] [--replicas N]
                      [--command-config FILE] [--print]

  --bootstrap-server  a broker of the cluster (default localhost:9092)
  --partitions        partitions per topic (default 4); a dead-letter topic always has one
  --replicas          copies of each partition (default 1)
  --command-config    client properties, for TLS or SASL
  --print             create nothing; print "NAME PARTITIONS REPLICAS SETTING..." for each topic

KAFKA_TOPICS is the path of Kafka's kafka-topics.sh, if that is not on the PATH.
REMIT_KAFKA_PREFIX goes before each topic's name, as it does in the services.
USAGE
}

refuse() {
  echo "init-topics.sh: $1" >&2
  usage >&2
  exit 2
}

server=localhost:9092 partitions=4 replicas=1 command_config='' print=false
while (($#)); do
  case $1 in
    --print) print=true && shift && continue ;;
    --help) usage && exit ;;
    --bootstrap-server) server=${2-} ;;
    --partitions) partitions=${2-} ;;
    --replicas) replicas=${2-} ;;
    --command-config) command_config=${2-} ;;
    *) refuse "unknown option $1" ;;
  esac
  (($# > 1)) || refuse "$1 needs a value"
  shift 2
done
[[ $partitions =~ ^[1-9][0-9]*$ ]] || refuse "--partitions must be a positive number, not '$partitions'"
[[ $replicas =~ ^[1-9][0-9]*$ ]] || refuse "--replicas must be a positive number, not '$replicas'"
prefix=${REMIT_KAFKA_PREFIX-}
[[ $prefix =~ ^[A-Za-z0-9._-]{0,100}$ ]] ||
  refuse "REMIT_KAFKA_PREFIX takes up to 100 of A-Z, a-z, 0-9, '.', '_' and '-'"

day_ms=86400000
# With three copies or more, a write needs two, so losing one broker loses nothing.
durable="min.insync.replicas=$((replicas >= 3 ? 2 : 1))"
# Consumers remember a message for 7 days, so Kafka must forget it sooner: within 3 + 1.
retention="retention.ms=$((3 * day_ms)) segment.ms=$day_ms"

topics() {
  for topic in "$prefix"{transaction.events,account.commands,account.events,saga.events}; do
    echo "$topic $partitions $replicas $durable $retention"
    # A dead letter is the largest message plus the cause of its failure.
    echo "$topic.DLT 1 $replicas $durable $retention max.message.bytes=4194304"
  done
}

kafka_topics() {
  "${KAFKA_TOPICS:-kafka-topics.sh}" --bootstrap-server "$server" \
    ${command_config:+--command-config "$command_config"} "$@" </dev/null
}

create() {
  local arguments=(--topic "$1" --partitions "$2" --replication-factor "$3") setting
  for setting in "${@:4}"; do
    arguments+=(--config "$setting")
  done
  kafka_topics --create --if-not-exists "${arguments[@]}"
}

if $print; then
  topics
  exit
fi

# Each call starts a JVM, so ask once what exists and create the rest side by side.
existing=$(kafka_topics --list)
jobs=''
while read -ra topic; do
  if ! grep -qxF -- "${topic[0]}" <<<"$existing"; then
    create "${topic[@]}" &
    jobs+=" $!"
  fi
done <<<"$(topics)"

status=0
for job in $jobs; do
  wait "$job" || status=1
done
exit "$status"
