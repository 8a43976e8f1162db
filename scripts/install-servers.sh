#!/bin/sh
# Installs PostgreSQL and PgBouncer, which the tests start by themselves, or says how.
set -eu
unpacked="$(cd "$(dirname "$0")/.." && pwd)/bin/servers"

# The places that internal/testkit looks in.
has() {
	for folder in /usr/lib/postgresql/*/bin /usr/pgsql-*/bin /opt/homebrew/opt/postgresql*/bin /usr/local/opt/postgresql*/bin /usr/sbin \
		"$unpacked"/usr/lib/postgresql/*/bin "$unpacked/usr/sbin"; do
		[ -x "$folder/$1" ] && return
	done
	command -v "$1" >/dev/null
}

# Without root, the packages can still be fetched and unpacked inside the checkout.
unpack() {
	apt="$unpacked/apt"
	own_apt() { apt-get -qq -o Dir::State::Lists="$apt/lists" -o Dir::Cache="$apt" -o Debug::NoLocking=1 "$@"; }
	mkdir -p "$apt/lists/partial" "$apt/archives/partial" &&
		own_apt update &&
		own_apt install -y --download-only --no-install-recommends "$@" &&
		for package in "$apt"/archives/*.deb; do dpkg -x "$package" "$unpacked"; done
}

missing=""
has initdb || missing="postgresql"
has pgbouncer || missing="$missing pgbouncer"
[ -n "$missing" ] || exit 0

# shellcheck disable=SC2086
if command -v apt-get >/dev/null; then
	[ "$(id -u)" -eq 0 ] && as_root="" || as_root="sudo -n"
	if $as_root true 2>/dev/null; then
		$as_root apt-get update -qq && $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq $missing && exit 0
	else
		unpack $missing && exit 0
	fi
	advice="sudo apt-get install $missing"
elif command -v brew >/dev/null; then
	brew install $missing && exit 0
	advice="brew install $missing"
else
	advice="sudo dnf install postgresql-server postgresql-contrib pgbouncer (or your system's equivalent)"
fi
echo "The tests need these programs, which could not be installed: $missing" >&2
echo "Run: $advice" >&2
exit 1
