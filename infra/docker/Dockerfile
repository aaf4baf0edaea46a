# One image with every Remit binary; the command picks the service. Build it from the repo's root.
FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
# By package, since `--workspace` would also compile the tests' crates and turn on their features.
RUN cargo build --locked --release -p remit -p remit-account -p remit-transaction \
      -p remit-orchestrator -p remit-gateway -p remit-sandbox-provider

FROM debian:bookworm-slim
# A new named volume takes the owner of the folder that it is mounted on.
RUN apt-get update \
 && apt-get install -y --no-install-recommends ca-certificates libssl3 zlib1g \
 && rm -rf /var/lib/apt/lists/* \
 && useradd --uid 10001 --user-group --no-create-home remit \
 && install -d -o remit -g remit /var/lib/remit \
      /secrets/postgres /secrets/account /secrets/transaction /secrets/orchestrator /secrets/provider
COPY --from=build \
     /src/target/release/remit \
     /src/target/release/remit-account \
     /src/target/release/remit-transaction \
     /src/target/release/remit-orchestrator \
     /src/target/release/remit-gateway \
     /src/target/release/remit-sandbox-provider \
     /usr/local/bin/
COPY infra/docker/make-secrets.sh /usr/local/bin/
USER 10001:10001
CMD ["remit-gateway"]
