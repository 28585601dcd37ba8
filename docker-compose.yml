# An oracle on one server, and a solver service on another with PostgreSQL and two workers.
#
#     docker compose run --rm client
#
# The keys and the password below are for trying it out, so ports are published on loopback only.
# Set ORACLE_KEY, SOLVER_KEY and POSTGRES_PASSWORD to your own before you publish them further.

x-sparsight: &sparsight
  build:
    context: .
    args:
      PYTHON_IMAGE: ${PYTHON_IMAGE:-python:3.11-slim}
      BUILD_IMAGE: ${BUILD_IMAGE:-python:3.11-slim}
  init: true
  # A process takes up to ten seconds to store the batch in flight and end.
  stop_grace_period: 15s

x-solver-environment: &solver-environment
  SPARSIGHT_DATABASE_URL: postgresql://sparsight@postgres:5432/sparsight
  # Outside the URL, a password needs no escapes.
  PGPASSWORD: ${POSTGRES_PASSWORD:-trial-password}

services:
  postgres:
    image: ${POSTGRES_IMAGE:-postgres:17}
    restart: unless-stopped
    environment:
      POSTGRES_USER: sparsight
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-trial-password}
    volumes:
      - postgres:/var/lib/postgresql/data
    networks: [database]
    healthcheck:
      # The image sets the password only on an empty volume. So each new container, which a new password
      # brings about, sets it again through the local socket before it counts as healthy.
      test:
        - CMD-SHELL
        - >-
          pg_isready --host 127.0.0.1 --username sparsight && {
          test -e /tmp/password-is-set || {
          echo "ALTER ROLE sparsight PASSWORD :'password'" |
          psql --username sparsight --set ON_ERROR_STOP=1 --set password="$$POSTGRES_PASSWORD" &&
          touch /tmp/password-is-set; }; }
      interval: 2s
      retries: 30

  oracle:
    <<: *sparsight
    restart: unless-stopped
    command: ["serve", "--host", "0.0.0.0", "--job-slots", "0"]
    environment:
      SPARSIGHT_ADMIN_KEY: ${ORACLE_KEY:-trial-key-of-the-oracle}
    volumes:
      - oracle:/data
    ports:
      - 127.0.0.1:${ORACLE_PORT:-8001}:8000

  solver:
    <<: *sparsight
    restart: unless-stopped
    command: ["serve", "--host", "0.0.0.0", "--job-slots", "0", "--allow-oracle", "http://oracle:8000/v1/oracles"]
    environment:
      <<: *solver-environment
      SPARSIGHT_ADMIN_KEY: ${SOLVER_KEY:-trial-key-of-the-solver}
    ports:
      - 127.0.0.1:${SOLVER_PORT:-8000}:8000
    networks: [default, database]
    depends_on:
      postgres:
        condition: service_healthy

  worker:
    <<: *sparsight
    restart: unless-stopped
    command: ["worker"]
    environment:
      <<: *solver-environment
      SPARSIGHT_ORACLE_KEYS: '{"http://oracle:8000": "${ORACLE_KEY:-trial-key-of-the-oracle}"}'
    networks: [default, database]
    deploy:
      replicas: 2
    healthcheck:
      disable: true
    depends_on:
      postgres:
        condition: service_healthy

  client:
    <<: *sparsight
    command: ["demo", "--server", "http://solver:8000", "--oracle-server", "http://oracle:8000"]
    environment:
      SPARSIGHT_API_KEY: ${SOLVER_KEY:-trial-key-of-the-solver}
      SPARSIGHT_DEMO_ORACLE_KEY: ${ORACLE_KEY:-trial-key-of-the-oracle}
    healthcheck:
      disable: true
    depends_on:
      oracle:
        condition: service_healthy
      solver:
        condition: service_healthy
      worker:
        condition: service_started

networks:
  default: {}
  # The oracle may host anyone's code, so it cannot reach the database.
  database:
    internal: true

volumes:
  oracle:
  postgres:
