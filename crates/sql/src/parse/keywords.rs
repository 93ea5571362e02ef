//! Where each of PostgreSQL's keywords may stand as a name.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reservation {
    /// A name like any other.
    None,
    /// It may name a column or a table, but not a function or a type.
    ColumnOnly,
    /// It may name a function or a type, but not a column or a table.
    FunctionOnly,
    Reserved,
}

#[rustfmt::skip]
pub(super) fn reservation(word: &str, major_version: u32) -> Reservation {
    match word {
        "all" | "analyse" | "analyze" | "and" | "any" | "array" | "as" | "asc" | "asymmetric" | "both" | "case" | "cast"
        | "check" | "collate" | "column" | "constraint" | "create" | "current_catalog" | "current_date" | "current_role"
        | "current_time" | "current_timestamp" | "current_user" | "default" | "deferrable" | "desc" | "distinct" | "do"
        | "else" | "end" | "except" | "false" | "fetch" | "for" | "foreign" | "from" | "grant" | "group" | "having"
        | "in" | "initially" | "intersect" | "into" | "lateral" | "leading" | "limit" | "localtime" | "localtimestamp"
        | "not" | "null" | "offset" | "on" | "only" | "or" | "order" | "placing" | "primary" | "references"
        | "returning" | "select" | "session_user" | "some" | "symmetric" | "table" | "then" | "to" | "trailing" | "true"
        | "union" | "unique" | "user" | "using" | "variadic" | "when" | "where" | "window" | "with"
            => Reservation::Reserved,
        "system_user" if major_version >= 16 => Reservation::Reserved,
        "authorization" | "binary" | "collation" | "concurrently" | "cross" | "current_schema" | "freeze" | "full"
        | "ilike" | "inner" | "is" | "isnull" | "join" | "left" | "like" | "natural" | "notnull" | "outer" | "overlaps"
        | "right" | "similar" | "tablesample" | "verbose"
            => Reservation::FunctionOnly,
        "between" | "bigint" | "bit" | "boolean" | "char" | "character" | "coalesce" | "dec" | "decimal" | "exists"
        | "extract" | "float" | "greatest" | "grouping" | "inout" | "int" | "integer" | "interval" | "least"
        | "national" | "nchar" | "none" | "normalize" | "nullif" | "numeric" | "out" | "overlay" | "position"
        | "precision" | "real" | "row" | "setof" | "smallint" | "substring" | "time" | "timestamp" | "treat" | "trim"
        | "values" | "varchar" | "xmlattributes" | "xmlconcat" | "xmlelement" | "xmlexists" | "xmlforest"
        | "xmlnamespaces" | "xmlparse" | "xmlpi" | "xmlroot" | "xmlserialize" | "xmltable"
            => Reservation::ColumnOnly,
        "json_array" | "json_arrayagg" | "json_object" | "json_objectagg" if major_version >= 16
            => Reservation::ColumnOnly,
        "json" | "json_exists" | "json_query" | "json_scalar" | "json_serialize" | "json_table" | "json_value"
        | "merge_action" if major_version >= 17
            => Reservation::ColumnOnly,
        _ => Reservation::None,
    }
}

/// Whether the word names an output column only after AS.
#[rustfmt::skip]
pub(super) fn needs_as(word: &str) -> bool {
    matches!(
        word,
        "array" | "as" | "char" | "character" | "create" | "day" | "except" | "fetch" | "filter" | "for" | "from"
        | "grant" | "group" | "having" | "hour" | "intersect" | "into" | "isnull" | "limit" | "minute" | "month"
        | "notnull" | "offset" | "on" | "order" | "over" | "overlaps" | "precision" | "returning" | "second" | "to"
        | "union" | "varying" | "where" | "window" | "with" | "within" | "without" | "year"
    )
}
