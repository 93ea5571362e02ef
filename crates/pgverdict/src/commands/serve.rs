use crate::Status;
use crate::workspace::ConfigArgs;

/// Run the proxy
///
/// SIGHUP reloads the config, the policy, the auth file and the certificates. SIGTERM lets open transactions finish,
/// and then exits.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  pgverdict serve --config /etc/pgverdict/pgverdict.toml
  PGVERDICT_LISTEN=0.0.0.0:6543 pgverdict serve")]
pub(crate) struct Serve {
    #[command(flatten)]
    config: ConfigArgs,
}

impl Serve {
    pub(crate) fn run(self) -> miette::Result<Status> {
        let config = self.config.load()?;
        pgverdict_proxy::init_logging(&config);
        pgverdict_proxy::serve(config)?;
        Ok(Status::Success)
    }
}
