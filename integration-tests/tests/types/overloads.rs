//! We choose the overload that the server does.

use pgverdict_catalog::{CastContext, Catalog, FunctionKind, TypeId};
use pgverdict_sql::Error;
use pgverdict_sql::resolve::{Collating, Invocation, Operand, Resolved, Resolver};
use tokio_postgres::Client;

use crate::{assert_none, default_path, fill, open, type_named};

const SCHEMA: &str = "CREATE EXTENSION citext; CREATE TYPE mood AS ENUM ('sad'); CREATE DOMAIN id AS int4;
    CREATE DOMAIN label AS varchar(9); CREATE DOMAIN ids AS int8[]; CREATE TYPE pair AS (a int, b text);
    CREATE TABLE parent (a int); CREATE TABLE child () INHERITS (parent); CREATE TABLE typed OF pair;";

const TYPES: &str = "bool int2 int4 int8 numeric float4 float8 text varchar bpchar name bytea uuid date time timestamp \
    timestamptz interval inet cidr oid json jsonb int4[] int8[] text[] varchar[] int4range int4multirange citext mood id \
    label ids pair child typed";

struct Operands {
    types: Vec<TypeId>,
    random: fastrand::Rng,
}

impl Operands {
    fn new(catalog: &Catalog, types: &str) -> Self {
        Self {
            types: types.split(' ').map(|name| type_named(catalog, name)).collect(),
            random: fastrand::Rng::with_seed(2),
        }
    }

    fn any(&mut self) -> Operand {
        if self.random.u8(..5) == 0 {
            Operand::Untyped
        } else {
            Operand::Known(*self.random.choice(&self.types).unwrap())
        }
    }

    /// Often the declared type itself, so that many calls resolve.
    fn near(&mut self, declared: TypeId) -> Operand {
        if self.types.contains(&declared) && self.random.bool() { Operand::Known(declared) } else { self.any() }
    }
}

/// An untyped operand is a parameter, so that the server reports the type that it gets.
fn write(operands: &[Operand], catalog: &Catalog) -> Vec<String> {
    let mut parameters = 1..;
    let write = |operand: &Operand| match operand {
        Operand::Known(ty) => format!("(NULL::{})", catalog.type_sql(*ty).unwrap()),
        _ => format!("${}", parameters.next().unwrap()),
    };
    operands.iter().map(write).collect()
}

/// The base types of the result and of the parameters, or the SQLSTATE.
async fn describe(client: &Client, catalog: &Catalog, expression: &str) -> Result<Vec<TypeId>, String> {
    let statement = client
        .prepare(&format!("SELECT {expression}"))
        .await
        .map_err(|error| error.code().unwrap().code().to_owned())?;
    let types = [statement.columns()[0].type_()].into_iter().chain(statement.params());
    Ok(types.map(|ty| catalog.base_type(TypeId(ty.oid()))).collect())
}

/// Compares our answer with the server's, for the call as written and as our template writes it.
async fn check(
    client: &Client,
    catalog: &Catalog,
    sql: &str,
    operands: &[Operand],
    ours: Result<Resolved, Error>,
) -> Option<String> {
    let theirs = describe(client, catalog, sql).await;
    let agree = match (&ours, &theirs) {
        (Ok(ours), Ok(types)) => {
            let untyped = ours.arguments.iter().zip(operands).filter(|(_, operand)| **operand == Operand::Untyped);
            let claimed = [&ours.result].into_iter().chain(untyped.map(|(ty, _)| ty));
            claimed.zip(types).all(|(ours, &theirs)| ours.is_none_or(|ours| catalog.base_type(ours) == theirs))
                && (ours.callee.template.concat().contains('\0')
                    || describe(client, catalog, &fill(&ours.callee, &write(operands, catalog))).await == theirs)
        }
        // The server goes on to reject what it cannot infer, and a parameter in a function-style cast.
        (Ok(ours), Err(code)) => {
            !matches!(code.as_str(), "42883" | "42725") || !ours.builtin || ours.arguments.contains(&None)
        }
        (Err(ours), Err(code)) => ours.code == code || !matches!(code.as_str(), "42883" | "42725"),
        (Err(_), Ok(_)) => false,
    };
    (!agree)
        .then(|| format!("{sql}: {:?}, but the server has {theirs:?}", ours.map(|ours| (ours.result, ours.arguments))))
}

#[tokio::test]
async fn built_in_operators_resolve_as_on_the_server() {
    let (client, catalog) = open(SCHEMA).await;
    let (path, mut source, mut faults) = (default_path(), Operands::new(&catalog, TYPES), Vec::new());
    let resolver = Resolver::new(&catalog, &path);
    for operator in catalog.contents().operators.iter().cycle().take(2500) {
        let (left, right) = (operator.left.map(|ty| source.near(ty)), source.near(operator.right));
        let operands: Vec<_> = left.into_iter().chain([right]).collect();
        let mut words = write(&operands, &catalog);
        words.insert(operands.len() - 1, operator.name.clone());
        let ours = resolver.operator(None, &operator.name, left, right, Collating::Default);
        faults.extend(check(&client, &catalog, &words.join(" "), &operands, ours).await);
    }
    assert_none(&faults);
}

#[tokio::test]
async fn built_in_functions_resolve_as_on_the_server() {
    let (client, catalog) = open(SCHEMA).await;
    let (path, mut source, mut faults) = (default_path(), Operands::new(&catalog, TYPES), Vec::new());
    let resolver = Resolver::new(&catalog, &path);
    let interesting = catalog.functions().filter(|function| {
        let overloaded = catalog.functions_named(&function.name).count() > 1;
        let generic = function.arguments.iter().any(|&ty| catalog.ty(ty).unwrap().name.starts_with("any"));
        matches!(function.kind, FunctionKind::Function | FunctionKind::Aggregate)
            && function.schema != "information_schema"
            && !function.arguments.is_empty()
            && (overloaded || generic || function.defaults > 0)
    });
    for function in interesting.collect::<Vec<_>>().into_iter().cycle().take(2500) {
        let count = function.arguments.len() - source.random.usize(..=function.defaults);
        let operands: Vec<_> = function.arguments[..count].iter().map(|&ty| source.near(ty)).collect();
        let sql = format!("\"{}\"({})", function.name, write(&operands, &catalog).join(", "));
        let ours =
            resolver.function(&Invocation { name: &function.name, arguments: &operands, ..Invocation::default() });
        faults.extend(check(&client, &catalog, &sql, &operands, ours).await);
    }
    assert_none(&faults);
}

/// Each function returns its own number, so the server's answer shows which one it chose.
#[tokio::test]
async fn users_overloads_resolve_as_on_the_server() {
    const DECLARED: &str =
        "int4 int8 numeric float8 text varchar date id pair parent anyelement anycompatible int4[] anyarray";
    let mut random = fastrand::Rng::with_seed(3);
    let mut schema = format!("{SCHEMA} CREATE SCHEMA early; CREATE SCHEMA hidden;");
    for number in 0..240 {
        let mut pick = || random.choice(DECLARED.split(' ').collect::<Vec<_>>()).unwrap();
        let (first, second) = (pick(), pick());
        let arguments = match number / 30 {
            0..=2 => format!("a {first}, b {second}"),
            3 => format!("b {first}, a {second}"),
            4 | 5 => format!("a {first}"),
            6 => format!("a {first}, b int8 DEFAULT 0"),
            _ => format!("VARIADIC a {}[]", random.choice(["int4", "numeric", "text"]).unwrap()),
        };
        let name = format!("{}.f{}", random.choice(["early", "public", "public", "hidden"]).unwrap(), number % 30);
        schema += &format!(
            "DO $do$ BEGIN CREATE FUNCTION {name}({arguments}) RETURNS int LANGUAGE sql AS 'SELECT {number}';
             EXCEPTION WHEN duplicate_function THEN END $do$;"
        );
    }
    let (client, catalog) = open(&schema).await;
    client.batch_execute("SET search_path = early, public").await.unwrap();
    let path = ["pg_catalog", "early", "public"].map(String::from);
    let resolver = Resolver::new(&catalog, &path);
    let mut source =
        Operands::new(&catalog, "int2 int4 int8 numeric text varchar date id label pair child typed int4[]");
    let (mut faults, mut resolved) = (Vec::new(), 0);
    for _ in 0..2000 {
        let name = format!("f{}", random.usize(..30));
        let operands: Vec<_> = (0..random.usize(1..=2)).map(|_| source.any()).collect();
        let names = if random.u8(..4) == 0 { vec![random.choice(["a", "b"]).unwrap().to_owned()] } else { Vec::new() };
        let variadic = names.is_empty() && random.u8(..10) == 0;
        let mut written: Vec<_> = write(&operands, &catalog)
            .iter()
            .map(|sql| if sql.starts_with('$') { "NULL".into() } else { sql.clone() })
            .collect();
        let marker = names
            .first()
            .map_or(if variadic { "VARIADIC ".into() } else { String::new() }, |name| format!("{name} => "));
        written.last_mut().unwrap().insert_str(0, &marker);
        let call = format!("{name}({})", written.join(", "));
        let sql =
            format!("SELECT oid FROM pg_proc WHERE proname = '{name}' AND prosrc = 'SELECT ' || (SELECT {call})::text");
        let Ok(row) = client.query_one(&sql, &[]).await else { continue };
        resolved += 1;
        let needs = |arguments: &[Operand]| {
            let call = Invocation { name: &name, arguments, names: &names, variadic, ..Invocation::default() };
            resolver
                .function(&call)
                .map(|ours| ours.callee.needs.iter().map(|id| id.0).collect::<Vec<_>>())
                .unwrap_or_default()
        };
        let is_row = |operand: &Operand| {
            ["child", "typed"].iter().any(|row| *operand == Operand::Known(type_named(&catalog, row)))
        };
        let (exactly, vaguely) = (needs(&operands), needs(&[&[Operand::Uncertain], &operands[1..]].concat()));
        let chosen: u32 = row.get(0);
        if !exactly.contains(&chosen)
            || !vaguely.contains(&chosen)
            || (exactly.len() > 1 && !operands.iter().any(is_row))
        {
            faults.push(format!("{call}: {exactly:?} and {vaguely:?}, but the server chose {chosen}"));
        }
    }
    assert_none(&faults);
    assert!(resolved > 500, "only {resolved} calls resolved");
}

#[tokio::test]
async fn casts_and_common_types_exist_as_on_the_server() {
    let (client, catalog) = open(SCHEMA).await;
    let path = default_path();
    let resolver = Resolver::new(&catalog, &path);
    let (mut source, mut faults) = (Operands::new(&catalog, TYPES.strip_suffix(" typed").unwrap()), Vec::new());
    let types = source.types.clone();
    for (from, to) in types.iter().flat_map(|&from| types.iter().map(move |&to| (from, to))) {
        let cast = format!("{}::{}", write(&[Operand::Known(from)], &catalog)[0], catalog.type_sql(to).unwrap());
        if resolver.cast(Operand::Known(from), to, -1, CastContext::Explicit).is_ok()
            != describe(&client, &catalog, &cast).await.is_ok()
        {
            faults.push(cast);
        }
        let operands = [Operand::Known(from), source.near(from), Operand::Known(to)];
        let list = format!("COALESCE({})", write(&operands, &catalog).join(", "));
        let ours = resolver.common_type(&operands, "COALESCE").ok().map(|common| catalog.base_type(common.ty.unwrap()));
        if ours != describe(&client, &catalog, &list).await.ok().map(|types| types[0]) {
            faults.push(format!("{list}: {ours:?}"));
        }
    }
    assert_none(&faults);
}
