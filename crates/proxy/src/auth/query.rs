//! Looks a user's verifier up in the database.

use std::sync::Arc;

use tokio::sync::Mutex;
use tokio_postgres::Client;
use tokio_postgres::types::Type;

use super::Verifier;
use crate::error::with_causes;
use crate::{Error, Upstream};

pub(crate) struct AuthQuery {
    sql: String,
    upstream: Upstream,
    /// Opened at the first login that needs it, and shared by all.
    client: Mutex<Option<Arc<Client>>>,
}

impl AuthQuery {
    pub(crate) fn new(sql: String, upstream: Upstream) -> Self {
        Self { sql, upstream, client: Mutex::new(None) }
    }

    /// The last column of the first row. `None` if there is none, or it is no SCRAM verifier.
    pub(crate) async fn verifier(&self, user: &str) -> Result<Option<Verifier>, Error> {
        let failed = |error| self.upstream.error(format!("auth_query failed: {}", with_causes(&error)));
        let rows = self.client().await?.query_typed(&self.sql, &[(&user, Type::TEXT)]).await.map_err(failed)?;
        let Some(row) = rows.first() else { return Ok(None) };
        let secret: Option<&str> = row.try_get(row.len().saturating_sub(1)).map_err(failed)?;
        Ok(secret.and_then(Verifier::parse))
    }

    async fn client(&self) -> Result<Arc<Client>, Error> {
        let mut slot = self.client.lock().await;
        match &*slot {
            Some(client) if !client.is_closed() => Ok(client.clone()),
            _ => Ok(slot.insert(Arc::new(self.upstream.connect().await?)).clone()),
        }
    }
}
