#!/bin/sh
# Run once by the PostgreSQL image: pgbench's tables, and a login for the proxy.
set -e
pgbench --initialize --quiet --username=postgres "$POSTGRES_DB"
psql --no-psqlrc --username=postgres --set=ON_ERROR_STOP=1 --set=password="$UPSTREAM_PASSWORD" "$POSTGRES_DB" <<'SQL'
CREATE USER pgverdict PASSWORD :'password';
GRANT SELECT, INSERT, UPDATE ON ALL TABLES IN SCHEMA public TO pgverdict;
SQL
