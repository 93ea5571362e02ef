//! Writing names.

/// The keywords that PostgreSQL 15 to 18 do not take as a name in every position, in order.
const KEYWORDS: &str = "all analyse analyze and any array as asc asymmetric authorization between bigint binary bit \
    boolean both case cast char character check coalesce collate collation column concurrently constraint create cross \
    current_catalog current_date current_role current_schema current_time current_timestamp current_user dec decimal \
    default deferrable desc distinct do else end except exists extract false fetch float for foreign freeze from full \
    grant greatest group grouping having ilike in initially inner inout int integer intersect interval into is isnull \
    join json json_array json_arrayagg json_exists json_object json_objectagg json_query json_scalar json_serialize \
    json_table json_value lateral leading least left like limit localtime localtimestamp merge_action national natural \
    nchar none normalize not notnull null nullif numeric offset on only or order out outer overlaps overlay placing \
    position precision primary real references returning right row select session_user setof similar smallint some \
    substring symmetric system_user table tablesample then time timestamp to trailing treat trim true union unique user \
    using values varchar variadic verbose when where window with xmlattributes xmlconcat xmlelement xmlexists xmlforest \
    xmlnamespaces xmlparse xmlpi xmlroot xmlserialize xmltable";

/// The name, in double quotes if it needs them.
pub fn quote_identifier(name: &str) -> String {
    static SORTED: std::sync::LazyLock<Vec<&str>> = std::sync::LazyLock::new(|| KEYWORDS.split(' ').collect());
    if is_plain(name) && SORTED.binary_search(&name).is_err() { name.to_owned() } else { quoted(name) }
}

/// `schema.name`. After a dot a keyword is a name like any other.
pub fn qualified_name(schema: &str, name: &str) -> String {
    let schema = quote_identifier(schema);
    if is_plain(name) { format!("{schema}.{name}") } else { format!("{schema}.{}", quoted(name)) }
}

fn is_plain(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_lowercase() || c == '_')
        && name.bytes().all(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'_')
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keywords_are_in_order() {
        assert!(KEYWORDS.split(' ').is_sorted());
    }

    #[test]
    fn only_names_that_need_quotes_get_them() {
        let written = ["a_1", "user", "Name", "1a", "a\"b", ""].map(quote_identifier);
        assert_eq!(written, ["a_1", "\"user\"", "\"Name\"", "\"1a\"", "\"a\"\"b\"", "\"\""]);
        assert_eq!(qualified_name("user", "order"), "\"user\".order");
    }
}
