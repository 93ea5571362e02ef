use integration_tests::block_on;

use crate::{MAX_DEPTH, bind};

/// On a thread with the stack that callers give the binder.
fn code(sql: String) -> Option<&'static str> {
    block_on(async { bind(&sql).err().map(|error| error.code) })
}

fn joined(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(separator)
}

fn nested(depth: usize, open: &str, core: &str, close: &str) -> String {
    format!("{}{core}{}", open.repeat(depth), close.repeat(depth))
}

/// Ways to nest, each as what opens a level, what is innermost, and what closes a level.
const NESTINGS: [(&str, &str, &str); 11] = [
    ("(", "1", ")"),
    ("", "1", " + 1"),
    ("", "1", "::int"),
    ("NOT ", "true", ""),
    ("abs(", "1", ")"),
    ("CASE WHEN true THEN ", "1", " END"),
    ("(SELECT ", "1", ")"),
    ("(SELECT 1 FROM ", "t", " s)"),
    ("(WITH s AS ", "(SELECT 1)", " TABLE s)"),
    ("(SELECT 1 UNION ", "SELECT 1", ")"),
    ("ROW(", "1", ")"),
];

#[test]
fn long_statements_are_below_the_limits() {
    let statements = [
        format!("SELECT FROM t WHERE {}", joined(10_000, " OR ", |n| format!("a = {n}"))),
        format!("SELECT FROM t WHERE a IN ({})", joined(100_000, ", ", |n| n.to_string())),
        format!("SELECT FROM t WHERE a IN ({})", joined(20_000, ", ", |n| format!("${}", n + 1))),
        format!("SELECT * FROM t {}", joined(50, " ", |n| format!("FULL JOIN u AS u{n} USING (id)"))),
        format!("INSERT INTO t VALUES {}", joined(5_000, ", ", |n| format!("({n}, 1, NULL, 'x')"))),
        joined(2_000, " UNION ALL ", |n| format!("SELECT {n}")),
    ];
    assert_eq!(statements.map(code), [None; 6]);
}

#[test]
fn nesting_is_accepted_well_into_the_limit_and_refused_past_it() {
    for (open, core, close) in NESTINGS {
        let codes =
            [MAX_DEPTH / 5, MAX_DEPTH, 3_000].map(|depth| code(format!("SELECT {}", nested(depth, open, core, close))));
        assert_eq!(codes, [None, Some("54001"), Some("54001")], "{open}{core}{close}");
    }
}

#[test]
fn deep_joins_and_set_operations_are_refused() {
    let statements = [
        format!("SELECT FROM {}", nested(20_000, "(", "t JOIN u ON true", ")")),
        format!("SELECT FROM {}", nested(20_000, "t JOIN ", "u", " ON true")),
        format!("SELECT FROM {}", joined(5_000, " CROSS JOIN ", |n| format!("t t{n}"))),
        format!("SELECT FROM {}", joined(5_000, ", ", |n| format!("t t{n}"))),
        nested(1_000, "", "SELECT 1", " UNION SELECT 1 EXCEPT SELECT 1"),
        nested(30_000, "", "SELECT", " UNION SELECT"),
    ];
    assert_eq!(statements.map(code), [Some("54001"); 6]);
}

#[test]
fn a_short_statement_cannot_have_a_huge_tree() {
    let doublings = [
        ("(", "true", " BETWEEN false AND true)"),
        ("nullif(", "1", ", 2)"),
        ("CASE ", "1", " WHEN 1 THEN 1 WHEN 2 THEN 2 END"),
        ("(SELECT ", "1", " ORDER BY 1)"),
    ];
    for (open, core, close) in doublings {
        assert_eq!(code(format!("SELECT {}", nested(40, open, core, close))), Some("54001"), "{open}{core}{close}");
    }
}
