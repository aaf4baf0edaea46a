# All of Remit on one machine. docs/running.md has the details.
#
#   docker compose up --build --wait
#   docker compose exec account remit console
#
# Nothing is mounted from the clone, whose umask and line endings may not suit a container.

x-remit: &remit
  build:
    context: .
    dockerfile: infra/docker/Dockerfile
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  # A service drains within 10 s.
  stop_grace_period: 15s
  logging: &bounded-logs
    driver: local

x-postgres: &postgres
  build:
    context: infra
    dockerfile: docker/postgres.Dockerfile
  logging: *bounded-logs

# Each step of a start waits for a check, so they are frequent, and must be cheap. There is no
# start_period, during which Docker 25 and later would check only every 5 s.
x-health: &health
  interval: 2s
  timeout: 10s
  retries: 60

x-peers: &peers
  REMIT_ACCOUNT_URL: http://account:8081
  REMIT_TRANSACTION_URL: http://transaction:8082
  REMIT_ORCHESTRATOR_URL: http://orchestrator:8083

# Traces are off until the endpoint is set.
x-traces: &traces
  OTEL_EXPORTER_OTLP_ENDPOINT: ${OTEL_EXPORTER_OTLP_ENDPOINT:-}
  OTEL_TRACES_SAMPLER: ${OTEL_TRACES_SAMPLER:-parentbased_always_on}
  OTEL_TRACES_SAMPLER_ARG: ${OTEL_TRACES_SAMPLER_ARG:-}

x-service-settings: &service-settings
  <<: [*peers, *traces]
  # A container's host name is its own, also under --scale, and survives a restart.
  REMIT_INSTANCE_ID_FILE: /etc/hostname
  REMIT_KAFKA_BROKERS: kafka:9092
  REMIT_DATABASE_URL_FILE: /run/remit/database-url
  REMIT_JWT_SECRET_FILE: /run/remit/jwt-secret
  REMIT_INTERNAL_SECRET_FILE: /run/remit/internal-secret
  # Your identity provider, if any: see docs/sign-in.md.
  REMIT_JWKS_URL: ${REMIT_JWKS_URL:-}
  REMIT_JWT_ISSUER: ${REMIT_JWT_ISSUER:-}
  REMIT_JWT_AUDIENCE: ${REMIT_JWT_AUDIENCE:-}
  REMIT_JWT_AUDIENCE_CLAIM: ${REMIT_JWT_AUDIENCE_CLAIM:-}
  REMIT_JWT_ROLE_CLAIM: ${REMIT_JWT_ROLE_CLAIM:-}
  REMIT_JWT_ROLE_MAP: ${REMIT_JWT_ROLE_MAP:-}
  REMIT_JWT_DEFAULT_ROLE: ${REMIT_JWT_DEFAULT_ROLE:-}
  # For the `remit` command.
  REMIT_URL: http://gateway:8080
  REMIT_CONSOLE_URL: http://127.0.0.1:${REMIT_PORT:-8080}

x-infrastructure: &infrastructure
  database: { condition: service_completed_successfully }
  topics: { condition: service_completed_successfully }

services:
  secrets:
    <<: *remit
    restart: "no"
    command: [make-secrets.sh, /secrets, "postgres:5432"]
    volumes:
      - { type: volume, source: postgres-secrets, target: /secrets/postgres }
      - { type: volume, source: account-secrets, target: /secrets/account }
      - { type: volume, source: transaction-secrets, target: /secrets/transaction }
      - { type: volume, source: orchestrator-secrets, target: /secrets/orchestrator }
      - { type: volume, source: provider-secrets, target: /secrets/provider }

  postgres:
    <<: *postgres
    restart: unless-stopped
    shm_size: 256m
    entrypoint: [start-postgres.sh]
    command:
      - postgres
      - --shared_buffers=512MB
      # A replica opens up to 17, so the default of 100 would limit --scale.
      - --max_connections=300
      - --max_wal_size=4GB
      - --jit=off
      - --autovacuum_naptime=5s
      - --autovacuum_vacuum_cost_limit=2000
      - --default_statistics_target=10
      - --random_page_cost=1.1
    environment:
      POSTGRES_INITDB_ARGS: --encoding=UTF8 --locale=C
      POSTGRES_PASSWORD_FILE: /run/remit/superuser-password
    volumes:
      - { type: volume, source: postgres-data, target: /var/lib/postgresql/data }
      - { type: volume, source: postgres-secrets, target: /run/remit, read_only: true }
    depends_on:
      secrets: { condition: service_completed_successfully }
    healthcheck:
      <<: *health
      # Over TCP, because the server that prepares a new folder answers on its Unix socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=postgres]

  # Makes the database and its roles. It runs at every `up`, and so finishes what was interrupted.
  database:
    <<: *postgres
    user: postgres
    command: [bash, -c, 'PGPASSWORD=$$(<"$$POSTGRES_PASSWORD_FILE") exec init.sh']
    environment:
      PGHOST: postgres
      POSTGRES_PASSWORD_FILE: /run/remit/superuser-password
      REMIT_ACCOUNT_PASSWORD_FILE: /run/remit/account-password
      REMIT_TRANSACTION_PASSWORD_FILE: /run/remit/transaction-password
      REMIT_ORCHESTRATOR_PASSWORD_FILE: /run/remit/orchestrator-password
    volumes:
      - { type: volume, source: postgres-secrets, target: /run/remit, read_only: true }
    depends_on:
      postgres: { condition: service_healthy }

  kafka:
    image: apache/kafka:4.1.1
    restart: unless-stopped
    logging: *bounded-logs
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://kafka:9092,CONTROLLER://kafka:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    volumes:
      - { type: volume, source: kafka-data, target: /var/lib/kafka/data }
    healthcheck:
      <<: *health
      # Sends an ApiVersions request and waits for an answer. Kafka's own tools would start a JVM.
      test:
        - CMD
        - bash
        - -c
        - exec 3<>/dev/tcp/kafka/9092 && printf '\0\0\0\12\0\22\0\0\0\0\0\1\0\0' >&3 && read -rn1 -t5 -u3

  topics:
    <<: *remit
    restart: "no"
    command: [remit, create-topics, "kafka:9092"]
    depends_on:
      kafka: { condition: service_healthy }
      # Without BuildKit, Compose builds in this order, and would otherwise compile Remit twice at once.
      secrets: { condition: service_completed_successfully }

  account:
    <<: *remit
    command: [remit-account]
    environment:
      <<: *service-settings
      REMIT_LISTEN: 0.0.0.0:8081
      REMIT_SEAL_KEY_FILE: /run/remit/seal-key
    volumes:
      - { type: volume, source: account-secrets, target: /run/remit, read_only: true }
      # The working folder, where `remit batch` and `remit books close` write.
      - { type: volume, source: payout-files, target: /home/remit }
    depends_on: *infrastructure
    healthcheck:
      <<: *health
      test: [CMD, remit-account, --check-ready]

  transaction:
    <<: *remit
    command: [remit-transaction]
    environment:
      <<: *service-settings
      REMIT_LISTEN: 0.0.0.0:8082
      REMIT_PROVIDER_URL: http://provider:8084
      REMIT_WEBHOOK_ALLOW: ${REMIT_WEBHOOK_ALLOW:-}
    volumes:
      - { type: volume, source: transaction-secrets, target: /run/remit, read_only: true }
    depends_on: *infrastructure
    healthcheck:
      <<: *health
      test: [CMD, remit-transaction, --check-ready]

  orchestrator:
    <<: *remit
    command: [remit-orchestrator]
    environment:
      <<: *service-settings
      REMIT_LISTEN: 0.0.0.0:8083
      REMIT_PROVIDER_URL: http://provider:8084
      REMIT_PROVIDER_KEY_FILE: /run/remit/provider-key
    volumes:
      - { type: volume, source: orchestrator-secrets, target: /run/remit, read_only: true }
    depends_on: *infrastructure
    healthcheck:
      <<: *health
      test: [CMD, remit-orchestrator, --check-ready]

  provider:
    <<: *remit
    command: [remit-sandbox-provider]
    environment:
      REMIT_LISTEN: 0.0.0.0:8084
      REMIT_PROVIDER_KEY_FILE: /run/remit/provider-key
      REMIT_SANDBOX_DATA_DIR: /var/lib/remit
    volumes:
      - { type: volume, source: provider-data, target: /var/lib/remit }
      - { type: volume, source: provider-secrets, target: /run/remit, read_only: true }
    depends_on:
      secrets: { condition: service_completed_successfully }
    healthcheck:
      <<: *health
      test: [CMD, remit-sandbox-provider, --check-ready]

  gateway:
    <<: *remit
    command: [remit-gateway]
    environment:
      <<: [*peers, *traces]
      REMIT_LISTEN: 0.0.0.0:8080
      REMIT_METRICS_LISTEN: 0.0.0.0:9464
      REMIT_OIDC_ISSUER: ${REMIT_OIDC_ISSUER:-}
      REMIT_OIDC_CLIENT_ID: ${REMIT_OIDC_CLIENT_ID:-}
      REMIT_OIDC_CLIENT_SECRET: ${REMIT_OIDC_CLIENT_SECRET:-}
      REMIT_OIDC_SCOPES: ${REMIT_OIDC_SCOPES:-}
      REMIT_OIDC_PARAMETERS: ${REMIT_OIDC_PARAMETERS:-}
      REMIT_CORS_ORIGINS: ${REMIT_CORS_ORIGINS:-}
    ports:
      - 127.0.0.1:${REMIT_PORT:-8080}:8080
    depends_on:
      account: { condition: service_healthy }
      transaction: { condition: service_healthy }
      orchestrator: { condition: service_healthy }
      provider: { condition: service_healthy }
    healthcheck:
      <<: *health
      test: [CMD, remit-gateway, --check-ready]

  prometheus:
    build: { context: infra/observability, target: prometheus }
    profiles: [observability]
    restart: unless-stopped
    logging: *bounded-logs
    ports:
      - 127.0.0.1:${REMIT_PROMETHEUS_PORT:-9190}:9090
    volumes:
      - { type: volume, source: prometheus-data, target: /prometheus }

  grafana:
    build: { context: infra/observability, target: grafana }
    profiles: [observability]
    restart: unless-stopped
    logging: *bounded-logs
    environment:
      # Whoever reaches the port may look. There is no account, and so no default password.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/remit.json
    ports:
      - 127.0.0.1:${REMIT_GRAFANA_PORT:-3000}:3000
    depends_on:
      prometheus: { condition: service_started }

volumes:
  postgres-data:
  kafka-data:
  provider-data:
  prometheus-data:
  payout-files:
  postgres-secrets:
  account-secrets:
  transaction-secrets:
  orchestrator-secrets:
  provider-secrets:
