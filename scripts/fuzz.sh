#!/bin/sh
# Runs every fuzz target in turn, each for so long.
set -eu
time=${1:?usage: scripts/fuzz.sh TIME}
cd "$(dirname "$0")/.."

grep -r --include='*_test.go' -o '^func Fuzz[A-Za-z0-9]*' . | sort | while IFS=: read -r file target; do
	go test -run '^$' -fuzz "^${target#func }\$" -fuzztime "$time" -fuzzminimizetime 2s "$(dirname "$file")" </dev/null
done
