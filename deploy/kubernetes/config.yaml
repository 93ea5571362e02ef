apiVersion: v1
kind: ConfigMap
metadata:
  name: pgverdict
data:
  pgverdict.toml: |
    listen = "0.0.0.0:6543"
    policy = ["policy.sql"]
    auth_file = "userlist.txt"

    [databases.app]
    url = "postgres://pgverdict@postgres:5432/app"
    password_file = "upstream-password"

    [http]
    listen = "0.0.0.0:9543"

    [audit]
    file = "-"
    verdicts = "deny"

    [log]
    format = "json"
  policy.sql: |
    CREATE USER analyst;
    GRANT DESCRIBE ON SCHEMA public TO analyst;
