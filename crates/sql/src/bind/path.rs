//! The `search_path` setting.

use crate::Error;
use crate::scan::truncate;

/// The schemas in which unqualified names are looked up, in order, the implicit `pg_catalog` included.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct SearchPath(pub Vec<String>);

impl SearchPath {
    /// Reads a value of the `search_path` setting. `login` is the upstream role, which `$user` stands for.
    pub fn parse(setting: &str, login: &str) -> Result<Self, Error> {
        let names = split(setting).ok_or_else(|| Error {
            code: "22023",
            message: format!("invalid value for parameter \"search_path\": \"{setting}\""),
            span: None,
            hint: None,
        })?;
        let schemas = names.into_iter().map(|name| if name == "$user" { login.to_owned() } else { name });
        let mut schemas: Vec<_> = schemas.filter(|schema| !schema.is_empty()).collect();
        if !schemas.iter().any(|schema| schema == "pg_catalog") {
            schemas.insert(0, "pg_catalog".to_owned());
        }
        Ok(Self(schemas))
    }
}

/// The names of a list setting. Unlike in SQL, one without quotes ends only at a comma or a blank.
fn split(setting: &str) -> Option<Vec<String>> {
    // Servers disagree on whether a vertical tab is a blank.
    if setting.contains('\u{b}') {
        return None;
    }
    let mut names = Vec::new();
    let mut rest = setting.trim_ascii();
    while !rest.is_empty() {
        let mut name = String::new();
        if rest.starts_with('"') {
            let mut pieces = Vec::new();
            while let Some(quoted) = rest.strip_prefix('"') {
                let (piece, after) = quoted.split_once('"')?;
                pieces.push(piece);
                rest = after;
            }
            name += &pieces.join("\"");
        } else {
            let end = rest.find(|c: char| c == ',' || c.is_ascii_whitespace()).unwrap_or(rest.len());
            name += &rest.get(..end).filter(|word| !word.is_empty())?.to_ascii_lowercase();
            rest = rest.get(end..)?;
        }
        names.push(truncate(name.into()).into_owned());
        if !rest.is_empty() {
            rest =
                Some(rest.trim_ascii_start().strip_prefix(',')?.trim_ascii_start()).filter(|rest| !rest.is_empty())?;
        }
    }
    Some(names)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn schemas(setting: &str) -> Option<String> {
        SearchPath::parse(setting, "me").ok().map(|path| path.0.join("|"))
    }

    #[test]
    fn the_catalog_comes_first_unless_it_is_placed() {
        assert_eq!(schemas(r#""$user", Public"#).unwrap(), "pg_catalog|me|public");
        assert_eq!(schemas(r#" a-b ,"C ""d""",pg_catalog "#).unwrap(), r#"a-b|C "d"|pg_catalog"#);
        assert_eq!(schemas("").unwrap(), "pg_catalog");
        assert_eq!(schemas(r#""""#).unwrap(), "pg_catalog");
    }

    #[test]
    fn a_malformed_list_is_refused() {
        assert_eq!(["a,", ",a", "a b", "\"a", "\"a\"b", "a\u{b}"].map(schemas), [const { None }; 6]);
    }
}
