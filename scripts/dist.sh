#!/bin/sh
# Builds an archive for each platform into dist/, with a list of checksums.
set -eu
version=${1:?usage: scripts/dist.sh VERSION}
cd "$(dirname "$0")/.."
rm -rf dist
mkdir dist

for platform in ${PLATFORMS:-linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64}; do
	os=${platform%/*} arch=${platform#*/}
	name="n8ntrace_${version}_${os}_${arch}"
	CGO_ENABLED=0 GOOS=$os GOARCH=$arch go build -trimpath -o "dist/$name/" \
		-ldflags "-s -w -X github.com/n8ntrace/n8ntrace/internal/buildinfo.version=$version" ./cmd/n8ntrace
	cp -R README.md docs deploy internal/prices/LICENSE.genai-prices internal/bpe/tables/LICENSE.tiktoken "dist/$name/"
	if [ "$os" = windows ]; then
		command -v zip >/dev/null || { echo "The Windows archive needs zip; install it, or leave windows out of PLATFORMS." >&2; exit 1; }
		(cd dist && zip -qr "$name.zip" "$name")
	else
		tar -C dist -czf "dist/$name.tar.gz" "$name"
	fi
	rm -r "dist/${name:?}"
done

cd dist
if command -v sha256sum >/dev/null; then sha256sum n8ntrace_*; else shasum -a 256 n8ntrace_*; fi >SHA256SUMS
cat SHA256SUMS
