ARG BUILD_IMAGE=golang:1.26
ARG RUNTIME_IMAGE=scratch

FROM ${BUILD_IMAGE} AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=dev
RUN CGO_ENABLED=0 go build -trimpath -o /out/n8ntrace \
      -ldflags "-s -w -X github.com/n8ntrace/n8ntrace/internal/buildinfo.version=${VERSION}" ./cmd/n8ntrace \
 && mkdir /out/state

FROM ${RUNTIME_IMAGE}
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/n8ntrace /usr/local/bin/n8ntrace
COPY --from=build /src/internal/prices/LICENSE.genai-prices /src/internal/bpe/tables/LICENSE.tiktoken /usr/share/doc/n8ntrace/
# A new volume takes its owner from this folder. n8n's image has the same user, so its storage folder can be read.
COPY --from=build --chown=1000:1000 /out/state /state
USER 1000:1000
ENV CHECKPOINT_FILE=/state/.shipper_checkpoint
VOLUME /state
WORKDIR /state
ENTRYPOINT ["/usr/local/bin/n8ntrace"]
CMD ["backfill"]
