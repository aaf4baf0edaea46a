#!/usr/bin/env bash
# usage: check-kubernetes.sh [FOLDER]
#
# Renders a kustomization, by default Remit's, and checks it against the schemas of an old and a
# new Kubernetes.
set -euo pipefail
root=$(dirname "$0")/..

command -v kubectl >/dev/null || {
  echo 'check-kubernetes.sh: install kubectl 1.27 or later' >&2
  exit 2
}
rendered=$(kubectl kustomize "${1:-$root/infra/kubernetes}")
bin=$("$root/scripts/python_env.py" "$root/infra/kubernetes/requirements.txt")

for version in 1.27 1.37; do
  status=0
  report=$("$bin/kubernetes-validate" --strict --kubernetes-version "$version" - <<<"$rendered") || status=$?
  # An unknown kind or apiVersion gets only a warning, so anything but a pass counts as a failure.
  if grep -v '^INFO .* passed ' <<<"$report" >&2 || ((status)); then
    exit 1
  fi
  echo "$(grep -c . <<<"$report") resources fit the schemas of Kubernetes $version."
done
