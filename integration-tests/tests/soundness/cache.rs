//! The cache changes no verdict.

use fastrand::Rng;
use integration_tests::Judge;
use pgverdict_catalog::TypeId;
use pgverdict_engine::{Memo, Subject, Verdict};
use pgverdict_sql::Scan;
use pgverdict_sql::value::Raw;

use crate::generate::Generator;
use crate::model::{Argument, NULL, Printer, SUBJECT, Statement, Type, Value, array_text};
use crate::run::{Setting, each_policy, setting, with_new_engine};

const VARIANTS: usize = 8;

/// All of a verdict that decides what happens to the statement.
#[derive(Debug, PartialEq)]
enum Outcome {
    Allowed { writes: bool },
    Conditional { condition: String, values: Vec<Option<String>>, locks: bool },
    Refused(&'static str),
}

impl From<Verdict> for Outcome {
    fn from(verdict: Verdict) -> Self {
        match verdict.as_ref().map(|permit| (permit.probe(), permit.writes())) {
            Ok((None, writes)) => Self::Allowed { writes },
            Ok((Some(probe), _)) => Self::Conditional {
                condition: probe.condition.to_string(),
                values: probe.values.clone(),
                locks: probe.locks,
            },
            Err(refusal) => Self::Refused(refusal.code),
        }
    }
}

/// Counts verdicts, and holds each against a fresh one.
#[derive(Debug, Default)]
struct Tally {
    verdicts: usize,
    hits: usize,
    /// Shapes that were allowed with some values and refused with others.
    guarded: usize,
}

impl Tally {
    /// `ask` gives the verdict of the warm engine and of a fresh proof, and tells the case.
    fn shape(&mut self, setting: Setting<'_>, judge: &Judge, mut ask: impl FnMut() -> (Verdict, Verdict, String)) {
        let (mut history, mut refusals) = (String::new(), 0);
        for _ in 0..VARIANTS {
            let (cached, fresh, case) = ask();
            history += &format!("{case}\n");
            refusals += usize::from(fresh.is_err());
            let hint = "the last verdict differs from a fresh one";
            assert_eq!(
                Outcome::from(cached),
                Outcome::from(fresh),
                "{hint}\n{}-- statements\n{history}",
                setting.describe()
            );
        }
        self.verdicts += VARIANTS;
        self.guarded += usize::from(0 < refusals && refusals < VARIANTS);
        assert_eq!(judge.engine.cache_stats().evictions, 0);
    }

    fn assert_meaningful(&self) {
        println!("{self:?}");
        assert!(self.hits > self.verdicts / 8, "the cache was hardly used: {self:?}");
        assert!(self.guarded > self.verdicts / VARIANTS / 10, "values hardly mattered: {self:?}");
    }
}

#[test]
fn cached_verdicts_equal_fresh_ones_across_literals_and_users() {
    let (wanted, mut tally) = (setting("VERDICTS", 500), Tally::default());
    each_policy(4, 10, |setting, generator| {
        let (judge, mut memo) = (setting.compile(), Memo::default());
        for _ in 0..4 {
            let (statement, style) = (generator.statement(setting.policy), generator.style());
            let (mut hits, mut scan) = (0, Scan::default());
            tally.shape(setting, &judge, || {
                let (variant, user) = variant(&statement, generator);
                let sql = variant.sql(&mut Printer::new(setting.schema, style));
                let subject = user.subject(&judge);
                scan.read(&sql).unwrap();
                let (scanned, context) = (scan.statement(&sql, 0).unwrap(), judge.context(&subject));
                setting.naming(&sql, || {
                    let hit = judge.engine.cached(scanned, &context, &mut memo);
                    hits += usize::from(hit.is_some());
                    let cached = hit.map_or_else(|| judge.engine.judge(scanned, &context, &mut memo), Ok);
                    (cached, judge.engine.explain(scanned, &context).verdict, format!("{user:?}: {sql}"))
                })
            });
            tally.hits += hits;
        }
        tally.verdicts < wanted
    });
    tally.assert_meaningful();
}

#[test]
fn cached_verdicts_equal_fresh_ones_across_bind_parameters_and_their_types() {
    let (wanted, mut tally) = (setting("VERDICTS", 500), Tally::default());
    each_policy(5, 10, |setting, generator| {
        let (judge, mut memo) = (setting.compile(), Memo::default());
        for _ in 0..4 {
            let (statement, style) = (generator.statement(setting.policy), generator.style());
            let (mut hits, typings) = (0, [generator.rng.u64(..), generator.rng.u64(..)]);
            tally.shape(setting, &judge, || {
                let (variant, user) = variant(&statement, generator);
                let mut printer = Printer::new(setting.schema, style);
                printer.arguments = Some(Vec::new());
                let sql = variant.sql(&mut printer);
                let mut typing = Rng::with_seed(typings[usize::from(generator.rng.u8(..4) == 0)]);
                let encode = |argument| Sent::new(argument, &mut typing, &mut generator.rng);
                let sent: Vec<_> = printer.arguments.iter().flatten().map(encode).collect();
                let (types, values): (Vec<_>, Vec<_>) = sent.iter().map(|sent| (sent.ty, sent.raw())).unzip();
                let mut ask = |judge: &Judge, memo: &mut Memo| {
                    let subject = user.subject(judge);
                    let context = judge.context(&subject);
                    let prepared = judge.engine.prepare(&sql, &types, &context, memo)?;
                    let hit = judge.engine.cached_bind(&prepared, &values, &context, memo);
                    hits += usize::from(hit.is_some());
                    hit.map_or_else(|| judge.engine.bind(&prepared, &values, &context, memo), Ok)
                };
                let case = format!("{user:?}: {sql} with {types:?} {values:?}");
                let new = with_new_engine(&judge);
                let (cached, fresh) =
                    setting.naming(&case, || (ask(&judge, &mut memo), ask(&new, &mut Memo::default())));
                (cached, fresh, case)
            });
            tally.hits += hits;
        }
        tally.verdicts < wanted
    });
    tally.assert_meaningful();
}

#[test]
fn one_cache_entry_serves_ten_thousand_users() {
    let users: String =
        (0..10_000).map(|id| format!("CREATE USER u{id} IN ROLE author WITH (user_id = {id});\n")).collect();
    let policy = format!(
        "CREATE ROLE author;
         CREATE AUTHORIZATION VIEW mine AS SELECT * FROM notes WHERE author = $user_id;
         GRANT SELECT ON mine TO author;
         {users}"
    );
    let judge = Judge::new("CREATE TABLE notes (id int PRIMARY KEY, author int, body text)", &policy);
    let notes_of = |id| format!("SELECT body FROM notes WHERE author = {id}");
    for id in 0..10_000 {
        judge.judge(&judge.subject(&format!("u{id}")), &notes_of(id)).unwrap();
    }
    let stats = judge.engine.cache_stats();
    assert_eq!((stats.entries, stats.proofs), (1, 1));
    for id in (0..10_000).step_by(500) {
        let verdict = judge.judge(&judge.subject(&format!("u{id}")), &notes_of(id + 1));
        assert_eq!(verdict.err().map(|refusal| refusal.code), Some("42501"), "u{id} may read another's notes");
    }
}

/// Who asks, and the parameters that they set over their attributes.
#[derive(Debug)]
struct User {
    name: &'static str,
    settings: Vec<(&'static str, Option<String>)>,
}

impl User {
    fn subject(&self, judge: &Judge) -> Subject {
        let mut subject = judge.subject(self.name);
        self.settings.iter().for_each(|(name, value)| subject.set(name, value.as_deref()));
        subject
    }
}

/// The statement with other constants and list lengths, for a user who may differ too.
fn variant(statement: &Statement, generator: &mut Generator<'_>) -> (Statement, User) {
    let variant = generator.with_other_values(statement);
    let rng = &mut generator.rng;
    let mut settings = Vec::new();
    for (name, ty) in [("user_id", Type::Int), ("label", Type::Text)] {
        match rng.u8(..20) {
            0 => settings.push((name, None)),
            1 => settings.push((name, Some(format!("0{}", rng.i32(1..=3))))),
            2..7 => settings.push((name, Some(ty.text(rng.i32(1..=3))))),
            _ => {}
        }
    }
    (variant, User { name: if rng.u8(..12) == 0 { "other" } else { SUBJECT }, settings })
}

/// A bind parameter as a client sends it.
struct Sent {
    ty: TypeId,
    binary: bool,
    bytes: Option<Vec<u8>>,
}

const INFERRED: TypeId = TypeId(0);
const FLOAT4: TypeId = TypeId(700);
const VARCHAR: TypeId = TypeId(1043);

impl Sent {
    /// `typing` chooses the declared type, and `rng` the format.
    fn new(argument: &Argument, typing: &mut Rng, rng: &mut Rng) -> Self {
        let roll = typing.usize(..8);
        let (ty, value) = match argument {
            Argument::Scalar(ty, value) => (*ty, *value),
            Argument::Array(ty, values) => {
                return Self { ty: INFERRED, binary: false, bytes: Some(array_text(*ty, values).into_bytes()) };
            }
        };
        let declared = match ty {
            _ if roll < 3 => INFERRED,
            Type::Int => [TypeId::INT2, TypeId::INT4, TypeId::INT8, TypeId::NUMERIC, FLOAT4][roll - 3],
            Type::Text => [TypeId::TEXT, VARCHAR][roll % 2],
            Type::Bool => TypeId::BOOL,
            Type::Average => TypeId::NUMERIC,
        };
        if value == NULL {
            return Self { ty: declared, binary: false, bytes: None };
        }
        let binary = binary(ty, declared, value).filter(|_| rng.bool());
        Self { ty: declared, binary: binary.is_some(), bytes: binary.or_else(|| Some(ty.text(value).into_bytes())) }
    }

    fn raw(&self) -> Raw<'_> {
        self.bytes.as_deref().map_or(Raw::Null, if self.binary { Raw::Binary } else { Raw::Text })
    }
}

fn binary(ty: Type, declared: TypeId, value: Value) -> Option<Vec<u8>> {
    match (ty, declared) {
        (Type::Int, TypeId::INT2) => Some((value as i16).to_be_bytes().into()),
        (Type::Int, TypeId::INT4 | INFERRED) => Some(value.to_be_bytes().into()),
        (Type::Int, TypeId::INT8) => Some(i64::from(value).to_be_bytes().into()),
        (Type::Int, FLOAT4) => Some((value as f32).to_be_bytes().into()),
        (Type::Text, _) => Some(ty.text(value).into_bytes()),
        (Type::Bool, _) => Some(vec![value as u8]),
        _ => None,
    }
}
