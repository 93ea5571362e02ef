# PostgreSQL, the proxy in front of it, and pgbench running through the proxy: docker compose up --build
# The passwords are for this example only.
services:
  postgres:
    image: postgres:18
    environment:
      POSTGRES_DB: bench
      POSTGRES_PASSWORD: example-superuser
      UPSTREAM_PASSWORD: &upstream-password example-upstream
    volumes:
      - ./deploy/compose/init-database.sh:/docker-entrypoint-initdb.d/init-database.sh:ro
    networks: [database]
    healthcheck:
      # While it is being initialized, the server listens on its Unix socket alone.
      test: [CMD, pg_isready, --host=127.0.0.1]
      interval: 2s
      retries: 60

  pgverdict:
    build:
      context: .
      dockerfile: deploy/Dockerfile
    entrypoint:
      - sh
      - -c
      - echo "$$BENCH_PASSWORD" | pgverdict passwd bench && exec pgverdict serve
    environment:
      UPSTREAM_PASSWORD: *upstream-password
      BENCH_PASSWORD: &bench-password example-bench
    volumes:
      - ./deploy/compose:/etc/pgverdict:ro
    read_only: true
    tmpfs: [/tmp]
    networks: [database, clients]
    ports:
      - 127.0.0.1:6543:6543
      - 127.0.0.1:9543:9543
    depends_on:
      postgres:
        condition: service_healthy
    healthcheck:
      test: [CMD, bash, -c, ": </dev/tcp/127.0.0.1/6543"]
      interval: 2s
      retries: 60
    stop_grace_period: 30s

  load:
    image: postgres:18
    command: [pgbench, --no-vacuum, --client=4, --rate=200, --time=3600, --progress=10]
    init: true
    environment:
      PGHOST: pgverdict
      PGPORT: "6543"
      PGUSER: bench
      PGPASSWORD: *bench-password
      PGDATABASE: bench
    networks: [clients]
    depends_on:
      pgverdict:
        condition: service_healthy

# Clients have no route to the database but through the proxy.
networks:
  database:
    internal: true
  clients:
