#!/usr/bin/env bash
# usage: build-release.sh COMMIT [debug|release]
#
# Builds the binaries of a released commit outside the checkout, and prints their folder.
# They are kept, so only the first call takes long.
set -euo pipefail
cd "$(dirname "$0")/.."

commit=$(git rev-parse --verify --quiet "${1-}^{commit}") || {
  echo "build-release.sh: this clone has no commit '${1-}'; try git fetch --unshallow" >&2
  exit 2
}
profile=${2:-debug}
folder=${XDG_CACHE_HOME:-$HOME/.cache}/remit/releases/$commit/$profile
binaries=(remit remit-{account,transaction,orchestrator,gateway,sandbox-provider})

if [[ ! -d $folder ]]; then
  echo "Building ${commit:0:7} into $folder. This takes some minutes." >&2
  mkdir -p "${folder%/*}"
  source=$(mktemp -d "$folder.XXXXXX")
  trap 'rm -rf "$source"' EXIT
  git archive "$commit" | tar -x -C "$source"
  (
    cd "$source"
    CARGO_TARGET_DIR=target CARGO_INCREMENTAL=0 "${CARGO:-cargo}" build --locked --workspace \
      --profile "${profile/debug/dev}" "${binaries[@]/#/--bin=}" >&2
    mkdir built
    mv "${binaries[@]/#/target/$profile/}" built
    mv built "$folder"
  )
fi
echo "$folder"
