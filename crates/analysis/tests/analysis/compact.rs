//! The compacted policy gives the same rights.

use fastrand::Rng;
use pgverdict_analysis::compact::compact;
use pgverdict_catalog::{Function, FunctionId, RelationKind};
use pgverdict_policy::Access;

use super::*;

const FUNCTION: FunctionId = FunctionId(900_000);

const DECLARATIONS: &str = "CREATE ROLE a; CREATE ROLE b INHERITS a; CREATE ROLE c INHERITS a; CREATE ROLE \"user\" INHERITS b, c;
    CREATE USER u IN ROLE b; CREATE FACTOR paid UNDER run_here; CREATE COPY far.public.t OF t; CREATE COPY s.t OF far.public.t;
    CREATE PERMISSION p (x) ON t; CREATE CONSTRAINT k AS (SELECT x FROM t) IN (SELECT x FROM whole);";

fn contents() -> Contents {
    let mut contents = testing::contents(
        "t(x int4, y int4); whole(x int4, y int4); s.part(x int4, y int4); v(x int4); s.t(x int4, y int4, z int4);
         pg_catalog.pg_authid(x int4, y int4)",
    );
    let relations = &mut contents.relations;
    (relations[1].kind, relations[1].children, relations[2].parents) =
        (RelationKind::PartitionedTable, vec![relations[2].id], vec![relations[1].id]);
    (relations[3].kind, relations[3].definition) = (RelationKind::View, Some("SELECT x FROM public.t".into()));
    let model = contents.functions[0].clone();
    contents.functions.push(Function { id: FUNCTION, schema: "s".into(), name: "f".into(), ..model });
    contents
}

fn statement(rng: &mut Rng) -> String {
    let mut pick = |choices: &'static str| rng.choice(choices.split('|').collect::<Vec<_>>()).unwrap();
    let (verb, to) = pick("GRANT,TO|GRANT,TO|GRANT,TO|REVOKE,FROM|REVOKE,FROM ONLY").split_once(',').unwrap();
    let (subject, table) = (pick("PUBLIC|a|b|c|\"user\"|u"), pick("t|whole|s.part|s.t|far.public.t|pg_authid"));
    let (access, factor) =
        (pick("SELECT|SELECT|UPDATE|DESCRIBE|ALL"), pick("|||FOR overriding|FOR paid|FOR information"));
    let container = pick("DATABASE app|DATABASE far|SCHEMA public|SCHEMA s");
    let right = match pick("table|table|column|column|container|container|other|rule") {
        "table" => format!("{} ON {table}", pick("SELECT|DELETE|ALL")),
        "column" => format!("{access} ({}) ON {table}", pick("x|y")),
        "container" => format!("{access} ON {container}"),
        "rule" => {
            return format!("AUTHORIZE {} ON t {} TO {subject};\n", pick("UPDATE|ALL"), pick("|(x)|WHERE x = $id"));
        }
        _ => {
            let right = pick(
                "ADMIN ON DATABASE app|EXECUTE ON SCHEMA s|EXECUTE ON FUNCTION s.f|SELECT ON p|DEFINITION ON v|DEFINITION ON DATABASE app|SET ON PARAMETER id|DESCRIBE ON CONSTRAINT k",
            );
            return format!("{verb} {right} {to} {subject};\n");
        }
    };
    format!("{verb} {right} {to} {subject} {factor};\n")
}

/// Every answer that the engine can get.
fn answers(policy: &Policy) -> Vec<String> {
    let mut answers = Vec::new();
    for (database, subject) in policy.databases().iter().flat_map(|it| policy.subjects().iter().map(move |id| (it, id)))
    {
        let (rights, who) =
            (database.rights_of(subject), format!("{} in {}", policy.subjects().name(subject), database.name()));
        let rules = rights.write_rules().iter().map(|&index| &database.write_rules()[index]);
        let mut rules: Vec<_> = rules.map(|rule| (rule.access, &rule.columns, &rule.text)).collect();
        rules.sort();
        let flags = [rights.is_admin(), rights.may_execute(FUNCTION), rights.may_set("id")];
        answers.push(format!("{who}: {flags:?} {:?} {:?} {rules:?}", rights.views(), rights.constraints()));
        for table in database.catalog().relations() {
            let expands = table.definition.is_some() && rights.may_expand(table.id);
            for factor in policy.factors().leaves() {
                let held = [Access::Describe, Access::Select, Access::Update, Access::Delete]
                    .map(|it| rights.columns_for(factor, table.id, it));
                answers.push(format!("{who} on {}.{} {factor:?}: {held:?} {expands}", table.schema, table.name));
            }
        }
    }
    answers
}

#[test]
fn a_compacted_policy_gives_the_same_rights() {
    let (contents, mut compared) = (contents(), 0);
    for seed in 0..120 {
        let mut rng = Rng::with_seed(seed);
        let statements: String = (0..rng.usize(1..12)).map(|_| statement(&mut rng)).collect();
        let policy = match try_compile(&contents, &format!("{DECLARATIONS}{statements}")) {
            Ok(policy) => policy,
            Err(errors) if errors.iter().all(|it| it.message.contains("through the role")) => continue,
            Err(errors) => panic!("{}", errors[0].render()),
        };
        let text = compact(&policy).unwrap().policy;
        let compacted = try_compile(&contents, &text).unwrap_or_else(|errors| panic!("{}", errors[0].render()));
        for (before, after) in answers(&policy).iter().zip(answers(&compacted)) {
            assert_eq!(*before, after, "seed {seed}:\n{statements}\n{text}");
        }
        compared += 1;
    }
    assert!(compared > 70, "{compared}");
}

#[test]
fn an_exception_becomes_grants_on_the_rest() {
    let policy = compile(
        "t(x int4, y int4, z int4); u(x int4)",
        "CREATE ROLE a; CREATE ROLE b INHERITS a; CREATE COPY far.public.u OF u; GRANT SELECT (x) ON t TO b;
         GRANT SELECT ON SCHEMA public TO a; REVOKE ALL (z) ON t FROM a; REVOKE SELECT ON u FROM PUBLIC FOR run_here",
    );
    let text = compact(&policy).unwrap().policy;
    assert_eq!(
        text.lines().skip_while(|line| !line.is_empty()).filter(|line| line.contains(" ON ")).collect::<Vec<_>>(),
        [
            "REVOKE ALL ON u FROM PUBLIC FOR run_here;",
            "GRANT INSERT, UPDATE, DELETE ON DATABASE app TO PUBLIC FOR run_here;",
            "GRANT SELECT (x, y) ON t TO a;",
            "GRANT SELECT ON u TO a;",
        ]
    );
}
