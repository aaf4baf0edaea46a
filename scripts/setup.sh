#!/usr/bin/env bash
# usage: setup.sh [run] [test] [lint] [compatibility] [peers]
#
# Installs what this machine lacks for those purposes, with apt or Homebrew, and says so first.
# It prints nothing if nothing is missing.
set -euo pipefail
cd "$(dirname "$0")/.."
PATH=$PATH:${HOME-}/.cargo/bin

fail() {
  echo "setup: $1" >&2
  exit 1
}

has() {
  command -v "$1" >/dev/null
}

# at_least FOUND WANTED compares dotted versions.
at_least() {
  [[ $(printf '%s\n' "$2" "$1" | sort -t. -k1,1n -k2,2n | sed -n 1p) == "$2" ]]
}

first_version() {
  "$1" --version 2>/dev/null | grep -Eo '[0-9]+(\.[0-9]+)*' | sed -n 1p
}

# any_at_least WANTED PROGRAM...
any_at_least() {
  local program
  for program in "${@:2}"; do
    at_least "$(first_version "$program")" "$1" && return
  done
  return 1
}

has_c_tools() { has cc && has c++ && has make; }
has_java() {
  any_at_least 17 "${REMIT_JAVA:-java}" "${JAVA_HOME-}/bin/java" {/opt/homebrew,/usr/local}/opt/openjdk/bin/java
}
has_postgres() {
  any_at_least 14 "${REMIT_POSTGRES_BIN-}/initdb" initdb /usr/lib/postgresql/*/bin/initdb \
    /usr/pgsql-*/bin/initdb {/opt/homebrew,/usr/local}/opt/postgresql*/bin/initdb
}
has_zlib() { [[ $OSTYPE == darwin* ]] || pkg-config --exists zlib; }
has_libcurl() { [[ $OSTYPE == darwin* ]] || pkg-config --exists libcurl; }
has_pgbouncer() { has pgbouncer || [[ -x /usr/sbin/pgbouncer ]]; }
has_venv() { python3 -c 'import ensurepip, venv'; }
has_prometheus() { has prometheus && has promtool; }
has_chromium() {
  has "${CHROMIUM:-chromium}" || has chromium-browser || has google-chrome ||
    [[ -d '/Applications/Google Chrome.app' ]]
}
# From 1.21 on, Go fetches the newer compiler that a module asks for.
has_go() { at_least "$(go env GOVERSION | grep -Eo '[0-9]+(\.[0-9]+)*')" 1.21; }
has_compose() { docker compose version || docker-compose version; }

missing='' apt_packages='' brew_packages=''

# need NAME APT_PACKAGES BREW_PACKAGES CHECK...
need() {
  if ! "${@:4}" >/dev/null 2>&1; then
    missing+="${missing:+, }$1" apt_packages+=" $2" brew_packages+=" $3"
  fi
}

find_missing() {
  missing='' apt_packages='' brew_packages=''
  local purpose
  for purpose; do
    case $purpose in
      run)
        need 'a C and C++ compiler' build-essential '' has_c_tools
        need pkg-config pkg-config pkgconf has pkg-config
        need "OpenSSL's headers" libssl-dev openssl@3 pkg-config --exists openssl
        need "zlib's headers" zlib1g-dev zlib has_zlib
        need "libcurl's headers" libcurl4-openssl-dev curl has_libcurl
        need 'PostgreSQL 14 or later' postgresql postgresql@17 has_postgres
        need 'Java 17 or later' "$(debian_java)" openjdk has_java
        need Maven maven maven has mvn
        need ps procps '' has ps
        need curl curl curl has curl
        ;;
      test)
        need 'Python 3 with venv' python3-venv python has_venv
        need jq jq jq has jq
        need hledger hledger hledger has hledger
        need Prometheus prometheus prometheus has_prometheus
        need PgBouncer pgbouncer pgbouncer has_pgbouncer
        need 'the openssl command' openssl openssl@3 has openssl
        need 'Docker Compose' docker-compose docker-compose has_compose
        need npm npm node has npm
        need Chromium chromium google-chrome has_chromium
        ;;
      lint)
        need ShellCheck shellcheck shellcheck has shellcheck
        need 'Python 3 with venv' python3-venv python has_venv
        need Git git git has git
        need npm npm node has npm
        ;;
      compatibility)
        need jq jq jq has jq
        need Git git git has git
        need 'Go 1.21 or later' golang-go go has_go
        ;;
      peers)
        need npm npm node has npm
        need ip iproute2 '' has ip
        ;;
      *) fail "unknown purpose '$purpose'; choose from run, test, lint, compatibility and peers" ;;
    esac
  done
}

# Ubuntu 22.04's default Java is 11.
debian_java() {
  if grep -qs '^VERSION_CODENAME=jammy' /etc/os-release; then
    echo openjdk-17-jre-headless
  else
    echo default-jre-headless
  fi
}

install_missing() {
  local packages sudo=''
  if has apt-get; then
    if ((EUID != 0)); then
      has sudo || fail "missing: $missing. As root, run: apt-get install$apt_packages"
      sudo=sudo
    fi
    read -ra packages <<<"$apt_packages"
    echo "Missing: $missing. Installing with: ${sudo:+sudo }apt-get install ${packages[*]}"
    $sudo apt-get update -qq || echo 'setup: apt-get update failed; using the lists at hand' >&2
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
      -o DPkg::Lock::Timeout=120 "${packages[@]}"
  elif has brew; then
    [[ $OSTYPE != darwin* ]] || xcode-select -p >/dev/null ||
      fail "install Apple's compilers first: xcode-select --install"
    read -ra packages <<<"$brew_packages"
    echo "Missing: $missing. Installing with: brew install$brew_packages"
    brew install "${packages[@]}"
  else
    fail "missing: $missing. There is neither apt nor Homebrew here, so install them yourself."
  fi
}

check_rust() {
  local wanted found
  wanted=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
  has cargo || fail "Rust $wanted or later is needed, and cargo was not found. Get it from https://rustup.rs"
  found=$(first_version rustc) || fail 'rustc does not run. With rustup: rustup default stable'
  at_least "$found" "$wanted" ||
    fail "Rust $wanted or later is needed, and this is $found. With rustup: rustup update stable"
}

add_rust_linters() {
  cargo fmt --version >/dev/null 2>&1 && cargo clippy --version >/dev/null 2>&1 && return
  has rustup || fail 'rustfmt and clippy are needed; install them as you installed Rust'
  echo 'Missing: rustfmt or clippy. Installing with: rustup component add rustfmt clippy'
  rustup component add rustfmt clippy
}

(($#)) || set -- run
check_rust
find_missing "$@"
if [[ -n $missing ]]; then
  install_missing
  find_missing "$@"
  [[ -z $missing ]] || fail "still missing after the installation: $missing"
fi
if [[ " $* " == *' lint '* ]]; then
  add_rust_linters
fi
