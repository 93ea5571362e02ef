mod stage;

use miette::{IntoDiagnostic, ensure, miette};
use pgverdict_proxy::Upstream;
use stage::Stage;
use tokio::signal::unix::{SignalKind, signal};
use tokio_postgres::SimpleQueryMessage;
use tokio_postgres::error::DbError;

use crate::cases::{self, Case};
use crate::output::{BAD, FAINT, GOOD, STRONG, print_line, styled};
use crate::workspace::{Connection, block_on};
use crate::{Status, output};

const TOUR: &str = include_str!("../../../../../config/hospital/cases.sql");

/// Try the proxy on an example, in a temporary PostgreSQL
///
/// It starts PostgreSQL with a small hospital's database and the proxy in front, sends a few queries, and then waits
/// for yours. Ctrl-C stops both and deletes their files. It needs PostgreSQL's server programs; PG_BIN names their
/// folder if they are not found.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  pgverdict demo
  PG_BIN=/usr/local/pgsql/bin pgverdict demo --once")]
pub(crate) struct Demo {
    /// Exit after the example queries
    #[arg(long)]
    once: bool,
    /// The proxy's port [default: 6543, or any if that is taken]
    #[arg(long)]
    port: Option<u16>,
}

impl Demo {
    pub(crate) fn run(self) -> miette::Result<Status> {
        print_line("Starting a temporary PostgreSQL with a small hospital's database, and pgverdict in front of it.")?;
        let stage = Stage::set_up(self.port)?;
        for case in cases::read(TOUR).into_diagnostic()? {
            show(&stage, &case)?;
        }
        if self.once {
            print_line("\nWithout --once it keeps running, for queries of your own:\n")?;
            print_line(format_args!("  psql {}", stage.url("alice")))?;
        } else {
            block_on(invite(&stage))??;
        }
        drop(stage);
        print_line("\nStopped PostgreSQL and the proxy, and deleted their files.")?;
        Ok(Status::Success)
    }
}

/// Sends a case through the proxy, and prints what comes back.
fn show(stage: &Stage, case: &Case) -> miette::Result<()> {
    let Case { user, reason, sql, .. } = case;
    print_line(format_args!(
        "\n{}\n{user}=> {}",
        styled(FAINT, format_args!("-- {reason}")),
        styled(STRONG, format_args!("{sql};"))
    ))?;
    let connection = Connection::open(&Upstream::from_url(&stage.url(user))?)?;
    let answer = block_on(connection.client.simple_query(sql))?;
    match &answer {
        Ok(messages) => {
            let checked = stage.check(user, sql)?;
            let names = checked.get("permissions").and_then(|names| names.as_array()).into_iter().flatten();
            let names: Vec<&str> = names.filter_map(|name| name.as_str()).collect();
            print_line(format_args!("{} by {}", styled(GOOD, "allowed"), names.join(" + ")))?;
            output::print(table(messages))?;
        }
        Err(error) => output::print(refusal(error.as_db_error().ok_or_else(|| miette!("{error}"))?))?,
    }
    ensure!(answer.is_ok() == case.allowed, "that is not the verdict that the example expects");
    Ok(())
}

fn refusal(error: &DbError) -> String {
    let mut text = format!("{} {}\n", styled(BAD, "refused:"), error.message());
    for (label, field) in [("detail:", error.detail()), ("hint:", error.hint())] {
        text.extend(field.map(|field| format!("  {} {field}\n", styled(FAINT, label))));
    }
    text
}

fn table(messages: &[SimpleQueryMessage]) -> String {
    fn cells(message: &SimpleQueryMessage) -> Option<Vec<&str>> {
        match message {
            SimpleQueryMessage::RowDescription(columns) => Some(columns.iter().map(|column| column.name()).collect()),
            SimpleQueryMessage::Row(row) => Some((0..row.len()).map(|at| row.get(at).unwrap_or("")).collect()),
            _ => None,
        }
    }
    let rows: Vec<Vec<&str>> = messages.iter().filter_map(cells).collect();
    let width = |column: usize| rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.len()).max().unwrap_or(0);
    let line = |row: &Vec<&str>| {
        let padded: Vec<String> = row.iter().enumerate().map(|(at, cell)| format!("{cell:0$}", width(at))).collect();
        format!("  {}\n", padded.join(" | ").trim_end())
    };
    rows.iter().map(line).collect()
}

/// Tells how to connect, and waits to be stopped.
async fn invite(stage: &Stage) -> miette::Result<()> {
    let listen = |kind| signal(kind).into_diagnostic();
    let (mut interrupt, mut terminate) = (listen(SignalKind::interrupt())?, listen(SignalKind::terminate())?);
    print_line(format_args!(
        "\nTry your own queries from another terminal, as alice or as baker:\n\n  {}\n\n\
         To change the policy, edit {} and run `kill -HUP {}`.\nPress Ctrl-C to stop.",
        styled(STRONG, format_args!("psql {}", stage.url("alice"))),
        stage.file("policy.sql").display(),
        stage.proxy.id(),
    ))?;
    tokio::select! {
        _ = interrupt.recv() => Ok(()),
        _ = terminate.recv() => Ok(()),
    }
}
