//! libpq's connection URLs.

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use percent_encoding::percent_decode_str;

use crate::config::nearest;

#[derive(Clone, Debug)]
pub(crate) struct Url {
    pub(crate) address: Address,
    pub(crate) database: String,
    pub(crate) user: String,
    pub(crate) password: Option<Password>,
    pub(super) options: Option<String>,
    pub(super) application_name: String,
    pub(super) connect_timeout: Duration,
    pub(super) ssl_mode: SslMode,
    pub(super) ssl_direct: bool,
    pub(super) ssl_roots: Option<Roots>,
    /// A certificate and its key.
    pub(super) ssl_identity: Option<(PathBuf, PathBuf)>,
    pub(super) channel_binding: Binding,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Address {
    Tcp { host: String, port: u16 },
    Unix(PathBuf),
}

/// Text that `Debug` does not show.
#[derive(Clone)]
pub(crate) struct Password(pub(crate) String);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum SslMode {
    Disable,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Roots {
    System,
    File(PathBuf),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Binding {
    Disable,
    Prefer,
    Require,
}

const PARAMETERS: [&str; 14] = [
    "host",
    "port",
    "dbname",
    "user",
    "password",
    "options",
    "application_name",
    "connect_timeout",
    "sslmode",
    "sslnegotiation",
    "sslrootcert",
    "sslcert",
    "sslkey",
    "channel_binding",
];

/// A URL's parts by libpq's keywords. A later one overrides an earlier.
struct Parameters(Vec<(String, String)>);

impl Url {
    /// Paths are relative to `folder`. An error follows the URL's name in a sentence, and never quotes a password.
    pub(crate) fn parse(text: &str, folder: &Path, database: Option<&str>) -> Result<Self, String> {
        let parameters = Parameters::split(text.trim())?;
        let owned = |name| parameters.get(name).map(str::to_owned);
        let user = owned("user").ok_or("names no user: write postgres://USER@HOST:PORT/DATABASE")?;
        let ssl_roots = parameters
            .get("sslrootcert")
            .map(|path| if path == "system" { Roots::System } else { Roots::File(folder.join(path)) });
        let ssl_mode = parameters.ssl_mode(ssl_roots.as_ref())?;
        let ssl_direct =
            parameters.choice("sslnegotiation", &[("postgres", false), ("direct", true)])?.unwrap_or(false);
        if ssl_direct && ssl_mode < SslMode::Require {
            return Err("has sslnegotiation=direct, which needs sslmode=require or stronger".to_owned());
        }
        let bindings = [("disable", Binding::Disable), ("prefer", Binding::Prefer), ("require", Binding::Require)];
        let seconds = parameters.get("connect_timeout").map_or(Ok(10), str::parse::<u16>).ok().filter(|n| *n > 0);
        Ok(Self {
            address: parameters.address()?,
            database: parameters.get("dbname").or(database).unwrap_or(&user).to_owned(),
            user,
            password: owned("password").map(Password),
            options: owned("options"),
            application_name: owned("application_name").unwrap_or_else(|| "pgverdict".to_owned()),
            connect_timeout: Duration::from_secs(seconds.ok_or("needs a connect_timeout of 1 or more seconds")?.into()),
            ssl_mode,
            ssl_direct,
            ssl_roots,
            ssl_identity: match (parameters.get("sslcert"), parameters.get("sslkey")) {
                (Some(cert), Some(key)) => Some((folder.join(cert), folder.join(key))),
                (None, None) => None,
                _ => return Err("needs both sslcert and sslkey, or neither".to_owned()),
            },
            channel_binding: parameters.choice("channel_binding", &bindings)?.unwrap_or(Binding::Prefer),
        })
    }
}

impl Parameters {
    fn split(text: &str) -> Result<Self, String> {
        let (_, rest) = text
            .split_once("://")
            .filter(|(scheme, _)| ["postgres", "postgresql"].iter().any(|known| scheme.eq_ignore_ascii_case(known)))
            .ok_or("must begin with postgres://")?;
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (authority, database) = rest.split_once('/').unwrap_or((rest, ""));
        let (login, server) = authority.rsplit_once('@').unwrap_or(("", authority));
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        let (host, port) = match server.strip_prefix('[').and_then(|server| server.split_once(']')) {
            Some((host, port)) => (host, port.strip_prefix(':').unwrap_or(port)),
            None => server.rsplit_once(':').unwrap_or((server, "")),
        };
        let mut parts =
            vec![("user", user), ("password", password), ("host", host), ("port", port), ("dbname", database)];
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            let (name, value) =
                pair.split_once('=').ok_or(format!("has a parameter without a value{ESCAPE_ADVICE}"))?;
            if !PARAMETERS.contains(&name) {
                let advice = nearest(name, &PARAMETERS).map(|near| format!("; did you mean {near}?"));
                return Err(format!("has the unknown parameter {name}{}", advice.unwrap_or_default()));
            }
            parts.push((name, value));
        }
        let decode = |(name, value): (&str, &str)| match percent_decode_str(value).decode_utf8() {
            Ok(value) if !value.contains('\0') => Ok((name.to_owned(), value.into_owned())),
            _ => Err(format!("has a {name} that is not UTF-8 text")),
        };
        parts.into_iter().filter(|(_, value)| !value.is_empty()).map(decode).collect::<Result<_, _>>().map(Self)
    }

    fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().rfind(|(found, _)| found == name).map(|(_, value)| value.as_str())
    }

    fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Result<Option<T>, String> {
        let Some(text) = self.get(name) else { return Ok(None) };
        choices.iter().find(|(choice, _)| choice.eq_ignore_ascii_case(text)).map(|(_, value)| Some(*value)).ok_or_else(
            || {
                let names: Vec<_> = choices.iter().map(|(choice, _)| *choice).collect();
                format!("has {name}={text}, which is none of {}", names.join(", "))
            },
        )
    }

    fn address(&self) -> Result<Address, String> {
        let host = self.get("host").ok_or("names no host: write postgres://USER@HOST:PORT/DATABASE")?;
        if host.contains(',') {
            return Err("names several hosts; put a balancer in front of them, and name that".to_owned());
        }
        let port = self.get("port").map_or(Ok(5432), str::parse::<u16>);
        let port = port.map_err(|_| format!("has a port that is not a number up to 65535{ESCAPE_ADVICE}"))?;
        Ok(if host.starts_with('/') {
            Address::Unix(Path::new(host).join(format!(".s.PGSQL.{port}")))
        } else {
            Address::Tcp { host: host.to_owned(), port }
        })
    }

    /// Naming roots asks for them to be checked, whatever the mode says short of `disable`.
    fn ssl_mode(&self, roots: Option<&Roots>) -> Result<SslMode, String> {
        use SslMode::*;
        let modes = [
            ("disable", Disable),
            ("prefer", Prefer),
            ("require", Require),
            ("verify-ca", VerifyCa),
            ("verify-full", VerifyFull),
        ];
        match (self.choice("sslmode", &modes)?, roots) {
            (Some(VerifyCa | VerifyFull), None) => {
                Err("needs sslrootcert=FILE or sslrootcert=system, to verify the server by".to_owned())
            }
            (None | Some(VerifyFull), Some(Roots::System)) => Ok(VerifyFull),
            (_, Some(Roots::System)) => Err("has sslrootcert=system, which needs sslmode=verify-full".to_owned()),
            (None | Some(Prefer | Require), Some(Roots::File(_))) => Ok(VerifyCa),
            (mode, _) => Ok(mode.unwrap_or(Prefer)),
        }
    }
}

const ESCAPE_ADVICE: &str = " (in a password, write / as %2F and ? as %3F)";

impl From<String> for Password {
    fn from(text: String) -> Self {
        Self(text)
    }
}

impl fmt::Debug for Password {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(hidden)")
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp { host, port } if host.contains(':') => write!(f, "[{host}]:{port}"),
            Self::Tcp { host, port } => write!(f, "{host}:{port}"),
            Self::Unix(path) => path.display().fmt(f),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<Url, String> {
        Url::parse(text, Path::new("/etc/proxy"), Some("shop"))
    }

    #[test]
    fn parts_are_percent_decoded() {
        let url = parse("postgresql://a%40b:p%2Fw@d@[::1]:5433/my%20db").unwrap();
        assert_eq!((url.user.as_str(), url.database.as_str()), ("a@b", "my db"));
        assert_eq!(url.password.as_ref().unwrap().0, "p/w@d");
        assert_eq!(url.address.to_string(), "[::1]:5433");
        assert!(!format!("{url:?}").contains("p/w"));
    }

    #[test]
    fn a_folder_as_host_is_a_unix_socket() {
        for text in ["postgres://u@%2Frun%2Fpg:7/", "postgres://u@?host=/run/pg&port=7"] {
            let url = parse(text).unwrap();
            assert_eq!((url.address, url.database.as_str()), (Address::Unix("/run/pg/.s.PGSQL.7".into()), "shop"));
        }
    }

    #[test]
    fn naming_roots_turns_verification_on() {
        let url = parse("postgres://u@h/d?sslmode=require&sslrootcert=ca.pem").unwrap();
        assert_eq!((url.ssl_mode, url.ssl_roots), (SslMode::VerifyCa, Some(Roots::File("/etc/proxy/ca.pem".into()))));
        assert_eq!(parse("postgres://u@h/d?sslrootcert=system").unwrap().ssl_mode, SslMode::VerifyFull);
    }

    #[test]
    fn mistakes_are_named_without_the_password() {
        for (text, expected) in [
            ("host=h user=u", "postgres://"),
            ("postgres://h/d", "no user"),
            ("postgres://u@/d", "no host"),
            ("postgres://u:hunter2@h:x/d", "port"),
            ("postgres://u:hunter2@a:1,b:2/d", "several hosts"),
            ("postgres://u@h/d?sslmod=require", "did you mean sslmode"),
            ("postgres://u@h/d?sslmode=allow", "none of"),
            ("postgres://u@h/d?sslmode=verify-full", "sslrootcert"),
            ("postgres://u@h/d?sslnegotiation=direct", "sslmode=require"),
        ] {
            let problem = parse(text).unwrap_err();
            assert!(problem.contains(expected) && !problem.contains("hunter2"), "{text}: {problem}");
        }
    }
}
