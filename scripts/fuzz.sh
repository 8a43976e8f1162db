#!/bin/sh
# Runs every fuzz target in turn, each for so long.
set -eu
time=${1:?usage: scripts/fuzz.sh TIME}
cd "$(dirname "$0")/.."

# Go shrinks every input that reaches new code. With large seeds that takes all the time, unless it is cut short.
grep -r --include='*_test.go' -o '^func Fuzz[A-Za-z0-9]*' . | sort | while IFS=: read -r file target; do
	go test -run '^$' -fuzz "^${target#func }\$" -fuzztime "$time" -fuzzminimizetime 5x "$(dirname "$file")" </dev/null
done
