//! Authorization views that a statement names.

use integration_tests::{Proxy, error, rows};

const SCHEMA: &str = "
    CREATE TABLE kind (name text PRIMARY KEY);
    CREATE TABLE member (team int, person int);
    CREATE TABLE item (id int PRIMARY KEY, team int, kind text, note text);
    INSERT INTO kind VALUES ('a'), ('b');
    INSERT INTO member VALUES (1, 1), (2, 2);
    INSERT INTO item VALUES (1, 1, 'a', '7'), (2, 2, 'b', 'hidden');";

const POLICY: &str = "
    CREATE AUTHORIZATION VIEW teams AS SELECT team FROM member WHERE person = $person;
    CREATE AUTHORIZATION VIEW items AS SELECT id, kind, note FROM item WHERE team IN (SELECT team FROM teams);
    CREATE AUTHORIZATION VIEW any_item AS SELECT id FROM item WHERE id = $$1;
    CREATE USER one WITH (person = 1);
    GRANT SELECT ON items, any_item, kind TO one;";

#[tokio::test]
async fn a_named_view_shows_its_rows_and_no_others() {
    let proxy = Proxy::start(SCHEMA, POLICY, &["one"]);
    let client = proxy.connect("one").await;
    assert_eq!(rows(&client, "SELECT id, name FROM items JOIN kind ON name = kind").await, ["1|a"]);
    // Without a barrier the cast would meet the hidden note.
    assert_eq!(rows(&client, "SELECT i.id FROM items i WHERE note::int > 0").await, ["1"]);
    for (sql, code) in [("TABLE teams", "42501"), ("TABLE any_item", "0A000"), ("SELECT team FROM items", "42703")] {
        assert_eq!(error(&client, sql).await.code().code(), code, "{sql}");
    }
}
