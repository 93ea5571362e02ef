use super::*;

fn values(text: &str, mode: Mode) -> Vec<String> {
    Tokens::new(text, mode).map(|token| token.unwrap().value.into_owned()).collect()
}

fn with_first<T>(text: &str, inspect: impl FnOnce(Scanned<'_>) -> T) -> T {
    let mut scan = Scan::default();
    scan.read(text).unwrap();
    inspect(scan.statement(text, 0).unwrap())
}

fn shape(text: &str) -> Vec<u8> {
    with_first(text, |statement| statement.shape().to_vec())
}

fn statements(text: &str) -> Vec<&str> {
    let mut scan = Scan::default();
    scan.read(text).unwrap();
    (0..scan.len()).map(|index| scan.statement(text, index).unwrap().span().of(text)).collect()
}

#[test]
fn tokens_end_where_postgresql_ends_them() {
    let cases: &[(&str, &[&str])] = &[
        ("a!=-1", &["a", "!=-", "1"]),
        ("a<>-1 != 2", &["a", "<>", "-", "1", "<>", "2"]),
        ("a=+-b", &["a", "=", "+", "-", "b"]),
        ("a*/* x /* y */ */b--c\r+d", &["a", "*", "b", "+", "d"]),
        ("1..2 1.e3 .5", &["1", "..", "2", "1.e3", ".5"]),
        ("0x1F 0o17 0b_11 1_000.0_1", &["31", "15", "3", "1000.01"]),
        ("a$b$ $1 x::y z:=1 w=>2", &["a$b$", "1", "x", "::", "y", "z", ":=", "1", "w", "=>", "2"]),
        (r#"Ab "A""b" É"#, &["ab", "A\"b", "É"]),
        (r#"U&"s\0061l" u&"s!+000061l" /**/ UESCAPE '!' u &"x""#, &["sal", "sal", "u", "&", "x"]),
        (r"'a''b\' E'\'\x41\101\u00e9\n''' n'x'", &["a'b\\", "'AAé\n'", "nchar", "x"]),
        ("'a' -- c\n 'b' 'c' /**/\n'd'", &["ab", "c", "d"]),
        ("E'\\x4'\n'1\\''", &["\u{4}1'"]),
        (r"U&'\D83D\DE00\\'", &["😀\\"]),
        ("$a$ $$ $b$ $a$ $$'$$", &[" $$ $b$ ", "'"]),
        ("B'01''a' X'f'", &["b01", "a", "xf"]),
    ];
    for (text, expected) in cases {
        assert_eq!(values(text, Mode::Client), *expected, "{text}");
    }
}

#[test]
fn names_are_cut_to_63_bytes_at_a_character() {
    assert_eq!(values(&"a".repeat(70), Mode::Client), ["a".repeat(63)]);
    assert_eq!(values(&format!("\"{}\"", "é".repeat(40)), Mode::Client), ["é".repeat(31)]);
}

#[test]
fn malformed_text_is_a_syntax_error() {
    for text in ["'a", r"E'a\'", "\"a", "\"\"", "/* /* */", "$a$ $b$", "1a", "1e+", "0x", "1__0", "$1a", "\\", "$a"] {
        assert_eq!(Scan::default().read(text).unwrap_err().code, "42601", "{text}");
    }
}

#[test]
fn a_value_that_depends_on_the_server_is_not_given() {
    for text in [r"E'\xe9'", r"E'\v'", r"E'\0'", r"E'\ud800'", r"U&'\00'"] {
        assert!(with_first(text, |statement| statement.literal(SlotId(0)).is_none()), "{text}");
    }
}

#[test]
fn a_policy_has_parameters_in_place_of_dollar_quoting() {
    assert_eq!(values("$User_id $$1 $$2", Mode::Policy), ["user_id", "1", "2"]);
    assert!(Tokens::new("$$a$$", Mode::Policy).any(|token| token.is_err()));
}

#[test]
fn a_shape_ignores_case_blanks_values_and_list_length() {
    assert_eq!(shape("SELECT a FROM t WHERE b = 1 OR c = 'x'"), shape("select A/**/from t where b=22 or c=$$y$$;"));
    assert_eq!(shape("a IN (1, 2) OR ARRAY['a', 'b']"), shape("a in (3, 4, 5) or array['c', 'd', 'e']"));
}

#[test]
fn a_shape_keeps_all_that_binding_depends_on() {
    let texts = "1|2147483648|2147483649|9223372036854775808|1.0|1_0|'1'|B'1'|$1|$2|a|\"a\"|\"A\"|a b|ab|< =|<=|n'a'|n 'a'\
                 |in (1)|in (1, 2)|in (1, 2.0)|in ('a', 'b')|in (1, 2 + 3)|(1, 2)|(1, 2, 3)";
    let shapes: std::collections::HashSet<_> = texts.split('|').map(shape).collect();
    assert_eq!(shapes.len(), texts.split('|').count());
}

#[test]
fn a_list_is_one_slot() {
    with_first("f(0) IN (1, 2, 3) AND b IN (4, x)", |statement| {
        let slot = |id| statement.literals(SlotId(id)).map(Option::unwrap).collect::<Vec<_>>().join(" ");
        assert_eq!([slot(0), slot(1), slot(2), slot(3)], ["0", "1 2 3", "4", ""]);
    });
}

#[test]
fn semicolons_separate_statements_outside_rules_and_routines() {
    assert_eq!(statements(";; a ';' ; -- ;\n b;"), ["a ';'", "b"]);
    assert_eq!(statements("CREATE RULE r DO (a; b); c").len(), 2);
    assert_eq!(statements("CREATE FUNCTION f() BEGIN ATOMIC SELECT CASE WHEN a THEN b END; c; END; d").len(), 2);
    assert_eq!(statements("SELECT begin atomic; b").len(), 2);
}

#[test]
fn redaction_drops_literals_and_comments() {
    let redacted = with_first("SELECT /* secret */ f('x', 1) IN (2, 3);", |statement| statement.redacted());
    assert_eq!(redacted, "SELECT f('?', ?) IN (?, ...)");
}
