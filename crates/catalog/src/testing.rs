//! Small catalogs for unit tests, made without a server.
//!
//! They have the common types, their comparisons and casts, a little arithmetic and a few functions.

use crate::{
    Action, Cast, CastContext, CastMethod, Catalog, Column, Contents, FIRST_USER_OID, ForeignKey, Function, FunctionId,
    FunctionKind, Key, Operator, Relation, RelationId, RelationKind, Type, TypeId, TypeKind, Volatility,
};

/// The catalog of a database `test` with these tables. See [`contents`].
pub fn catalog(tables: &str) -> Catalog {
    Catalog::new(contents(tables))
}

/// Reads `t(id int4 key, name text not null unique, u int4 references s.u); s.u(id int4 key)`.
///
/// Types have their catalog names. All columns marked `key` make up the primary key; `references` points at the target's
/// primary key, and may be followed by `cascade`.
pub fn contents(tables: &str) -> Contents {
    let mut contents = builtins();
    let tables: Vec<_> =
        tables.split(';').filter_map(|table| table.trim().strip_suffix(')')?.split_once('(')).collect();
    let names: Vec<_> = tables.iter().map(|(name, _)| qualified(name)).collect();
    for ((name, columns), id) in tables.iter().zip(FIRST_USER_OID..) {
        let relation = table(RelationId(id), qualified(name), columns, &names);
        if !contents.schemas.contains(&relation.schema) {
            contents.schemas.push(relation.schema.clone());
        }
        let row = plain_type(TypeId(id + 1_000_000), &relation.name, 'C', TypeKind::Row { relation: relation.id });
        contents.types.push(Type { schema: relation.schema.clone(), ..row });
        contents.relations.push(relation);
    }
    let primary = |relation: &Relation| relation.keys.iter().find(|key| key.primary).map(|key| key.columns.clone());
    let primaries: Vec<_> = contents.relations.iter().map(primary).collect();
    for key in contents.relations.iter_mut().flat_map(|relation| &mut relation.foreign_keys) {
        let target = primaries.get((key.target.0 - FIRST_USER_OID) as usize);
        key.target_columns = target.cloned().flatten().unwrap_or_default();
    }
    contents
}

fn qualified(name: &str) -> (&str, &str) {
    name.trim().split_once('.').unwrap_or(("public", name.trim()))
}

fn table(id: RelationId, (schema, name): (&str, &str), columns: &str, tables: &[(&str, &str)]) -> Relation {
    let mut table = Relation {
        id,
        schema: schema.into(),
        name: name.into(),
        kind: RelationKind::Table,
        columns: Vec::new(),
        keys: Vec::new(),
        foreign_keys: Vec::new(),
        parents: Vec::new(),
        children: Vec::new(),
        definition: None,
        security_barrier: false,
        has_write_rules: false,
    };
    let mut primary = Vec::new();
    for (position, column) in columns.split(',').enumerate() {
        let words: Vec<_> = column.split_whitespace().collect();
        let [column, ty, options @ ..] = words.as_slice() else { continue };
        table.columns.push(Column {
            name: (*column).into(),
            number: position as i16 + 1,
            ty: type_id(ty),
            modifier: -1,
            not_null: options.contains(&"key") || options.contains(&"not"),
            collation: None,
            deterministic: true,
            default: None,
            generated: false,
            computed_on_read: false,
            identity: false,
        });
        primary.extend(options.contains(&"key").then_some(position));
        if options.contains(&"unique") {
            table.keys.push(Key { name: format!("{name}_{column}_key"), columns: vec![position], primary: false });
        }
        let target = options.iter().skip_while(|word| **word != "references").nth(1).map(|target| qualified(target));
        if let Some((_, id)) = tables.iter().zip(FIRST_USER_OID..).find(|(table, _)| Some(**table) == target) {
            table.foreign_keys.push(ForeignKey {
                name: format!("{name}_{column}_fkey"),
                columns: vec![position],
                target: RelationId(id),
                target_columns: Vec::new(),
                holds: true,
                on_update: Action::Refuse,
                on_delete: if options.contains(&"cascade") { Action::Cascade } else { Action::Refuse },
            });
        }
    }
    if !primary.is_empty() {
        table.keys.insert(0, Key { name: format!("{name}_pkey"), columns: primary, primary: true });
    }
    table
}

/// Name, OID, category, and the OID of its array type.
const TYPES: [(&str, TypeId, char, u32); 19] = [
    ("bool", TypeId::BOOL, 'B', 1000),
    ("bytea", TypeId::BYTEA, 'U', 1001),
    ("int2", TypeId::INT2, 'N', 1005),
    ("int4", TypeId::INT4, 'N', 1007),
    ("int8", TypeId::INT8, 'N', 1016),
    ("numeric", TypeId::NUMERIC, 'N', 1231),
    ("float8", TypeId::FLOAT8, 'N', 1022),
    ("text", TypeId::TEXT, 'S', 1009),
    ("varchar", TypeId::VARCHAR, 'S', 1015),
    ("bpchar", TypeId::BPCHAR, 'S', 1014),
    ("name", TypeId::NAME, 'S', 1003),
    ("uuid", TypeId::UUID, 'U', 2951),
    ("inet", TypeId::INET, 'I', 1041),
    ("date", TypeId::DATE, 'D', 1182),
    ("time", TypeId::TIME, 'D', 1183),
    ("timestamp", TypeId::TIMESTAMP, 'D', 1115),
    ("timestamptz", TypeId::TIMESTAMPTZ, 'D', 1185),
    ("interval", TypeId::INTERVAL, 'T', 1187),
    ("jsonb", TypeId::JSONB, 'U', 3807),
];

fn type_id(name: &str) -> TypeId {
    let found = TYPES.iter().find(|ty| ty.0 == name.trim_end_matches("[]"));
    found.map_or(TypeId::ANY, |ty| if name.ends_with("[]") { TypeId(ty.3) } else { ty.1 })
}

fn plain_type(id: TypeId, name: &str, category: char, kind: TypeKind) -> Type {
    Type {
        id,
        schema: "pg_catalog".into(),
        name: name.into(),
        kind,
        category,
        preferred: ["bool", "float8", "text", "inet", "timestamptz", "interval"].contains(&name),
        array: None,
        collation: (category == 'S').then_some(crate::Collation::DEFAULT),
        immutable_input: !matches!(category, 'A' | 'C' | 'D' | 'T'),
        functions: Vec::new(),
    }
}

fn builtins() -> Contents {
    let mut contents = Contents {
        database: "test".into(),
        login: "proxy".into(),
        server_version: 150_000,
        encoding: "UTF8".into(),
        schemas: vec!["pg_catalog".into(), "public".into()],
        types: vec![plain_type(TypeId::ANY, "any", 'P', TypeKind::Pseudo)],
        ..Contents::default()
    };
    let numbers = ["int2", "int4", "int8", "numeric", "float8"];
    for (name, id, category, array) in TYPES {
        contents.types.push(Type { array: Some(TypeId(array)), ..plain_type(id, name, category, TypeKind::Base) });
        contents.types.push(plain_type(TypeId(array), &format!("_{name}"), 'A', TypeKind::Array { element: id }));
        if name != "varchar" {
            for operator in ["=", "<>", "<", "<=", ">", ">="] {
                add_operator(&mut contents, operator, &format!("{name}_compare"), [name, name], "bool");
            }
            add_function(&mut contents, FunctionKind::Aggregate, "min", &[name], name);
            add_function(&mut contents, FunctionKind::Aggregate, "max", &[name], name);
        }
    }
    for (rank, from) in numbers.into_iter().enumerate() {
        for (operator, suffix) in [("+", "pl"), ("-", "mi"), ("*", "mul"), ("/", "div")] {
            add_operator(&mut contents, operator, &format!("{from}{suffix}"), [from, from], from);
        }
        for (other, to) in numbers.into_iter().enumerate().filter(|&(other, _)| other != rank) {
            let method = CastMethod::Function(add_function(&mut contents, FunctionKind::Function, to, &[from], to));
            let context = if rank < other { CastContext::Implicit } else { CastContext::Assignment };
            contents.casts.push(Cast { source: type_id(from), target: type_id(to), context, method });
        }
    }
    for (source, target) in [(TypeId::VARCHAR, TypeId::TEXT), (TypeId::TEXT, TypeId::VARCHAR)] {
        contents.casts.push(Cast { source, target, context: CastContext::Implicit, method: CastMethod::Binary });
    }
    add_operator(&mut contents, "~~", "textlike", ["text", "text"], "bool");
    add_operator(&mut contents, "||", "textcat", ["text", "text"], "text");
    add_operator(&mut contents, "-", "timestamptz_mi_interval", ["timestamptz", "interval"], "timestamptz");
    add_function(&mut contents, FunctionKind::Function, "lower", &["text"], "text");
    add_function(&mut contents, FunctionKind::Function, "now", &[], "timestamptz");
    add_function(&mut contents, FunctionKind::Aggregate, "count", &[], "int8");
    add_function(&mut contents, FunctionKind::Aggregate, "count", &["any"], "int8");
    for (argument, sum) in [("int4", "int8"), ("int8", "numeric"), ("numeric", "numeric")] {
        add_function(&mut contents, FunctionKind::Aggregate, "sum", &[argument], sum);
        add_function(&mut contents, FunctionKind::Aggregate, "avg", &[argument], "numeric");
    }
    contents
}

fn add_operator(contents: &mut Contents, name: &str, function: &str, [left, right]: [&str; 2], result: &str) {
    let function = add_function(contents, FunctionKind::Function, function, &[left, right], result);
    let (left, right) = (Some(type_id(left)), type_id(right));
    contents.operators.push(Operator {
        schema: "pg_catalog".into(),
        name: name.into(),
        left,
        right,
        function,
        builtin: true,
    });
}

fn add_function(
    contents: &mut Contents,
    kind: FunctionKind,
    name: &str,
    arguments: &[&str],
    result: &str,
) -> FunctionId {
    let id = FunctionId(contents.functions.last().map_or(1, |last| last.id.0 + 1));
    contents.functions.push(Function {
        id,
        schema: "pg_catalog".into(),
        name: name.into(),
        kind,
        arguments: arguments.iter().map(|name| type_id(name)).collect(),
        argument_names: Vec::new(),
        defaults: 0,
        variadic: None,
        result: type_id(result),
        outputs: Vec::new(),
        returns_set: false,
        strict: kind == FunctionKind::Function,
        volatility: if ["now", "timestamptz_mi_interval"].contains(&name) {
            Volatility::Stable
        } else {
            Volatility::Immutable
        },
        compiled: true,
        extension: None,
        parts: Vec::new(),
    });
    id
}
