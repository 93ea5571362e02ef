//! The calls that cannot fail, on any value of their arguments' types. Running out of memory or time does not count.
//!
//! An entry must hold at the extremes too, because a query can supply them itself:
//! `CASE WHEN secret THEN '4714-11-24 BC' END` makes `date_trunc('month', ...)` an oracle. Nor may it have an effect:
//! the next value of `random()` tells how many rows the last call ran on.

use pgverdict_catalog::{Function, TypeId, TypeKind};

use super::call::is_builtin_type;
use super::choose::Candidate;
use super::words::Words;
use super::{Collating, Resolver};
use crate::tree::Hazard;
use crate::value::Requirement::{self, *};

/// Built-ins of which no overload can fail, given arguments of [orderly](Resolver::is_orderly) types.
static TOTAL: Words = Words::new(
    "lower upper initcap casefold btrim ltrim rtrim char_length character_length octet_length strpos position
    starts_with textcat anytextcat textanycat byteacat concat concat_ws reverse translate md5 sha224 sha256 sha384
    sha512 quote_ident quote_literal quote_nullable to_hex hashtext string_to_array array_to_string
    text_pattern_lt text_pattern_le text_pattern_ge text_pattern_gt

    sign numeric_abs numeric_uminus numeric_uplus float4abs float4um float8abs float8um int2and int2or int2xor int2not
    int2shl int2shr int4and int4or int4xor int4not int4shl int4shr int8and int8or int8xor int8not int8shl int8shr pi

    now transaction_timestamp statement_timestamp clock_timestamp isfinite current_database current_schema
    current_schemas current_user session_user version pg_backend_pid pg_typeof num_nulls num_nonnulls gen_random_uuid

    network_sub network_subeq network_sup network_supeq network_overlap host family masklen

    jsonb_object_field jsonb_object_field_text jsonb_array_element jsonb_array_element_text jsonb_extract_path
    jsonb_extract_path_text jsonb_typeof jsonb_contains jsonb_contained jsonb_exists jsonb_exists_any jsonb_exists_all

    array_length array_lower array_upper array_ndims cardinality arraycontains arraycontained arrayoverlap unnest
    isempty lower_inc upper_inc lower_inf upper_inf range_contains range_contained_by range_contains_elem
    elem_contained_by_range range_overlaps range_before range_after ts_match_vq ts_match_qv

    min max bool_and bool_or every string_agg row_number rank dense_rank percent_rank cume_dist first_value last_value",
);

/// The same for PostgreSQL's own extensions, as `extension:function`.
static TOTAL_IN_EXTENSIONS: Words = Words::new(
    "citext:citext_eq citext:citext_ne citext:citext_lt citext:citext_le citext:citext_gt citext:citext_ge
    hstore:fetchval hstore:exist hstore:defined hstore:hs_contains hstore:hs_contained ltree:ltree_eq ltree:ltree_ne
    ltree:ltree_isparent ltree:ltree_risparent ltree:nlevel pg_trgm:similarity pg_trgm:similarity_op",
);

static LIKE: Words = Words::new(
    "textlike textnlike texticlike texticnlike bpcharlike bpcharnlike bpchariclike bpcharicnlike namelike namenlike
    nameiclike nameicnlike",
);

static REGEX: Words = Words::new(
    "textregexeq textregexne texticregexeq texticregexne bpcharregexeq bpcharregexne bpcharicregexeq bpcharicregexne
    nameregexeq nameregexne nameicregexeq nameicregexne",
);

/// These add a span, their second argument, to a point in time.
static SHIFTS: Words = Words::new(
    "timestamptz_pl_interval timestamptz_mi_interval timestamp_pl_interval timestamp_mi_interval date_pl_interval
    date_mi_interval",
);

const DATE_FIELDS: &[&str] =
    &["year", "quarter", "month", "week", "day", "dow", "isodow", "doy", "isoyear", "decade", "century"];
const TIMESTAMP_FIELDS: &[&str] = &[
    "year", "quarter", "month", "week", "day", "dow", "isodow", "doy", "isoyear", "decade", "century", "hour",
    "minute", "second", "epoch",
];
const TRUNCATIONS: &[&str] = &["year", "quarter", "month", "week", "day", "hour", "minute", "second"];
/// Truncating to anything longer takes the earliest timestamp out of range.
const SHORT_TRUNCATIONS: &[&str] = &["day", "hour", "minute", "second"];

const BILLION: i32 = 1_000_000_000;

impl Resolver<'_> {
    /// `arguments` are the types that the function receives.
    pub(super) fn hazard(
        &self,
        candidate: &Candidate<'_>,
        arguments: &[Option<TypeId>],
        collating: Collating,
    ) -> Hazard {
        let Some(requirements) = self.requirements(candidate.function, arguments, collating) else {
            return Hazard::Always;
        };
        // The only arguments that these functions let a call omit are zeros.
        let written =
            |(place, requirement)| Some((candidate.positions.iter().position(|&at| at == place)?, requirement));
        let requirements: Vec<_> = requirements.into_iter().filter_map(written).collect();
        if requirements.is_empty() { Hazard::None } else { Hazard::Unless(requirements) }
    }

    /// `None` if it can fail whatever the constants.
    fn requirements(
        &self,
        function: &Function,
        arguments: &[Option<TypeId>],
        collating: Collating,
    ) -> Option<Vec<(usize, Requirement)>> {
        let name = function.name.as_str();
        if !function.is_builtin() {
            let listed = TOTAL_IN_EXTENSIONS.contains(&format!("{}:{name}", function.extension.as_ref()?));
            return (listed && collating != Collating::Other).then(Vec::new);
        }
        if matches!(name, "count" | "lag" | "lead") {
            return Some(Vec::new());
        }
        let types: Vec<TypeId> =
            arguments.iter().map(|ty| Some(self.catalog.base_type((*ty)?))).collect::<Option<_>>()?;
        let collates = |&ty: &TypeId| self.catalog.ty(ty).is_some_and(|ty| ty.collation.is_some());
        let compares = || {
            let mut operators =
                ["=", "<>", "<", "<=", ">", ">="].into_iter().flat_map(|name| self.catalog.operators_named(name));
            operators.any(|operator| operator.builtin && operator.function == function.id)
        };
        // Under a nondeterministic collation much else is unsupported, and says so only when it meets a row.
        let collation_serves = match collating {
            _ if !types.iter().any(collates) => true,
            Collating::Default | Collating::Deterministic => true,
            Collating::Nondeterministic => matches!(name, "lower" | "upper" | "textcat" | "min" | "max") || compares(),
            Collating::Other => false,
        };
        if !collation_serves || !types.iter().all(|&ty| self.is_orderly(ty)) {
            return None;
        }
        if TOTAL.contains(name) || (function.result == TypeId::BOOL && compares()) {
            return Some(Vec::new());
        }
        guarded(name, &function.arguments)
    }

    /// Whether values of the type can always be compared and written as text.
    pub(super) fn is_orderly(&self, ty: TypeId) -> bool {
        static SCALARS: Words = Words::new(
            "bool bytea char name int2 int4 int8 numeric float4 float8 money text varchar bpchar oid tid xid8 uuid
            date time timetz timestamp timestamptz interval inet cidr macaddr macaddr8 bit varbit jsonb tsvector tsquery
            pg_lsn",
        );
        match *self.kind(ty) {
            TypeKind::Base => is_builtin_type(ty) && self.catalog.ty(ty).is_some_and(|ty| SCALARS.contains(&ty.name)),
            TypeKind::Enum { .. } => true,
            TypeKind::Array { element: inner } | TypeKind::Domain { base: inner, .. } => self.is_orderly(inner),
            TypeKind::Range { .. } => is_builtin_type(ty),
            TypeKind::Pseudo | TypeKind::Composite { .. } | TypeKind::Row { .. } | TypeKind::Multirange { .. } => false,
        }
    }

    pub(super) fn cast_hazard(&self, function: &Function, source: TypeId, target: TypeId) -> Hazard {
        use TypeId as T;
        let unless = |requirement| Hazard::Unless(vec![(0, requirement)]);
        match (source, target) {
            _ if !function.is_builtin() => Hazard::Always,
            (T::INT2, T::INT4 | T::INT8)
            | (T::INT4, T::INT8 | T::BOOL)
            | (T::INT2 | T::INT4 | T::INT8, T::NUMERIC | T::FLOAT4 | T::FLOAT8)
            | (T::FLOAT4, T::FLOAT8)
            | (T::FLOAT4 | T::FLOAT8, T::NUMERIC)
            | (T::INT2, T::OID)
            | (T::OID, T::INT8)
            | (T::BOOL, T::INT4)
            | (T::TIMESTAMP | T::TIMESTAMPTZ, T::DATE | T::TIME)
            | (T::TEXT | T::VARCHAR | T::BPCHAR, T::NAME)
            | (T::BOOL | T::CHAR | T::NAME | T::BPCHAR | T::INET | T::CIDR, T::TEXT | T::VARCHAR | T::BPCHAR) => {
                Hazard::None
            }
            (T::INT4 | T::INT8 | T::NUMERIC, T::INT2) => unless(Between(i16::MIN.into(), i16::MAX.into())),
            (T::INT8 | T::NUMERIC, T::INT4 | T::INT8) => unless(Between(i32::MIN, i32::MAX)),
            (T::NUMERIC, T::FLOAT4 | T::FLOAT8) => unless(ModerateNumber),
            (T::DATE | T::TIMESTAMP | T::TIMESTAMPTZ, T::TIMESTAMP | T::TIMESTAMPTZ) => unless(ModerateTime),
            _ => Hazard::Always,
        }
    }
}

/// The entries that depend on the overload, or on a constant.
fn guarded(name: &str, declared: &[TypeId]) -> Option<Vec<(usize, Requirement)>> {
    use TypeId as T;
    let both = |requirement| vec![(0, requirement), (1, requirement)];
    let integers = declared.len() == 2 && declared.iter().all(|ty| matches!(*ty, T::INT2 | T::INT4 | T::INT8));
    let wide = integers && declared.iter().any(|&ty| ty != T::INT2);
    Some(match (name, declared) {
        ("length", [T::TEXT | T::BPCHAR | T::BYTEA])
        | ("abs" | "floor" | "ceil" | "ceiling" | "round" | "trunc", [T::FLOAT4 | T::FLOAT8])
        | ("abs" | "trunc", [T::NUMERIC])
        | ("sum" | "avg", [T::INT2 | T::INT4 | T::INT8])
        | ("array_agg", [T::ANYNONARRAY])
        | ("date", [T::TIMESTAMP | T::TIMESTAMPTZ])
        | ("substr" | "substring", [T::TEXT, T::INT4])
        | ("generate_series", [T::INT4 | T::INT8, _])
        | ("left", [T::TEXT, T::INT4]) => Vec::new(),

        _ if LIKE.contains(name) => vec![(1, CompletePattern)],
        _ if REGEX.contains(name) => vec![(1, SimpleRegex)],
        ("like_escape", [T::TEXT, T::TEXT]) => vec![(1, Escape)],
        ("substr" | "substring", [T::TEXT, T::INT4, T::INT4]) => vec![(2, Between(0, i32::MAX))],
        ("right", [T::TEXT, T::INT4]) => vec![(1, Between(-BILLION, BILLION))],
        ("lpad" | "rpad", [T::TEXT, T::INT4, ..]) => vec![(1, Between(0, 1000))],
        ("split_part", [T::TEXT, T::TEXT, T::INT4]) => vec![(2, Between(1, i32::MAX))],
        // Nested replacements that lengthen the text would reach the limit of a value at little cost.
        ("replace", [T::TEXT, T::TEXT, T::TEXT]) => vec![(2, AtMostBytes(1))],

        _ if integers && (name.ends_with("div") || name.ends_with("mod")) => vec![(1, SafeDivisor)],
        _ if wide && (name.ends_with("pl") || name.ends_with("mi")) => both(Between(-BILLION, BILLION)),
        _ if wide && name.ends_with("mul") => both(Between(-46_340, 46_340)),
        ("numeric_div", _) => vec![(1, Between(2, i32::MAX))],
        ("numeric_add" | "numeric_sub" | "numeric_mul", _) => both(ModerateNumber),
        ("ntile", _) => vec![(0, Between(1, i32::MAX))],

        ("extract", [T::TEXT, T::DATE]) => vec![(0, OneOf(DATE_FIELDS))],
        ("extract" | "date_part", [T::TEXT, T::TIMESTAMP | T::TIMESTAMPTZ]) => vec![(0, OneOf(TIMESTAMP_FIELDS))],
        ("extract" | "date_part", [T::TEXT, T::TIME]) => vec![(0, OneOf(&["hour", "minute", "second", "epoch"]))],
        ("date_trunc", [T::TEXT, T::TIMESTAMP]) => vec![(0, OneOf(SHORT_TRUNCATIONS))],
        ("date_trunc", [T::TEXT, T::TIMESTAMPTZ]) => vec![(0, OneOf(TRUNCATIONS)), (1, ModerateTime)],
        ("timezone", [T::TEXT, T::TIMESTAMP | T::TIMESTAMPTZ]) => vec![(0, OneOf(&["utc"])), (1, ModerateTime)],
        _ if SHIFTS.contains(name) => vec![(0, ModerateTime), (1, SmallInterval)],
        ("date_pli" | "date_mii", _) => vec![(0, ModerateTime), (1, Between(-100_000, 100_000))],
        ("date_mi" | "timestamp_mi" | "timestamptz_mi", _) => both(ModerateTime),
        ("interval_mul", _) => vec![(0, UnitInterval), (1, Between(-2000, 2000))],
        ("mul_d_interval", _) => vec![(0, Between(-2000, 2000)), (1, UnitInterval)],
        // Years, months, weeks, days, hours, minutes and seconds, which add up to a small interval.
        ("make_interval", _) => [100, 1200, 5000, 36_000, 500_000, 30_000_000, BILLION]
            .map(|most| Between(-most, most))
            .into_iter()
            .enumerate()
            .collect(),
        _ => return None,
    })
}
