#!/usr/bin/env bash
# usage: dist.sh BINARIES OUTPUT
#
# Packs Remit's binaries from the folder BINARIES, with the manual, into one archive in the folder
# OUTPUT, and prints its path.
set -euo pipefail

binaries=$(cd "${1:?name the folder of the binaries}" && pwd)
mkdir -p "${2:?name the folder for the archive}"
output=$(cd "$2" && pwd)
cd "$(dirname "$0")/.."

version=$("$binaries/remit" --version)
name=${version/ /-}-$(uname -m)-$(uname -s | tr '[:upper:]' '[:lower:]')
staging=$(mktemp -d)
trap 'rm -rf "$staging"' EXIT

mkdir "$staging/$name"
cp "$binaries"/remit{,-account,-transaction,-orchestrator,-gateway,-sandbox-provider} "$staging/$name"
cp -R ./*.md LICENSE docs "$staging/$name"
tar -czf "$output/$name.tar.gz" -C "$staging" "$name"
echo "$output/$name.tar.gz"
