#!/usr/bin/env bash
# The programs that tests need beside Python. As root with apt it installs those that don't work;
# otherwise it names them. It never fails: the tests that lack a program say so themselves.
set -uo pipefail

# Being on PATH is not enough: docker may lack its Compose plugin, and chromium may be a stub.
works() { "$@" >/dev/null 2>&1 </dev/null; }

find_absent() {
  absent=()
  works java -version || absent+=(default-jre-headless)
  works mvn --version || absent+=(maven)
  works npm --version || absent+=(npm)
  works openssl version || absent+=(openssl)
  works chromium --version || works chromium-browser --version || absent+=(chromium)
  works docker compose version || works docker-compose version || absent+=(docker-compose)
}

# A new machine often holds the lock for its first updates.
apt() { DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300 "$@"; }

find_absent
if ((${#absent[@]})) && [[ $(id -u) == 0 ]] && works apt-get --version; then
  echo "Installing for the tests: ${absent[*]}" >&2
  apt update
  # One by one, so that a package which this system lacks doesn't hold back the others.
  for package in "${absent[@]}"; do
    apt install --no-install-recommends --no-remove "$package"
  done
  find_absent
fi
if ((${#absent[@]})); then
  echo "Some tests need programs that are absent. On Debian: apt-get install ${absent[*]}" >&2
fi
