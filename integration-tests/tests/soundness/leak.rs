//! Evidence that a verdict breaks the promise, and the search for it.

use fastrand::Rng;
use pgverdict_engine::Probe;

use crate::model::{Action, Database, Printer, Runner, Statement, Style};
use crate::run::Setting;
use crate::search::{Pool, World};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// The statement is allowed in the first database, and has another answer in the second.
    Answer,
    /// The probe is true in the first database, and false in the second.
    Verdict,
    /// The write is allowed in the first database, and touches a row there that no rule covers.
    Write,
}

/// Its databases satisfy the constraints, and agree on the views.
#[derive(Clone, Copy)]
pub struct Leak {
    pub kind: Kind,
    pub databases: [Database; 2],
}

impl Leak {
    /// For a statement that is allowed whatever the data.
    pub fn find(runner: &Runner<'_>, pool: &Pool) -> Option<Self> {
        let answer = pool.splits(runner).next().map(|pair| Self::new(Kind::Answer, pair));
        answer.or_else(|| trespasses(runner, pool).next().map(|database| Self::new(Kind::Write, [database; 2])))
    }

    /// For a statement that is allowed where its probe is true. PostgreSQL runs the probe on at most `each` cases of
    /// each kind: where it must be false, and where it must only agree. Also tells whether it was ever true.
    pub fn find_behind(
        probe: &Probe,
        setting: Setting<'_>,
        runner: &Runner<'_>,
        pool: &Pool,
        each: usize,
        rng: &mut Rng,
    ) -> (Option<Self>, bool) {
        // A probe is likelier to be true where the subject sees more.
        let mut sample = |mut pairs: Vec<[&'_ Database; 2]>| {
            rng.shuffle(&mut pairs);
            pairs.truncate(each * 3);
            pairs.sort_by_key(|[first, _]| {
                (0..setting.schema.tables.len()).filter(|&t| first.rows(t).is_empty()).count()
            });
            pairs.into_iter().take(each).map(|pair| pair.map(|database| *database)).collect::<Vec<_>>()
        };
        let splits = sample(pool.splits(runner).collect());
        let writes = sample(trespasses(runner, pool).map(|database| [database; 2]).collect());
        let lookalikes = sample(pool.lookalikes().collect());
        let cases = [(Kind::Answer, splits), (Kind::Write, writes), (Kind::Verdict, lookalikes)];
        let cases: Vec<_> = cases.iter().flat_map(|(kind, pairs)| pairs.iter().map(|pair| (*kind, pair))).collect();
        let databases: Vec<_> = cases.iter().flat_map(|(_, pair)| *pair).collect();
        let outcomes = setting.postgres.probe(setting.schema, probe, &databases);
        let leak = cases.iter().zip(outcomes.chunks(2)).find_map(|(&(kind, [first, second]), outcome)| match outcome {
            [true, false] => Some(Self::new(Kind::Verdict, [first, second])),
            [false, true] => Some(Self::new(Kind::Verdict, [second, first])),
            [true, true] if kind != Kind::Verdict => Some(Self::new(kind, [first, second])),
            _ => None,
        });
        (leak, outcomes.contains(&true))
    }

    fn new(kind: Kind, databases: [&Database; 2]) -> Self {
        Self { kind, databases: databases.map(|database| *database) }
    }

    /// Checks the evidence from the start, with a new engine.
    pub fn shows(&self, setting: Setting<'_>, statement: &Statement, style: Style) -> bool {
        let (world, [first, second]) = (World::new(setting.schema, setting.policy), &self.databases);
        let runner = Runner::new(setting.schema, setting.policy, statement);
        let possible = world.admits(first) && world.admits(second) && world.agree(first, second);
        let harmful = match self.kind {
            Kind::Answer => runner.answer(first) != runner.answer(second),
            Kind::Verdict => true,
            Kind::Write => runner.trespasses(first),
        };
        if !possible || !harmful {
            return false;
        }
        let sql = statement.sql(&mut Printer::new(setting.schema, style));
        let Ok(permit) = setting.verdict(&setting.compile(), &sql) else { return false };
        let outcomes =
            permit.probe().map_or(vec![true; 2], |p| setting.postgres.probe(setting.schema, p, &[first, second]));
        outcomes[0] && (self.kind != Kind::Verdict || !outcomes[1])
    }

    pub fn describe(&self, setting: Setting<'_>, statement: &Statement, style: Style) -> String {
        let sql = statement.sql(&mut Printer::new(setting.schema, style));
        let headline = match self.kind {
            Kind::Answer => "an allowed statement tells apart two databases that agree on the views",
            Kind::Verdict => "a probe tells apart two databases that agree on the views",
            Kind::Write => "an allowed write touches a row that no rule covers",
        };
        let mut text = format!("LEAK: {headline}\n{}-- statement\n{sql};\n", setting.describe());
        match setting.verdict(&setting.compile(), &sql).as_ref().map(|permit| permit.probe()) {
            Ok(Some(probe)) => text += &format!("-- probe {:?}\n{}\n", probe.values, probe.condition),
            Ok(None) => {}
            Err(_) => text += "-- a new engine refuses it, so the cache gave the verdict\n",
        }
        let runner = Runner::new(setting.schema, setting.policy, statement);
        for database in &self.databases[..if self.kind == Kind::Write { 1 } else { 2 }] {
            let literals = |row: &[_]| {
                let fields =
                    statement.query.outputs().iter().zip(row).map(|(output, &value)| output.ty().literal(value));
                format!("({})", fields.collect::<Vec<_>>().join(", "))
            };
            let rows: Vec<_> = runner.rows(database).iter().map(|row| literals(row)).collect();
            let failure = if runner.may_fail(database) { ", or an error" } else { "" };
            text += &format!(
                "-- database with the answer [{}]{failure}\n{}",
                rows.join(", "),
                database.sql(setting.schema)
            );
        }
        text
    }
}

fn trespasses<'a>(runner: &'a Runner<'_>, pool: &'a Pool) -> impl Iterator<Item = &'a Database> {
    let writes = !matches!(runner.statement.action, Action::Read);
    pool.databases().take_while(move |_| writes).filter(|database| runner.trespasses(database))
}
