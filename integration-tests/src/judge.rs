//! An engine in the test's own process.

use std::sync::Arc;

use pgverdict_catalog::Catalog;
use pgverdict_engine::{Context, Engine, Limits, Memo, Subject, Verdict};
use pgverdict_policy::{Diagnostic, Missing, Policy, SourceFile};
use pgverdict_sql::{Scan, SearchPath};

use crate::Database;

/// An engine for the database `app`, with the default search path.
pub struct Judge {
    pub engine: Engine,
    pub path: Arc<SearchPath>,
}

impl Judge {
    /// Reads the catalog of a new database.
    pub fn new(schema: &str, policy: &str) -> Self {
        Self::compile(&Database::new(schema).catalog(), policy).unwrap_or_else(|mistakes| panic!("{mistakes:#?}"))
    }

    /// Touches no database, so one catalog can serve many policies quickly.
    pub fn compile(catalog: &Arc<Catalog>, policy: &str) -> Result<Self, Vec<Diagnostic>> {
        Self::with_limits(catalog, policy, Limits::default())
    }

    pub fn with_limits(catalog: &Arc<Catalog>, policy: &str, limits: Limits) -> Result<Self, Vec<Diagnostic>> {
        let files = [SourceFile { name: "policy.sql".to_owned(), text: policy.to_owned() }];
        let policy = Policy::compile(&files, &[("app".to_owned(), catalog.clone())], Missing::Fail)?;
        let engine = Engine::new(policy.database("app").unwrap().clone(), limits);
        Ok(Self { engine, path: Arc::new(SearchPath::parse("public", "postgres").unwrap()) })
    }

    pub fn subject(&self, name: &str) -> Subject {
        self.engine.subject(name, &[]).unwrap_or_else(|| panic!("the policy has no {name}"))
    }

    pub fn context<'a>(&'a self, subject: &'a Subject) -> Context<'a> {
        Context { subject, path: &self.path, locale: Default::default(), prepared: &|_| None }
    }

    /// The verdict on one statement. Its probe, if it has one, is not run.
    pub fn judge(&self, subject: &Subject, sql: &str) -> Verdict {
        self.session(subject).judge(sql)
    }

    pub fn session<'a>(&'a self, subject: &'a Subject) -> Session<'a> {
        Session { engine: &self.engine, context: self.context(subject), scan: Scan::default(), memo: Memo::default() }
    }
}

/// What a connection keeps from one statement to the next.
pub struct Session<'a> {
    engine: &'a Engine,
    context: Context<'a>,
    scan: Scan,
    memo: Memo,
}

impl Session<'_> {
    pub fn judge(&mut self, sql: &str) -> Verdict {
        self.scan.read(sql)?;
        assert_eq!(self.scan.len(), 1, "not one statement: {sql}");
        self.engine.judge(self.scan.statement(sql, 0).unwrap(), &self.context, &mut self.memo)
    }

    /// Whether the cache allows the statement.
    pub fn is_cached(&mut self, sql: &str) -> bool {
        self.scan.read(sql).unwrap();
        self.engine.cached(self.scan.statement(sql, 0).unwrap(), &self.context, &mut self.memo).is_some()
    }
}
