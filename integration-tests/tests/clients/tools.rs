//! psql, pgbench and pg_dump.

use integration_tests::{Database, Project, Proxy, pg_client, run, run_with_input};

/// What the tables need, and a dump of them leaves out.
const SUPPORT: &str = "
    CREATE TYPE size AS ENUM ('small', 'large');
    CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN new; END';";

const TABLES: &str = "
    CREATE TABLE maker (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, name text NOT NULL UNIQUE);
    CREATE TABLE product (id serial PRIMARY KEY, maker int REFERENCES maker, size size, price numeric CHECK (price > 0));
    CREATE INDEX ON product (maker) WHERE price > 1;
    COMMENT ON COLUMN product.price IS 'before tax';
    CREATE TABLE sale (day date, amount int) PARTITION BY RANGE (day);
    CREATE TABLE sale_2024 PARTITION OF sale FOR VALUES FROM ('2024-01-01') TO ('2025-01-01');
    CREATE VIEW cheap AS SELECT id FROM product WHERE price < 2;
    CREATE TRIGGER touch BEFORE UPDATE ON product FOR EACH ROW EXECUTE FUNCTION touch();
    CREATE TABLE secret (body text);
    INSERT INTO maker (name) VALUES ('Quill');
    INSERT INTO product (maker, size, price) VALUES (1, 'small', 1.5);
    INSERT INTO secret VALUES ('hidden');";

const POLICY: &str = "
    CREATE USER clerk;
    GRANT SELECT ON maker, product, maker_id_seq, product_id_seq TO clerk;
    GRANT SELECT, INSERT ON sale TO clerk;";

/// Clients know the database by its own name, as psql and pg_dump print it.
fn start(database: &Database) -> Proxy {
    database.execute(TABLES);
    Project::new(database, POLICY, &["clerk"]).named(database.name()).serve()
}

#[test]
fn psql_describes_the_schema_as_it_does_directly() {
    let database = Database::private(SUPPORT, "autovacuum = off");
    let proxy = start(&database);
    let mut faults = Vec::new();
    for (command, expected) in [
        ("\\d", "cheap"),
        ("\\d product", "product_maker_fkey"),
        ("\\d+ product", "before tax"),
        ("\\d+ maker", "Referenced by"),
        ("\\d+ sale", "sale_2024"),
        ("\\d+ cheap", "View definition"),
        ("\\d product_pkey", "btree"),
        ("\\d product_id_seq", "Owned by"),
        ("\\dt", "secret"),
        ("\\dt+", "bytes"),
        ("\\l", "template1"),
        ("\\di", "product_maker_idx"),
        ("\\dn", "public"),
        ("\\dT+", "large"),
        ("\\du", "Superuser"),
        ("\\dp", "product"),
        ("\\dx", "plpgsql"),
        ("\\df", "touch"),
        ("\\df+ touch", "plpgsql"),
        ("\\sf touch", "RETURN new"),
    ] {
        let describe = |port, user| run(pg_client("psql", port, user, database.name()).args(["-Xc", command]));
        let (proxied, direct) = (describe(proxy.port(), "clerk"), describe(database.port(), "postgres"));
        if (proxied.code, &proxied.stdout) != (direct.code, &direct.stdout) {
            faults.push(format!("{command}: {proxied:?} is not {direct:?}"));
        }
        let outdated = direct.code != 0 && server_is_newer(&proxy);
        assert!(direct.stdout.contains(expected) || outdated, "{command}: {direct:?}");
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn psql_copies_what_is_granted() {
    let proxy = start(&Database::new(SUPPORT));
    let (given, taken) = (proxy.write("given.csv", "2024-03-01,7\n"), proxy.path("taken.csv"));
    let (given, taken) = (given.display(), taken.display());
    proxy
        .psql("clerk", &format!("\\copy sale FROM '{given}' CSV\n\\copy (TABLE sale) TO '{taken}' CSV HEADER"))
        .success();
    assert_eq!(proxy.read("taken.csv"), "day,amount\n2024-03-01,7\n");
    assert_eq!(proxy.psql("clerk", "\\copy maker TO stdout").success(), "1\tQuill\n");
    for refused in ["\\copy secret TO stdout".to_owned(), format!("\\copy maker (id, name) FROM '{given}' CSV")] {
        let outcome = proxy.psql("clerk", &format!("\\set VERBOSITY sqlstate\n{refused}")).exits(3);
        assert!(outcome.stderr.contains("42501"), "{outcome:?}");
    }
}

#[test]
fn pg_dump_dumps_granted_tables_and_no_other() {
    let proxy = start(&Database::new(SUPPORT));
    let database = proxy.database();
    let dump = |table: &str| run(proxy.client("pg_dump", "clerk").args(["-t", table]));
    if server_is_newer(&proxy) {
        assert!(dump("maker").exits(1).stderr.contains("server version mismatch"), "the proxy hides the version");
        return;
    }
    let restored = Database::new(SUPPORT);
    let mut restore = pg_client("psql", restored.port(), "postgres", restored.name());
    run_with_input(restore.args(["-Xv", "ON_ERROR_STOP=1"]), &dump("maker|product").success()).success();
    let contents = "TABLE maker; TABLE product; SELECT last_value FROM product_id_seq";
    assert_eq!(restored.execute(contents), database.execute(contents));
    assert!(!dump("secret").exits(1).stdout.contains("hidden"));
}

/// `PG_BIN` may have a server without its clients. An older pg_dump refuses it, and an older psql's `\l` fails on it.
fn server_is_newer(proxy: &Proxy) -> bool {
    let major = |version: &str| version.split(|letter: char| !letter.is_ascii_digit()).next()?.parse::<u32>().ok();
    let client = run(proxy.client("psql", "clerk").arg("--version")).success();
    major(&proxy.database().execute("SHOW server_version")[0]).unwrap()
        > client.split(' ').nth(2).and_then(major).unwrap()
}

#[test]
fn pgbench_initializes_for_an_admin_and_runs_in_every_mode() {
    let admin = "CREATE USER owner; GRANT ADMIN ON DATABASE app TO owner;";
    let proxy = Proxy::start("", admin, &["owner", "teller", "reader"]);
    run(proxy.client("pgbench", "owner").args(["-i", "-q"])).success();
    let grants = include_str!("../../../deploy/compose/policy.sql").replace("bench;", "teller;");
    proxy.write("policy.sql", format!("{admin} {grants} CREATE USER reader; GRANT SELECT ON SCHEMA public TO reader;"));
    let proxy = proxy.restart();

    let pgbench = |user, script, mode| {
        run(proxy.client("pgbench", user).args(["-n", "-c", "2", "-t", "20", "-b", script, "-M", mode]))
    };
    for mode in ["simple", "extended", "prepared"] {
        assert!(pgbench("reader", "select-only", mode).success().contains("processed: 40/40"));
        assert!(pgbench("teller", "tpcb-like", mode).success().contains("processed: 40/40"));
        pgbench("reader", "tpcb-like", mode).exits(2);
    }
    let books = "SELECT count(*), sum(delta) = (SELECT sum(abalance) FROM pgbench_accounts) FROM pgbench_history";
    assert_eq!(proxy.database().execute(books), ["120|t"]);
    run(proxy.client("pgbench", "teller").args(["-i", "-q"])).exits(1);
}
