//! The admin console: a few commands over the simple query protocol, in PgBouncer's manner.

use std::future::poll_fn;
use std::io;

use bytes::{BufMut, BytesMut};
use pgverdict_catalog::TypeId;
use pgverdict_engine::Refusal;
use pgwire::messages::data::{DataRow, FieldDescription, RowDescription};
use pgwire::messages::response::{CommandComplete, EmptyQueryResponse, ReadyForQuery, TransactionStatus};
use pgwire::messages::startup::ParameterStatus;
use tracing::info;

use crate::audit::timestamp;
use crate::config::Observe;
use crate::error::{code, hinted, refusal};
use crate::host::{Counter, Signal};
use crate::server::{Client, Seat, Shared};
use crate::wire::{self, Failure, Peer};

const MESSAGE_BYTES: usize = 64 << 10;

const HELP: [(&str, &str); 8] = [
    ("SHOW STATS", "verdicts, probes and bytes of each database"),
    ("SHOW CLIENTS", "who is connected"),
    ("SHOW CACHE", "the verdict cache of each database"),
    ("SHOW DATABASES", "each database's server, state and mode"),
    ("SHOW VERSION", "the proxy's version"),
    ("SHOW HELP", "this list"),
    ("RELOAD", "read the configuration and all that it names again"),
    ("KILL CLIENT id", "end one client's session"),
];

const COUNTERS: [(&str, Counter); 6] = [
    ("allowed", Counter::Allowed),
    ("refused", Counter::Refused),
    ("observed", Counter::Observed),
    ("probes", Counter::Probes),
    ("received", Counter::Received),
    ("sent", Counter::Sent),
];

pub(crate) fn admit(seat: Seat) -> Result<Seat, Refusal> {
    check_admin(&seat).map(|()| seat)
}

fn check_admin(seat: &Seat) -> Result<(), Refusal> {
    seat.client.clear(Signal::Reload);
    let (snapshot, user) = (seat.shared.snapshot(), &seat.client.identity.user);
    if snapshot.config.admin_users.contains(user) && snapshot.credentials.users.contains_key(user) {
        return Ok(());
    }
    Err(hinted(code::DENIED, "permission denied for the admin console", "It is for the users in admin_users."))
}

pub(crate) fn greet(out: &mut BytesMut) -> io::Result<()> {
    let parameters = [
        ("server_version", concat!(env!("CARGO_PKG_VERSION"), "/pgverdict")),
        ("server_encoding", "UTF8"),
        ("client_encoding", "UTF8"),
        ("DateStyle", "ISO"),
        ("TimeZone", "UTC"),
        ("integer_datetimes", "on"),
        ("standard_conforming_strings", "on"),
    ];
    parameters.into_iter().try_for_each(|(name, value)| wire::put(out, ParameterStatus::new(name.into(), value.into())))
}

pub(crate) async fn run(mut client: Peer, seat: Seat) {
    if let Err(Failure::Refused(refusal)) = converse(&mut client, &seat).await {
        client.send(wire::error("FATAL", &refusal)).await.ok();
    }
}

async fn converse(client: &mut Peer, seat: &Seat) -> Result<(), Failure> {
    let mut skipping_to_sync = false;
    loop {
        let frame = tokio::select! {
            biased;
            signal = poll_fn(|cx| seat.client.poll_signal(cx)) => {
                if signal != Signal::Reload {
                    let message = "terminating connection due to administrator command";
                    return Err(refusal(code::ADMIN_SHUTDOWN, message).into());
                }
                check_admin(seat)?;
                continue;
            }
            frame = client.frame(MESSAGE_BYTES) => frame?,
        };
        let mut out = BytesMut::new();
        match frame.tag {
            b'X' => return Ok(()),
            b'S' => skipping_to_sync = false,
            _ if skipping_to_sync => continue,
            b'Q' => answer(String::from_utf8_lossy(&frame.body).trim_end_matches('\0'), seat, &mut out).await?,
            _ => {
                let refusal = refusal(code::NOT_SUPPORTED, "the admin console speaks only the simple query protocol");
                wire::put(&mut out, wire::error("ERROR", &refusal))?;
                skipping_to_sync = true;
            }
        }
        if !skipping_to_sync {
            wire::put(&mut out, ReadyForQuery::new(TransactionStatus::Idle))?;
        }
        client.write(&out).await?;
    }
}

async fn answer(text: &str, seat: &Seat, out: &mut BytesMut) -> Result<(), Failure> {
    let mut commands = text.split(';').filter(|command| !command.trim().is_empty()).peekable();
    if commands.peek().is_none() {
        wire::put(out, EmptyQueryResponse::new())?;
    }
    for command in commands {
        match execute(&command.to_uppercase(), seat, out).await {
            Ok(tag) => wire::put(out, CommandComplete::new(tag.to_owned()))?,
            Err(Failure::Refused(refusal)) => return Ok(wire::put(out, wire::error("ERROR", &refusal))?),
            Err(failure) => return Err(failure),
        }
    }
    Ok(())
}

async fn execute(command: &str, seat: &Seat, out: &mut BytesMut) -> Result<&'static str, Failure> {
    let (shared, admin) = (&*seat.shared, &seat.client.identity.user);
    let table = match *command.split_whitespace().collect::<Vec<_>>() {
        ["SHOW", "STATS"] => stats(shared),
        ["SHOW", "CLIENTS"] => clients(shared),
        ["SHOW", "CACHE"] => cache(shared),
        ["SHOW", "DATABASES"] => databases(shared),
        ["SHOW", "VERSION"] => {
            Table::new(&["version"], &[], [(vec![format!("pgverdict {}", env!("CARGO_PKG_VERSION"))], vec![])])
        }
        ["SHOW", "HELP"] => Table::new(
            &["command", "description"],
            &[],
            HELP.map(|(command, text)| (vec![command.into(), text.into()], vec![])),
        ),
        ["RELOAD"] => {
            info!(user = ?admin, "RELOAD");
            let warnings = shared.reload().await.map_err(|report| Refusal {
                detail: Some(report),
                ..refusal(code::CONFIG_FILE_ERROR, "reload failed, and the old configuration stays in force")
            })?;
            warnings.iter().try_for_each(|warning| wire::put(out, wire::warning(warning)))?;
            return Ok("RELOAD");
        }
        ["KILL", "CLIENT", id] => {
            let victim = shared.clients.all().into_iter().find(|client| id.parse() == Ok(client.id));
            victim
                .ok_or_else(|| refusal(code::UNDEFINED_OBJECT, format!("there is no client {id}")))?
                .signal(Signal::Kill);
            info!(user = ?admin, client = id, "KILL CLIENT");
            return Ok("KILL");
        }
        _ => return Err(hinted(code::SYNTAX_ERROR, "unknown console command", "SHOW HELP lists the commands.").into()),
    };
    table.write(out)?;
    Ok("SHOW")
}

fn stats(shared: &Shared) -> Table {
    let numbers: Vec<_> = ["clients"].into_iter().chain(COUNTERS.map(|(name, _)| name)).collect();
    let row = |name: &String| {
        let totals = shared.clients.totals(name);
        (
            vec![name.clone()],
            [totals.clients].into_iter().chain(COUNTERS.map(|(_, counter)| totals.of(counter))).collect(),
        )
    };
    Table::new(&["database"], &numbers, shared.snapshot().databases.keys().map(row))
}

fn clients(shared: &Shared) -> Table {
    let texts =
        ["id", "user", "database", "state", "address", "transport", "connected", "application_name", "server_pid"];
    let row = |client: &Client| {
        let identity = &client.identity;
        let pid = client.backend.get().and_then(|(_, key)| key.first_chunk().copied()).map(u32::from_be_bytes);
        let texts = vec![
            client.id.to_string(),
            identity.user.clone(),
            identity.database.clone(),
            client.activity().to_owned(),
            identity.address.map(|address| address.to_string()).unwrap_or_default(),
            identity.carrier.to_owned(),
            timestamp(client.since),
            identity.application.clone(),
            pid.map(|pid| pid.to_string()).unwrap_or_default(),
        ];
        (texts, COUNTERS.map(|(_, counter)| client.totals().of(counter)).to_vec())
    };
    Table::new(&texts, &COUNTERS.map(|(name, _)| name), shared.clients.all().iter().map(|client| row(client)))
}

fn cache(shared: &Shared) -> Table {
    let limit = shared.snapshot().config.limits.engine.cache_bytes as u64;
    let rows = shared.caches().into_iter().map(|(name, stats)| {
        (vec![name], vec![stats.entries as u64, stats.bytes as u64, limit, stats.proofs, stats.evictions])
    });
    Table::new(&["database"], &["entries", "bytes", "max_bytes", "proofs", "evictions"], rows)
}

fn databases(shared: &Shared) -> Table {
    let (snapshot, available) = (shared.snapshot(), shared.available.load());
    let rows = snapshot.databases.iter().map(|(name, database)| {
        let state = match (database.suspended, available.contains(name)) {
            (true, _) => "suspended",
            (_, true) => "up",
            (_, false) => "down",
        };
        let mode = match &database.config.observe {
            Observe::Nobody => "enforce".to_owned(),
            Observe::Everybody => "observe".to_owned(),
            Observe::Roles(roles) => format!("observe {}", roles.join(", ")),
        };
        (vec![name.clone(), database.routes.main.upstream.to_string(), state.to_owned(), mode], vec![])
    });
    Table::new(&["database", "server", "state", "mode"], &[], rows)
}

/// Columns of text, then columns of numbers.
struct Table {
    columns: Vec<FieldDescription>,
    rows: Vec<Vec<String>>,
}

impl Table {
    fn new(texts: &[&str], numbers: &[&str], rows: impl IntoIterator<Item = (Vec<String>, Vec<u64>)>) -> Self {
        let column = |name: &str, ty: TypeId, size| FieldDescription::new(name.to_owned(), 0, 0, ty.0, size, -1, 0);
        let texts = texts.iter().map(|name| column(name, TypeId::TEXT, -1));
        let cells = |(texts, numbers): (Vec<String>, Vec<u64>)| {
            texts.into_iter().chain(numbers.into_iter().map(|n| n.to_string())).collect()
        };
        Self {
            columns: texts.chain(numbers.iter().map(|name| column(name, TypeId::INT8, 8))).collect(),
            rows: rows.into_iter().map(cells).collect(),
        }
    }

    fn write(self, out: &mut BytesMut) -> io::Result<()> {
        wire::put(out, RowDescription::new(self.columns))?;
        for row in self.rows {
            let mut data = BytesMut::new();
            for cell in &row {
                data.put_u32(cell.len() as u32);
                data.put_slice(cell.as_bytes());
            }
            wire::put(out, DataRow::new(data, row.len() as i16))?;
        }
        Ok(())
    }
}
