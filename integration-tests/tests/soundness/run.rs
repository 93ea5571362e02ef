//! The size and seed of a run, and its stream of policies.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use fastrand::Rng;
use integration_tests::Judge;
use pgverdict_catalog::Catalog;
use pgverdict_engine::{Engine, Limits, STACK_BYTES, Verdict};

use crate::generate::{self, Generator};
use crate::model::{Policy, SUBJECT, Schema, mix};
use crate::postgres::Postgres;

const SCHEMAS_AT_ONCE: usize = 24;
/// Far below the default, so that a few hard proofs cannot take up the run.
const PROOF_STEPS: usize = 50_000;

/// The value of `SOUNDNESS_<name>`.
pub fn setting(name: &str, default: usize) -> usize {
    let name = format!("SOUNDNESS_{name}");
    std::env::var(&name).map_or(default, |text| text.parse().unwrap_or_else(|_| panic!("{name} must be a number")))
}

/// A schema that is installed, and a policy on it.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub postgres: &'a Postgres,
    pub catalog: &'a Arc<Catalog>,
    pub schema: &'a Schema,
    pub policy: &'a Policy,
}

/// Calls `visit` with new policies until it returns false. Runs on a stack that is deep enough for the engine.
pub fn each_policy(
    stream: u64,
    per_schema: usize,
    mut visit: impl FnMut(Setting<'_>, &mut Generator<'_>) -> bool + Send,
) {
    let run = move || {
        let mut rng = Rng::with_seed(mix(setting("SEED", 1) as u64, stream << 32));
        let postgres = Postgres::new();
        loop {
            let schemas: Vec<_> = (0..SCHEMAS_AT_ONCE).map(|number| generate::schema(number, &mut rng)).collect();
            let catalog = postgres.install(&schemas);
            for schema in schemas.iter().cycle().take(SCHEMAS_AT_ONCE * per_schema) {
                let mut generator = Generator::new(schema, rng.u64(..));
                let policy = generator.policy();
                if !visit(Setting { postgres: &postgres, catalog: &catalog, schema, policy: &policy }, &mut generator) {
                    return;
                }
            }
        }
    };
    let thread = std::thread::Builder::new().stack_size(STACK_BYTES);
    std::thread::scope(|scope| thread.spawn_scoped(scope, run).unwrap().join())
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic));
}

/// The same policy, with an empty cache.
pub fn with_new_engine(judge: &Judge) -> Judge {
    let limits = Limits { proof_steps: setting("STEPS", PROOF_STEPS) as u64, ..Limits::default() };
    Judge { engine: Engine::new(judge.engine.policy().clone(), limits), path: judge.path.clone() }
}

impl Setting<'_> {
    pub fn describe(&self) -> String {
        format!("-- schema\n{}-- policy\n{}", self.schema.sql(), self.policy.sql(self.schema))
    }

    pub fn compile(&self) -> Judge {
        let compiled = self.naming("", || Judge::compile(self.catalog, &self.policy.sql(self.schema)));
        let judge = compiled
            .unwrap_or_else(|mistakes| panic!("the policy does not load: {}\n{}", mistakes[0], self.describe()));
        with_new_engine(&judge)
    }

    pub fn verdict(&self, judge: &Judge, sql: &str) -> Verdict {
        let verdict = self.naming(sql, || judge.judge(&judge.subject(SUBJECT), sql));
        if setting("LIMITS", 0) > 0 && verdict.as_ref().is_err_and(|refusal| refusal.code.starts_with("54")) {
            println!("LIMIT: a proof ran out of steps\n{}-- statement\n{sql};\n", self.describe());
        }
        verdict
    }

    /// Tells the case, should the product panic on it.
    pub fn naming<T>(&self, sql: &str, call: impl FnOnce() -> T) -> T {
        catch_unwind(AssertUnwindSafe(call))
            .unwrap_or_else(|_| panic!("a panic on\n{}-- statement\n{sql}", self.describe()))
    }
}
