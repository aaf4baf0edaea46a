# One image with every Remit binary; the command picks the service. Build it from the repo's root.

FROM rust:1.95-bookworm AS source
COPY . /source
# Makes every clone alike. CRs would break the scripts and change the migrations' checksums.
RUN find /source -type f \( -name '*.sh' -o -name '*.sql' \) -exec sed -i 's/\r$//' {} + \
 && chmod -R a=rX,u+w /source \
 && chmod 755 /source/infra/docker/make-secrets.sh
# The workspace with every target emptied. It changes only when a manifest does.
RUN cp -R /source /skeleton && cd /skeleton \
 && find . -type f ! -name 'Cargo.*' ! -path './.cargo/*' ! -path '*/examples/*.rs' \
      ! -name lib.rs ! -name main.rs ! -name build.rs -delete \
 && find . -type d -empty -delete \
 && echo 'pub fn main() {}' | tee $(find . -name '*.rs')

FROM rust:1.95-bookworm AS build
WORKDIR /src
# By package, since `--workspace` would also compile the tests' crates and turn on their features.
ENV PACKAGES="-p remit -p remit-account -p remit-transaction -p remit-orchestrator -p remit-gateway -p remit-sandbox-provider"
# The dependencies get a layer of their own, which an edit to Remit leaves in the cache.
COPY --from=source /skeleton .
RUN cargo build --locked --release $PACKAGES
COPY --from=source /source .
# Cargo goes by dates, and would take the emptied crates for newer.
RUN find crates services -name '*.rs' -exec touch {} + \
 && cargo build --locked --release $PACKAGES

FROM debian:bookworm-slim
# A new named volume takes the owner of the folder that it is mounted on.
RUN apt-get update \
 && apt-get install -y --no-install-recommends ca-certificates libcurl4 libssl3 libzstd1 zlib1g \
 && rm -rf /var/lib/apt/lists/* \
 && useradd --uid 10001 --user-group --no-create-home remit \
 && install -d -o remit -g remit /home/remit /var/lib/remit \
      /secrets/postgres /secrets/account /secrets/transaction /secrets/orchestrator /secrets/provider
COPY --from=build \
     /src/target/release/remit \
     /src/target/release/remit-account \
     /src/target/release/remit-transaction \
     /src/target/release/remit-orchestrator \
     /src/target/release/remit-gateway \
     /src/target/release/remit-sandbox-provider \
     /src/infra/docker/make-secrets.sh \
     /usr/local/bin/
USER 10001:10001
WORKDIR /home/remit
CMD ["remit-gateway"]
