#!/usr/bin/env bash
# usage: watchdog.sh SIGNAL PATH
#
# Leads a process group. Once its standard input closes, which happens however its owner ends,
# it sends SIGNAL to the group, waits for the group to empty, and removes PATH.
trap '' HUP INT TERM
read -r _

# Job control moves the clean-up into a group of its own, out of reach of its signals.
set -m
{
  kill -s CONT -- -$$
  kill -s "$1" -- -$$
  for _ in {1..160}; do
    # A zombie has let go of its files and ports, and some containers never reap one.
    if processes=$(ps -A -o pgid= -o stat=); then
      grep -Eq "^ *$$ +[^Z ]" <<<"$processes" || break
    else
      kill -0 -- -$$ || break
    fi
    sleep 0.05
  done
  kill -s KILL -- -$$
  rm -rf -- "$2"
} &
