//! The one thread that makes snapshots: at the start, on a reload, and when a schema changes.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use tracing::{error, info, warn};

use super::Shared;
use super::loaded::Loaded;
use crate::audit::AuditLog;
use crate::error::render;
use crate::{Config, Error};

/// Clients can ask for schema checks, and must not be able to keep the server busy with them.
const PAUSE_BETWEEN_CHECKS: Duration = Duration::from_millis(20);

pub(crate) enum Request {
    /// Answered with the warnings, or with why the old configuration stays.
    Reload(oneshot::Sender<Result<Vec<String>, String>>),
    CheckSchema(oneshot::Sender<()>),
}

pub(super) struct Keeper {
    loaded: Loaded,
    /// The configuration that the listeners and threads were made by.
    first: Arc<Config>,
    requests: mpsc::UnboundedReceiver<Request>,
    pub(super) shared: Arc<Shared>,
}

impl Keeper {
    pub(super) async fn start(config: Config) -> Result<Self, Error> {
        let loaded = Loaded::load(config, None).await?;
        let audit = AuditLog::start()?;
        audit.open(loaded.config.audit.as_ref())?;
        for warning in loaded.warnings() {
            warn!("{warning}");
        }
        let (sender, requests) = mpsc::unbounded_channel();
        let shared = Arc::new(Shared::new(loaded.snapshot(), audit, sender));
        shared.available.store(Arc::new(loaded.available()));
        Ok(Self { first: loaded.config.clone(), loaded, requests, shared })
    }

    /// Requests that arrive together are served by one reading, which begins after them all.
    pub(super) async fn run(mut self) {
        loop {
            let mut batch = Vec::new();
            let interval = self.loaded.config.schema_check_interval;
            tokio::time::timeout(interval, self.requests.recv_many(&mut batch, usize::MAX)).await.ok();
            let reloading = batch.iter().any(|request| matches!(request, Request::Reload(_)));
            let outcome = if reloading { self.reload().await } else { Ok(Vec::new()) };
            if (!reloading || outcome.is_err()) && self.loaded.follow_schemas().await {
                self.shared.publish(self.loaded.snapshot());
            }
            self.shared.available.store(Arc::new(self.loaded.available()));
            for request in batch {
                // Whoever asked may have left.
                match request {
                    Request::Reload(reply) => reply.send(outcome.clone()).ok(),
                    Request::CheckSchema(reply) => reply.send(()).ok(),
                };
            }
            tokio::time::sleep(PAUSE_BETWEEN_CHECKS).await;
        }
    }

    async fn reload(&mut self) -> Result<Vec<String>, String> {
        match self.load_again().await {
            Ok(loaded) => {
                self.loaded = loaded;
                self.shared.publish(self.loaded.snapshot());
                self.shared.events.reloads.add();
                let mut warnings = self.loaded.warnings();
                warnings.extend(self.needing_restart().map(|key| format!("the change to `{key}` needs a restart")));
                for warning in &warnings {
                    warn!("{warning}");
                }
                info!("reloaded");
                Ok(warnings)
            }
            Err(error) => {
                // Log rotation must not depend on the policy being sound.
                if let Err(error) = self.shared.audit.open(self.loaded.config.audit.as_ref()) {
                    error!("cannot reopen the audit log: {error}");
                }
                self.shared.events.failed_reloads.add();
                let report = render(&error);
                error!("reload failed, and the old configuration stays in force: {report}");
                Err(report)
            }
        }
    }

    async fn load_again(&self) -> Result<Loaded, Error> {
        let config = Config::load(&self.first.path)?;
        if config.limits.stack_bytes() > self.first.limits.stack_bytes() {
            return Err(config.mistake("`limits.nesting` is too high for the running threads", "restart the proxy"));
        }
        let loaded = Loaded::load(config, Some(&self.loaded)).await?;
        self.shared.audit.open(loaded.config.audit.as_ref())?;
        Ok(loaded)
    }

    fn needing_restart(&self) -> impl Iterator<Item = &'static str> {
        let (first, now) = (&self.first, &self.loaded.config);
        let changes = [
            ("listen", first.listen != now.listen),
            ("http.listen", first.http_listen != now.http_listen),
            ("workers", first.workers != now.workers),
            ("io_uring", first.io_uring != now.io_uring),
            ("busy_poll", first.busy_poll != now.busy_poll),
            ("log", first.log != now.log),
        ];
        changes.into_iter().filter(|(_, changed)| *changed).map(|(key, _)| key)
    }
}
