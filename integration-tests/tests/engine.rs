//! The engine's limits and its cache, which verdict cases cannot show.

use std::sync::{Arc, LazyLock};

use integration_tests::{Counting, Database, Judge, block_on};
use pgverdict_catalog::Catalog;
use pgverdict_engine::{Limits, Refusal};

#[global_allocator]
static ALLOCATOR: Counting = Counting;

static CATALOG: LazyLock<Arc<Catalog>> = LazyLock::new(|| {
    Database::new(
        "CREATE TABLE item (id int PRIMARY KEY, tenant int NOT NULL, parent int, name text, secret text);
         CREATE TABLE member (tenant int, person int, PRIMARY KEY (tenant, person));",
    )
    .catalog()
});

const POLICY: &str = "
    CREATE AUTHORIZATION VIEW mine AS SELECT id, tenant, parent, name FROM item WHERE tenant = $tenant;
    CREATE AUTHORIZATION VIEW low AS SELECT id, name FROM item WHERE id <= $last;
    CREATE AUTHORIZATION VIEW joined AS SELECT i.* FROM item i JOIN member m USING (tenant) WHERE m.person = $person;
    CREATE USER tenant WITH (tenant = 7);
    GRANT SELECT ON mine TO tenant;
    AUTHORIZE INSERT, UPDATE ON item WHERE tenant = $tenant TO tenant;
    CREATE USER ranged WITH (last = 1000000);
    GRANT SELECT ON low TO ranged;
    CREATE USER member WITH (person = 1);
    GRANT SELECT ON joined TO member;";

fn judge(limits: Limits) -> Judge {
    Judge::with_limits(&CATALOG, POLICY, limits).unwrap()
}

/// On a thread with the stack that the engine asks for.
fn refusal(judge: &Judge, user: &str, sql: &str) -> Option<Refusal> {
    block_on(async { judge.judge(&judge.subject(user), sql).err() })
}

fn joined(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (1..=count).map(item).collect::<Vec<_>>().join(separator)
}

#[test]
fn long_statements_are_proven_within_the_default_limits() {
    let chain = |join: &str| {
        joined(49, " ", |n| format!("{join} item t{n} ON t{n}.parent = t{}.id AND t{n}.tenant = t0.tenant", n - 1))
    };
    let statements = [
        ("ranged", format!("SELECT name FROM item WHERE {}", joined(10_000, " OR ", |n| format!("id = {n}")))),
        (
            "ranged",
            format!("SELECT name FROM item WHERE {}", joined(10_000, " OR ", |n| format!("(id = {n} AND name = 'x')"))),
        ),
        (
            "tenant",
            format!(
                "SELECT id FROM item WHERE tenant = 7 AND ({})",
                joined(10_000, " OR ", |n| format!("name LIKE 'a{n}%'"))
            ),
        ),
        ("ranged", format!("SELECT name FROM item WHERE id IN ({})", joined(100_000, ", ", |n| n.to_string()))),
        ("tenant", format!("SELECT name FROM item WHERE id IN ({})", joined(100_000, ", ", |n| n.to_string()))),
        ("tenant", format!("SELECT t49.name FROM item t0 {} WHERE t0.tenant = 7", chain("JOIN"))),
        ("tenant", format!("SELECT t49.name FROM item t0 {} WHERE t0.tenant = 7", chain("LEFT JOIN"))),
        ("tenant", format!("INSERT INTO item VALUES {} RETURNING id", joined(1_000, ", ", |n| format!("({n}, 7)")))),
    ];
    let judge = judge(Limits::default());
    for (user, sql) in statements {
        assert_eq!(refusal(&judge, user, &sql), None, "{}", &sql[..100]);
    }
}

#[test]
fn one_stranger_in_a_long_list_is_found() {
    let sql =
        format!("SELECT name FROM item WHERE {} OR id > 1000000", joined(10_000, " OR ", |n| format!("id = {n}")));
    assert_eq!(refusal(&judge(Limits::default()), "ranged", &sql).map(|refusal| refusal.code), Some("42501"));
}

#[test]
fn a_proof_past_its_budget_is_refused_as_too_complex() {
    let doubling = joined(60, ", ", |n| format!("q{n} AS (SELECT a.id FROM q{0} a, q{0} b)", n - 1));
    let sql = format!("WITH q0 AS (SELECT id FROM item WHERE tenant = 7), {doubling} TABLE q60");
    let judge = judge(Limits { proof_steps: 100_000, ..Limits::default() });
    assert_eq!(refusal(&judge, "tenant", &sql).map(|refusal| refusal.code), Some("54001"));
}

#[test]
fn a_cache_hit_allocates_nothing() {
    let judge = judge(Limits::default());
    let subject = judge.subject("ranged");
    let mut session = judge.session(&subject);
    for (first, again) in [
        ("id = 1", "id = 999999"),
        ("id IN (1, 2, 3, 4)", "id IN (5, 6)"),
        ("id < 9 AND name LIKE 'a%'", "id < 5 AND name LIKE 'b%'"),
    ] {
        let [first, again] = [first, again].map(|condition| format!("SELECT name FROM item WHERE {condition}"));
        session.judge(&first).unwrap();
        assert!(session.is_cached(&first));
        assert_eq!(Counting::during(|| assert!(session.is_cached(&again))).allocations, 0, "{again}");
    }
}

#[test]
fn a_stream_of_new_shapes_stays_within_the_limit_and_spares_hot_entries() {
    const LIMIT: usize = 256 << 10;
    let judge = judge(Limits { cache_bytes: LIMIT, ..Limits::default() });
    let subject = judge.subject("ranged");
    let hot = |n| format!("SELECT name AS hot{n} FROM item WHERE id = 1");
    let heap = Counting::during(|| {
        (0..10).for_each(|n| _ = judge.judge(&subject, &hot(n)).unwrap());
        for n in 0..2_000 {
            // Each in a session of its own, so that no memo answers for the shared cache.
            assert!(judge.session(&subject).is_cached(&hot(n % 10)), "a hot entry was evicted after {n} shapes");
            judge.judge(&subject, &format!("SELECT name AS cold{n} FROM item WHERE id = 1")).unwrap();
        }
    });
    assert!(judge.engine.cache_stats().evictions > 1_000);
    assert!(heap.bytes <= LIMIT as isize, "{heap:?}");
}

#[test]
fn hints_name_the_nearest_allowed_form() {
    let judge = judge(Limits::default());
    let cases = [
        ("tenant", "SELECT name FROM item", "add WHERE tenant = 7"),
        ("tenant", "SELECT a.name FROM item a, item b WHERE a.tenant = 7", "add WHERE b.tenant = 7"),
        ("tenant", "SELECT secret FROM item WHERE tenant = 7", "leave out secret; mine shows id, tenant, parent, name"),
        ("tenant", "INSERT INTO item VALUES (1, 8)", "write only rows with tenant = 7"),
        ("ranged", "SELECT name FROM item", "add WHERE id <= 1000000"),
        (
            "member",
            "SELECT name FROM item",
            "add WHERE EXISTS (SELECT FROM member m WHERE item.tenant = m.tenant AND m.person = 1)",
        ),
    ];
    for (user, sql, hint) in cases {
        assert_eq!(refusal(&judge, user, sql).and_then(|refusal| refusal.hint).as_deref(), Some(hint), "{sql}");
    }
}

#[test]
fn a_view_that_proofs_can_use_only_in_part_loads_with_a_warning() {
    let policy = "CREATE AUTHORIZATION VIEW plain AS SELECT DISTINCT name FROM item WHERE id < 5 OR parent IS NULL;
                  CREATE AUTHORIZATION VIEW first AS SELECT name FROM item ORDER BY id LIMIT 1;
                  CREATE CONSTRAINT odd AS (SELECT max(id) FROM item) IN (SELECT person FROM member);";
    let judge = Judge::compile(&CATALOG, policy).unwrap();
    let warnings: Vec<_> = judge.engine.warnings().iter().map(ToString::to_string).collect();
    assert!(
        matches!(&warnings[..], [view, constraint] if view.contains("view first") && constraint.contains("constraint odd")),
        "{warnings:?}"
    );
}
