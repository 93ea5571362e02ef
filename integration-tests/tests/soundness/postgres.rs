//! Generated schemas and databases in a real PostgreSQL.

use std::sync::Arc;

use pgverdict_catalog::Catalog;
use pgverdict_engine::Probe;
use pgverdict_proxy::introspect::read_catalog;
use tokio::runtime::{Builder, Runtime};
use tokio_postgres::error::SqlState;
use tokio_postgres::{Client, SimpleQueryMessage};

use crate::model::{Database, NULL_ROW, Row, Schema, Type};

pub struct Postgres {
    runtime: Runtime,
    client: Client,
}

impl Postgres {
    pub fn new() -> Self {
        let database = integration_tests::Database::new("");
        let runtime = Builder::new_current_thread().enable_all().build().unwrap();
        let client = runtime.block_on(database.connect());
        let postgres = Self { runtime, client };
        // As a replica it checks no foreign keys, so rows load in any order, and may break those that need not hold.
        postgres.run("SET session_replication_role = replica; SET jit = off; SET client_min_messages = error");
        postgres
    }

    /// Replaces all tables with those of `schemas`.
    pub fn install(&self, schemas: &[Schema]) -> Arc<Catalog> {
        self.run("DROP SCHEMA public CASCADE; CREATE SCHEMA public");
        schemas.iter().for_each(|schema| self.run(&schema.sql()));
        Arc::new(self.runtime.block_on(read_catalog(&self.client)).unwrap())
    }

    /// The rows of one statement in `database`, and the count in its command tag. It is rolled back afterwards.
    pub fn answer(
        &self,
        schema: &Schema,
        database: &Database,
        sql: &str,
        types: &[Type],
    ) -> Result<(Vec<Row>, usize), SqlState> {
        let script = format!("BEGIN; {} {sql}; ROLLBACK", database.sql(schema));
        let messages = self.runtime.block_on(self.client.simple_query(&script)).map_err(|error| {
            self.run("ROLLBACK");
            error.code().unwrap_or_else(|| panic!("{script}\nfailed: {error:?}")).clone()
        })?;
        let [.., SimpleQueryMessage::CommandComplete(count), _] = messages[..] else { panic!("{script}\nhas no tag") };
        let read = |message: &SimpleQueryMessage| {
            let SimpleQueryMessage::Row(fields) = message else { return None };
            let mut row = NULL_ROW;
            types.iter().enumerate().for_each(|(index, ty)| row[index] = ty.read(fields.get(index)));
            Some(row)
        };
        Ok((messages.iter().filter_map(read).collect(), count as usize))
    }

    /// The probe's outcome in each database.
    pub fn probe(&self, schema: &Schema, probe: &Probe, databases: &[&Database]) -> Vec<bool> {
        let literal = |value: &Option<String>| value.as_ref().map_or("NULL".to_owned(), |text| format!("'{text}'"));
        let values = probe.values.iter().map(literal).collect::<Vec<_>>().join(", ");
        let call = if values.is_empty() { "EXECUTE probe".to_owned() } else { format!("EXECUTE probe ({values})") };
        let mut script = format!("PREPARE probe AS SELECT {};\n", probe.condition);
        for database in databases {
            script += &format!("BEGIN; {} {call}; ROLLBACK;\n", database.sql(schema));
        }
        script += "DEALLOCATE probe";
        let outcome = |row: String| match row.as_str() {
            "t" => true,
            "f" => false,
            other => panic!("a probe gave {other}:\n{}{script}", schema.sql()),
        };
        self.runtime.block_on(integration_tests::rows(&self.client, &script)).into_iter().map(outcome).collect()
    }

    fn run(&self, sql: &str) {
        self.runtime.block_on(integration_tests::rows(&self.client, sql));
    }
}
