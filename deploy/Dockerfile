# Build from the repository's root: docker build -f deploy/Dockerfile -t pgverdict .
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --locked --release --package pgverdict

FROM debian:bookworm-slim
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /source/target/release/pgverdict /usr/local/bin/
# Numeric, so that Kubernetes can tell that it is not root.
USER 65532:65532
# Mount pgverdict.toml and the files that it names here.
WORKDIR /etc/pgverdict
EXPOSE 6543 9543
ENTRYPOINT ["pgverdict"]
CMD ["serve"]
