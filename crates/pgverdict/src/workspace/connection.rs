//! Asking a database, from commands that are not async.

use std::error::Error;
use std::sync::LazyLock;

use bytes::BytesMut;
use miette::{IntoDiagnostic, miette};
use pgverdict_engine::Probe;
use pgverdict_proxy::Upstream;
use tokio::runtime::{Builder, Runtime};
use tokio_postgres::types::{Format, IsNull, ToSql, Type, to_sql_checked};
use tokio_postgres::{Client, SimpleQueryMessage};

/// Runs a future on the one runtime that commands share, which also drives their connections.
pub(crate) fn block_on<T>(future: impl Future<Output = T>) -> miette::Result<T> {
    static RUNTIME: LazyLock<std::io::Result<Runtime>> =
        LazyLock::new(|| Builder::new_current_thread().enable_all().build());
    Ok(RUNTIME.as_ref().map_err(|error| miette!("cannot start a runtime: {error}"))?.block_on(future))
}

/// A direct connection, with one of the proxy's logins.
pub(crate) struct Connection {
    pub(crate) client: Client,
}

impl Connection {
    pub(crate) fn open(upstream: &Upstream) -> miette::Result<Self> {
        Ok(Self { client: block_on(upstream.connect())?? })
    }

    /// The rows of any statements, as text.
    pub(crate) fn rows(&self, sql: &str) -> miette::Result<Vec<Vec<Option<String>>>> {
        let text = |message: &SimpleQueryMessage| match message {
            SimpleQueryMessage::Row(row) => Some((0..row.len()).map(|at| row.get(at).map(str::to_owned)).collect()),
            _ => None,
        };
        Ok(block_on(self.client.simple_query(sql))?.into_diagnostic()?.iter().filter_map(text).collect())
    }

    pub(crate) fn search_path(&self) -> miette::Result<String> {
        let setting = self.rows("SHOW search_path")?.into_iter().flatten().flatten().next();
        setting.ok_or_else(|| miette!("the server does not show its search_path"))
    }

    /// Whether the probe comes out true. Any locks that it takes end with it.
    pub(crate) fn probe(&self, probe: &Probe) -> miette::Result<bool> {
        let values: Vec<Literal<'_>> = probe.values.iter().map(|value| Literal(value.as_deref())).collect();
        let parameters: Vec<_> = values.iter().map(|value| (value as &(dyn ToSql + Sync), Type::UNKNOWN)).collect();
        let sql = format!("SELECT {}", probe.condition);
        let rows = block_on(self.client.query_typed(&sql, &parameters))?.into_diagnostic()?;
        rows.first().ok_or_else(|| miette!("a probe gave no answer"))?.try_get(0).into_diagnostic()
    }
}

/// A parameter in text format, whose type the server infers.
#[derive(Debug)]
struct Literal<'a>(Option<&'a str>);

impl ToSql for Literal<'_> {
    fn to_sql(&self, _: &Type, out: &mut BytesMut) -> Result<IsNull, Box<dyn Error + Sync + Send>> {
        out.extend_from_slice(self.0.unwrap_or_default().as_bytes());
        Ok(if self.0.is_some() { IsNull::No } else { IsNull::Yes })
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    fn encode_format(&self, _: &Type) -> Format {
        Format::Text
    }

    to_sql_checked!();
}
