FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates curl \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin sayso \
    && install -d -o sayso -g sayso -m 700 /var/lib/sayso
COPY --from=build /source/target/release/sayso /usr/local/bin/sayso
# The starter policies. Mount your own over /etc/sayso/policies, and sayso.yaml beside them.
RUN sayso init /etc/sayso

USER 10001
WORKDIR /etc/sayso
ENV SAYSO_LISTEN=0.0.0.0:8080 SAYSO_DATA_DIR=/var/lib/sayso
VOLUME /var/lib/sayso
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s CMD ["curl", "--fail", "--silent", "http://127.0.0.1:8080/readyz"]
ENTRYPOINT ["sayso"]
CMD ["serve"]
