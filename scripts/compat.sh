#!/bin/sh
# Fails on an incompatible change to the exported names of the five public packages.
# With "record", as for a release, it saves today's names as those to keep.
set -eu
cd "$(dirname "$0")/.."
apidiff=${APIDIFF:?the path of apidiff; make compat sets it}

status=0
for package in models parser mapper shipper checkpoint; do
	released=testdata/compat/$package.api
	changes=$("$apidiff" -incompatible "$released" "./$package")
	if [ -n "$changes" ]; then
		printf '%s has changed in a way that breaks its users:\n%s\n' "$package" "$changes" >&2
		status=1
	elif [ "${1:-}" = record ]; then
		GOFLAGS="$(go env GOFLAGS) -trimpath" "$apidiff" -w "$released" "./$package"
	fi
done
exit $status
