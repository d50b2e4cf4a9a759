#!/usr/bin/env bash
# The programs that tests need beside Python. Installs the absent ones only with CI=true as root.
set -euo pipefail

has() { command -v "$1" >/dev/null; }

absent=()
has java || absent+=(default-jre-headless)
has mvn || absent+=(maven)
has openssl || absent+=(openssl)
has chromium || absent+=(chromium)
has docker-compose || docker compose version >/dev/null 2>&1 || absent+=(docker-compose)

if ((${#absent[@]} == 0)); then
  exit 0
elif [[ ${CI:-} == true && $(id -u) == 0 ]] && has apt-get; then
  apt-get -qq update
  DEBIAN_FRONTEND=noninteractive apt-get -qq install --no-install-recommends "${absent[@]}"
else
  echo "Some tests need programs that are absent. On Debian: apt-get install ${absent[*]}" >&2
fi
