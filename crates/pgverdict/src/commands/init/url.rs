//! Keeping a URL's password out of the config.

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

/// The URL without its password, and that password.
pub(super) fn split_password(url: &str) -> (String, Option<String>) {
    let (address, query) = url.trim().split_once('?').unwrap_or((url.trim(), ""));
    let (scheme, rest) = address.split_once("://").unwrap_or(("postgres", address));
    let (authority, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
    let (login, server) = authority.rsplit_once('@').unwrap_or(("", authority));
    let (user, password) = login.split_once(':').unwrap_or((login, ""));
    let (passwords, others): (Vec<_>, Vec<_>) =
        query.split('&').filter(|pair| !pair.is_empty()).partition(|pair| pair.starts_with("password="));
    let mut passwords =
        [password].into_iter().chain(passwords.iter().filter_map(|pair| pair.strip_prefix("password=")));
    let password = passwords.rfind(|password| !password.is_empty());
    let (at, mark) = (if user.is_empty() { "" } else { "@" }, if others.is_empty() { "" } else { "?" });
    (
        format!("{scheme}://{user}{at}{server}{path}{mark}{}", others.join("&")),
        password.map(|password| percent_decode_str(password).decode_utf8_lossy().into_owned()),
    )
}

pub(super) fn with_parameter(url: &str, name: &str, value: &str) -> String {
    let separator = if url.contains('?') { '&' } else { '?' };
    format!("{url}{separator}{name}={}", utf8_percent_encode(value, NON_ALPHANUMERIC))
}

/// In a config, a URL without a database means the name that clients ask for.
pub(super) fn with_database(url: &str, database: &str) -> String {
    let address = url.split('?').next().unwrap_or(url);
    let is_named = address.splitn(4, '/').nth(3).is_some_and(|path| !path.is_empty()) || url.contains("dbname=");
    if is_named { url.to_owned() } else { with_parameter(url, "dbname", database) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_password_is_taken_from_wherever_it_stands() {
        for (url, rest, password) in [
            ("postgres://u:p%2Fw@d@h:1/db", "postgres://u@h:1/db", Some("p/w@d")),
            ("postgres://u:a@h/db?password=b&sslmode=require", "postgres://u@h/db?sslmode=require", Some("b")),
            ("postgresql://?host=/run/pg&user=u&password=b", "postgresql://?host=/run/pg&user=u", Some("b")),
            ("postgres://u@[::1]:1", "postgres://u@[::1]:1", None),
        ] {
            assert_eq!(split_password(url), (rest.to_owned(), password.map(str::to_owned)));
        }
        assert_eq!(split_password(&with_parameter("postgres://u@h", "password", "a&b=%")).1.unwrap(), "a&b=%");
    }
}
