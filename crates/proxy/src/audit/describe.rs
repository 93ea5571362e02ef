//! A verdict as a record, less what must not be logged.

use std::time::SystemTime;

use chrono::{DateTime, SecondsFormat, Utc};
use pgverdict_sql::value::Raw;
use pgverdict_sql::{Scan, SearchPath};

use super::{Argument, FORMAT_VERSION, Record, Verdict};
use crate::error::code;
use crate::host::Judged;
use crate::server::{Admission, Client};

pub(crate) fn describe(judged: &Judged<'_>, client: &Client, admission: &Admission, literals: bool) -> Record {
    let literals = literals && !judged.secret && !may_hold_secret(judged);
    let refusal = judged.verdict.err();
    // Other errors quote the text that they stumbled on.
    let names_only = |code| code == code::DENIED || code == code::NOT_SUPPORTED;
    let path = SearchPath::parse(judged.search_path, &admission.route.role);
    Record {
        version: FORMAT_VERSION,
        time: timestamp(SystemTime::now()),
        session: client.id,
        database: client.identity.database.clone(),
        user: client.identity.user.clone(),
        client_addr: client.identity.address.map(|address| address.ip().to_canonical().to_string()),
        roles: judged.roles.to_vec(),
        parameters: judged.subject.parameters().map(|(name, value)| (name.to_owned(), value.to_owned())).collect(),
        search_path: path.map(|path| path.0).unwrap_or_default(),
        statement: if literals { judged.statement.to_owned() } else { redacted(judged.statement) },
        literals,
        arguments: judged.arguments.iter().filter(|_| literals).map(argument).collect(),
        types: judged.types.iter().map(|ty| ty.0).collect(),
        verdict: if refusal.is_none() { Verdict::Allow } else { Verdict::Deny },
        enforced: !admission.observing,
        probed: judged.probed,
        permissions: judged.verdict.map(<[String]>::to_vec).unwrap_or_default(),
        code: refusal.map(|refusal| refusal.code.to_owned()),
        reason: refusal.filter(|refusal| literals || names_only(refusal.code)).map(|refusal| refusal.message.clone()),
    }
}

pub(crate) fn timestamp(time: SystemTime) -> String {
    DateTime::<Utc>::from(time).to_rfc3339_opts(SecondsFormat::Millis, true)
}

/// A statement that was refused, or passed unread, can carry a token or a role's password without anyone having
/// recognised it.
fn may_hold_secret(judged: &Judged<'_>) -> bool {
    let text = judged.statement.to_ascii_lowercase();
    let names_token = |raw: &Raw<'_>| match raw {
        Raw::Text(bytes) | Raw::Binary(bytes) => bytes.eq_ignore_ascii_case(b"pgverdict.token"),
        Raw::Null => false,
    };
    (text.contains("pgverdict") && text.contains("token"))
        || (text.contains("password") && ["create", "alter"].iter().any(|verb| text.trim_start().starts_with(verb)))
        || judged.arguments.iter().any(names_token)
}

/// Empty if the text does not scan: then nobody can tell where its literals are.
fn redacted(text: &str) -> String {
    let mut scan = Scan::default();
    if scan.read(text).is_err() {
        return String::new();
    }
    let statements = (0..scan.len()).filter_map(|index| scan.statement(text, index));
    statements.map(|statement| statement.redacted()).collect::<Vec<_>>().join("; ")
}

fn argument(raw: &Raw<'_>) -> Argument {
    match raw {
        Raw::Null => Argument::Null,
        Raw::Text(bytes) => Argument::Text(String::from_utf8_lossy(bytes).into_owned()),
        Raw::Binary(bytes) => Argument::Binary(bytes.to_vec()),
    }
}
