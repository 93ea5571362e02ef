//! Keeps a column that was added under a `*` from the client until the catalog has it.
//!
//! A read that is alone in its batch costs nothing: its rows are withheld if their description shows a new column.
//! Anything else could not be taken back, so a guard runs ahead of it and fails if the columns have changed.

use pgverdict_catalog::{Catalog, RelationId, qualified_name, quote_identifier};
use pgverdict_engine::{Expansion, Permit, Refusal};

use super::expect::Expect;
use super::{Machine, Need};
use crate::error::{code, hinted};
use crate::session::judge::Ruling;
use crate::session::state::Keyword;
use crate::session::wire::{read, write};

pub(super) fn schema_changed() -> Refusal {
    hinted(code::NOT_SUPPORTED, "the columns of a table changed after the statement was judged", "Run it again.")
}

/// An expression that the server accepts only while the relations have the catalog's columns. It is never evaluated,
/// so it needs no privilege; but reading it locks the relations until the transaction ends.
pub(super) fn guard(expansion: &Expansion, catalog: &Catalog) -> String {
    let checks = expansion.relations.iter().filter_map(|&id| catalog.relation(id)).map(|relation| {
        let name = qualified_name(&relation.schema, &relation.name);
        // Unqualified, since `t.count` without such a column is `count(t)`.
        let columns: Vec<_> = relation.columns.iter().map(|column| quote_identifier(&column.name)).collect();
        format!(" OR EXISTS (SELECT * FROM {name} UNION ALL SELECT {} FROM {name})", columns.join(", "))
    });
    std::iter::once("true".to_owned()).chain(checks).collect()
}

impl Machine {
    pub(super) fn expansion<'a>(&self, permit: &'a Permit) -> Option<&'a Expansion> {
        permit.expansion().filter(|_| !self.host.observing())
    }

    /// The width to watch for, if that is enough for a statement that is alone in its batch.
    pub(super) fn watched_width(&self, ruling: &Ruling) -> Option<usize> {
        let width = self.expansion(ruling.verdict.as_ref().ok()?)?.width;
        width.filter(|_| ruling.keyword == Keyword::Query && ruling.only_reads())
    }

    /// Looks at the RowDescription of the next statement to end.
    pub(super) fn watch(&mut self, body: &[u8]) {
        let run = self.expected.iter().find_map(|expect| if let Expect::Run(run) = expect { Some(run) } else { None });
        let Some(run) = run.filter(|_| self.withheld.is_none()) else { return };
        let count = body.first_chunk();
        let is_new = |(table, number): (u32, i16)| {
            let relation = self.host.engine().catalog().relation(RelationId(table));
            number > 0 && relation.is_some_and(|relation| relation.columns.iter().all(|column| column.number != number))
        };
        if count.map(|&count| usize::from(u16::from_be_bytes(count))) != run.width || read::origins(body).any(is_new) {
            drop(self.host.check_schema());
            self.withheld = Some(write::error(&schema_changed(), "", self.encoding()));
        }
    }

    /// At the ReadyForQuery after a withheld result, gives the error. Tells whether to relay the ReadyForQuery.
    pub(super) fn release_withheld(&mut self) -> Result<bool, Need> {
        let Some(error) = self.withheld.take() else { return Ok(true) };
        if self.status != b'T' {
            self.to_client.extend(error);
            Ok(true)
        } else if self.expected.is_empty() && !self.batch.begun {
            // The client will take the transaction for aborted, so it must be.
            self.deny(error, false);
            self.sync(false);
            Ok(false)
        } else {
            Err(self.end(&schema_changed()))
        }
    }
}
