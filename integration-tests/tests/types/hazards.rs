//! What we say cannot fail does not, on the most awkward values of its types.

use integration_tests::rows;
use pgverdict_catalog::{CastContext, Catalog, FunctionKind, TypeId};
use pgverdict_sql::print::literal;
use pgverdict_sql::resolve::{Invocation, Operand, Resolver, preserves_when};
use pgverdict_sql::tree::{Callee, Hazard};
use pgverdict_sql::value::{Locale, Raw, Reader, Requirement};
use tokio_postgres::Client;

use crate::{assert_none, default_path, fill, open, type_named};

const SCHEMA: &str =
    "CREATE EXTENSION citext; CREATE EXTENSION hstore; CREATE EXTENSION ltree; CREATE EXTENSION pg_trgm;
    CREATE TYPE mood AS ENUM ('sad', 'happy');";

const TEXTS: &str =
    "|a|É%_|\\|a\\\\|%\\|/|(|^(a|b)*[a-z_.-]+\\d?$|[z-a]|a**|year|month|week|day|hour|second|epoch|dow|century|utc";
const TIMES: &str =
    "4714-11-24 00:00+00 BC|294276-12-31 23:59:59.999999+00|infinity|-infinity|0002-01-01 00:00+00|3998-01-01 00:00+00";

/// Separated by `|`.
const EXTREMES: [(&str, &str); 33] = [
    ("bool", "t|f"),
    ("int2", "-32768|-1|0|2|32767"),
    ("int4", "-2147483648|-1000000000|-100000|-46340|-2000|-1|0|1|100|1000|46340|1000000000|2147483647"),
    ("int8", "-9223372036854775808|-1000000000|-1|0|46340|2147483647|9223372036854775807"),
    ("numeric", "9e131071|-9e131071|1e-16383|0|-1|2|0.5|32767|9e29|1e-29|NaN|inf|-inf"),
    ("float4", "3.4e38|-3.4e38|1e-45|0|NaN|inf"),
    ("float8", "1.7e308|-1.7e308|5e-324|0|NaN|-inf"),
    ("money", "-92233720368547758.08|0"),
    ("oid", "0|4294967295"),
    ("text", TEXTS),
    ("varchar", "|abc  |abcdef"),
    ("bpchar", "|a  |a\\"),
    ("name", "|a\\"),
    ("char", "|a"),
    ("citext", "|É"),
    ("bytea", "|\\x00ff|\\x5c"),
    ("bit", "|101"),
    ("uuid", "ffffffff-ffff-ffff-ffff-ffffffffffff"),
    ("date", "4714-11-24 BC|5874897-12-31|infinity|-infinity|0002-01-01|3998-01-01"),
    ("time", "00:00|24:00"),
    ("timetz", "24:00+15:59|00:00-15:59"),
    ("timestamp", TIMES),
    ("timestamptz", TIMES),
    (
        "interval",
        "178000000 years|-2147483648 days|2562047788 hours|0|1 mon 30 days 720 hours|-200 years -72000 days -1728000 hours",
    ),
    ("inet", "0.0.0.0/0|255.255.255.255|::1"),
    ("cidr", "0.0.0.0/0|::/0"),
    ("jsonb", "null|1e1000|\"a\"|[]|[1,[2]]|{\"a\":{\"a\":null}}"),
    ("text[]", "{}|{a,NULL}|{{a,0},{-1,\"\"}}|[0:0]={-2147483648}"),
    ("int4range", "empty|(,)|[-2147483648,2147483647)"),
    ("mood", "sad|happy"),
    ("hstore", "|a=>NULL"),
    ("ltree", "|a.b"),
    ("tsvector", "|a:1"),
];

/// The extremes of a type that meet the requirements on this argument, as a FROM item `aN(v)`.
fn values(catalog: &Catalog, ty: TypeId, position: usize, requirements: &[(usize, Requirement)]) -> Option<String> {
    let (_, texts) = EXTREMES.iter().find(|(name, _)| type_named(catalog, name) == ty)?;
    let reader = Reader::new(ty, catalog);
    let admitted = |text: &&str| {
        let datum = reader.read(Raw::Text(text.as_bytes()), Locale::default());
        let mut own = requirements.iter().filter(|(at, _)| *at == position);
        own.all(|(_, requirement)| datum.as_ref().is_some_and(|datum| datum.meets(*requirement)))
    };
    let texts = texts.split('|').filter(admitted).map(literal).chain(["NULL".into()]);
    let rows: Vec<_> = texts.map(|text| format!("({text}::{})", catalog.type_sql(ty).unwrap())).collect();
    Some(format!("(VALUES {}) a{position}(v)", rows.join(", ")))
}

/// Runs the call on every combination, in the easternmost and the westernmost zone. `None` if we claim nothing of it.
async fn run(
    client: &Client,
    catalog: &Catalog,
    callee: &Callee,
    types: &[TypeId],
    suffix: &str,
) -> Option<Result<(), String>> {
    let requirements = match &callee.hazard {
        Hazard::Always => return None,
        Hazard::None => &[][..],
        Hazard::Unless(requirements) => requirements,
    };
    let from = types.iter().enumerate().map(|(at, &ty)| values(catalog, ty, at, requirements));
    let from: Vec<_> = from.chain([Some("(SELECT) nothing".into())]).collect::<Option<_>>()?;
    let call = fill(callee, &(0..types.len()).map(|at| format!("a{at}.v")).collect::<Vec<_>>()) + suffix;
    // OFFSET keeps the planner from dropping the call, and LIMIT ends a long series.
    let query =
        format!("SELECT count(v) FROM (SELECT {call} AS v FROM {} LIMIT 20000 OFFSET 0) results", from.join(", "));
    let outcome =
        client.batch_execute(&format!("SET TimeZone = 'A-167'; {query}; SET TimeZone = 'A+167'; {query}")).await;
    Some(outcome.map_err(|error| format!("{call} on {types:?}: {}", error.as_db_error().unwrap().message())))
}

#[tokio::test]
async fn functions_said_not_to_fail_do_not() {
    let (client, catalog) = open(SCHEMA).await;
    let path = default_path();
    let resolver = Resolver::new(&catalog, &path);
    let mut outcomes = Vec::new();
    for function in catalog.functions().filter(|function| function.kind != FunctionKind::OrderedSetAggregate) {
        let concrete = |&ty: &TypeId| match ty {
            TypeId::ANYARRAY | TypeId::ANYCOMPATIBLEARRAY => type_named(&catalog, "text[]"),
            TypeId::ANYRANGE => type_named(&catalog, "int4range"),
            TypeId::ANYENUM => type_named(&catalog, "mood"),
            TypeId::ANYELEMENT | TypeId::ANYCOMPATIBLE => TypeId::INT4,
            TypeId::ANY | TypeId::ANYNONARRAY => TypeId::TIMESTAMPTZ,
            _ => ty,
        };
        // Four arguments make enough combinations.
        let count = function.arguments.len().min(4.max(function.arguments.len() - function.defaults));
        let types: Vec<_> = function.arguments[..count].iter().map(concrete).collect();
        let arguments: Vec<_> = types.iter().map(|&ty| Operand::Known(ty)).collect();
        let variadic = function.variadic.is_some_and(|ty| ty != TypeId::ANY);
        let call = Invocation { name: &function.name, arguments: &arguments, variadic, ..Invocation::default() };
        let Ok(resolved) = resolver.function(&call) else { continue };
        let suffix = match resolved.kind {
            FunctionKind::Window => " OVER ()",
            FunctionKind::Aggregate if types.is_empty() => continue,
            _ => "",
        };
        outcomes.extend(run(&client, &catalog, &resolved.callee, &types, suffix).await);
    }
    assert!(outcomes.len() > 450, "only {} functions ran", outcomes.len());
    assert_none(&outcomes.into_iter().filter_map(Result::err).collect::<Vec<_>>());
}

#[tokio::test]
async fn casts_said_not_to_fail_do_not() {
    let (client, catalog) = open(SCHEMA).await;
    let path = default_path();
    let resolver = Resolver::new(&catalog, &path);
    let types = EXTREMES.map(|(name, _)| type_named(&catalog, name));
    let mut outcomes = Vec::new();
    for (from, to) in types.iter().flat_map(|&from| types.map(|to| (from, to))) {
        let modifiers = [&[][..], &[3]].map(|numbers| resolver.modifier(to, numbers));
        for (modifier, context) in modifiers
            .into_iter()
            .flatten()
            .flat_map(|modifier| [(modifier, CastContext::Explicit), (modifier, CastContext::Assignment)])
        {
            if let Ok(Some(cast)) = resolver.cast(Operand::Known(from), to, modifier, context) {
                outcomes.extend(run(&client, &catalog, &cast, &[from], "").await);
            }
        }
    }
    assert!(outcomes.len() > 250, "only {} casts ran", outcomes.len());
    assert_none(&outcomes.into_iter().filter_map(Result::err).collect::<Vec<_>>());
}

#[tokio::test]
async fn assignment_keeps_exactly_the_values_that_fit() {
    let (client, catalog) = open("").await;
    let path = default_path();
    let resolver = Resolver::new(&catalog, &path);
    let cases: [(_, &[i32], _, _); 3] = [
        (TypeId::VARCHAR, &[5], "admin", "admin "),
        (TypeId::NUMERIC, &[5, 2], "1.5", "1.005"),
        (TypeId::TIMESTAMP, &[0], "2020-01-02 03:04:05", "2020-01-02 03:04:05.6"),
    ];
    for (ty, numbers, kept, changed) in cases {
        let modifier = resolver.modifier(ty, numbers).unwrap();
        let cast = resolver.cast(Operand::Untyped, ty, modifier, CastContext::Assignment).unwrap().unwrap();
        assert!(!cast.preserves_value);
        for (text, fits) in [(kept, true), (changed, false)] {
            let datum = Reader::new(ty, &catalog).read(Raw::Text(text.as_bytes()), Locale::default()).unwrap();
            assert_eq!(datum.meets(preserves_when(&cast).unwrap()), fits, "{text}");
            let answer = rows(&client, &format!("SELECT {} = '{text}'", fill(&cast, &[literal(text)]))).await;
            assert_eq!(answer, [if fits { "t" } else { "f" }]);
        }
    }
}

#[tokio::test]
async fn patterns_said_to_be_safe_compile_and_match() {
    let (client, catalog) = open("").await;
    let (reader, mut random) = (Reader::new(TypeId::TEXT, &catalog), fastrand::Rng::with_seed(4));
    let alphabet: Vec<char> = "aaz0é%_\\\\.*+?()[]^$|-{},:=d".chars().collect();
    let texts: Vec<String> =
        (0..20_000).map(|_| (0..random.usize(..8)).map(|_| random.choice(&alphabet).unwrap()).collect()).collect();
    for (requirement, operator) in [(Requirement::CompletePattern, "LIKE"), (Requirement::SimpleRegex, "~*")] {
        let safe =
            |text: &&String| reader.read(Raw::Text(text.as_bytes()), Locale::default()).unwrap().meets(requirement);
        let patterns: Vec<_> = texts.iter().filter(safe).collect();
        assert!(patterns.len() > 2000);
        let sql = format!("SELECT count(p || 'a' {operator} p) FROM unnest($1::text[]) p");
        assert_eq!(client.query_one(&sql, &[&patterns]).await.unwrap().get::<_, i64>(0), patterns.len() as i64);
    }
}
