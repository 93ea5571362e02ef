//! Looking things up. Every lookup is a hash probe, so its cost does not grow with the database.

use foldhash::{HashMap, HashSet};

use crate::{
    Cast, Collation, Contents, Field, ForeignKey, Function, FunctionId, Operator, Relation, RelationId, Type, TypeId,
    TypeKind, qualified_name,
};

/// One database's schema, with indexes for looking names up.
pub struct Catalog {
    contents: Contents,
    relations: HashMap<RelationId, usize>,
    relation_names: Names,
    other_relation_names: Names,
    /// For each referenced table, the positions of the referencing tables and of their foreign keys.
    references: HashMap<RelationId, Vec<(usize, usize)>>,
    types: HashMap<TypeId, usize>,
    type_names: Names,
    row_types: HashMap<RelationId, TypeId>,
    multiranges: HashMap<TypeId, TypeId>,
    functions: HashMap<FunctionId, usize>,
    function_names: HashMap<String, Vec<usize>>,
    operator_names: HashMap<String, Vec<usize>>,
    casts: HashMap<(TypeId, TypeId), usize>,
    collations: HashMap<u32, usize>,
    collation_names: Names,
    usable_schemas: HashSet<String>,
}

impl Catalog {
    pub fn new(contents: Contents) -> Self {
        let Contents { relations, other_relations, types, functions, operators, casts, collations, .. } = &contents;
        let mut references: HashMap<_, Vec<_>> = HashMap::default();
        for (table, relation) in relations.iter().enumerate() {
            for (position, key) in relation.foreign_keys.iter().enumerate() {
                references.entry(key.target).or_default().push((table, position));
            }
        }
        let (mut row_types, mut multiranges) = (HashMap::default(), HashMap::default());
        for ty in types {
            match ty.kind {
                TypeKind::Row { relation } => row_types.insert(relation, ty.id),
                TypeKind::Multirange { range } => multiranges.insert(range, ty.id),
                _ => None,
            };
        }
        let mut usable_schemas: HashSet<_> = contents.schemas.iter().cloned().collect();
        for schema in &contents.unusable_schemas {
            usable_schemas.remove(schema);
        }
        Self {
            relations: relations.iter().map(|relation| relation.id).zip(0..).collect(),
            relation_names: Names::new(relations.iter().map(|relation| (&relation.schema, &relation.name))),
            other_relation_names: Names::new(other_relations.iter().map(|(schema, name)| (schema, name))),
            references,
            types: types.iter().map(|ty| ty.id).zip(0..).collect(),
            type_names: Names::new(types.iter().map(|ty| (&ty.schema, &ty.name))),
            row_types,
            multiranges,
            functions: functions.iter().map(|function| function.id).zip(0..).collect(),
            function_names: overloads(functions.iter().map(|function| &function.name)),
            operator_names: overloads(operators.iter().map(|operator| &operator.name)),
            casts: casts.iter().map(|cast| (cast.source, cast.target)).zip(0..).collect(),
            collations: collations.iter().map(|collation| collation.id).zip(0..).collect(),
            collation_names: Names::new(collations.iter().map(|collation| (&collation.schema, &collation.name))),
            usable_schemas,
            contents,
        }
    }

    pub fn contents(&self) -> &Contents {
        &self.contents
    }

    /// The database's name on the server.
    pub fn database(&self) -> &str {
        &self.contents.database
    }

    /// The upstream role that read the catalog.
    pub fn login(&self) -> &str {
        &self.contents.login
    }

    /// As `server_version_num`: 150004 is 15.4.
    pub fn server_version(&self) -> u32 {
        self.contents.server_version
    }

    pub fn schemas(&self) -> impl Iterator<Item = &str> {
        self.contents.schemas.iter().map(String::as_str)
    }

    /// Whether the schema exists and the login may use it. The server skips any other on a search path.
    pub fn is_usable_schema(&self, name: &str) -> bool {
        self.usable_schemas.contains(name)
    }

    /// Whether settings named `prefix.*` may belong to an extension or a language, and not to the application.
    pub fn reserves_prefix(&self, prefix: &str) -> bool {
        // Modules that are loaded without CREATE EXTENSION, and whose settings an ordinary role may not be shown.
        const MODULES: [&str; 7] = [
            "auth_delay",
            "auto_explain",
            "basic_archive",
            "passwordcheck",
            "pg_stat_statements",
            "pgaudit",
            "sepgsql",
        ];
        let found = self.contents.reserved_prefixes.iter().map(String::as_str);
        found.chain(MODULES).any(|reserved| reserved.eq_ignore_ascii_case(prefix))
    }

    pub fn relations(&self) -> impl Iterator<Item = &Relation> {
        self.contents.relations.iter()
    }

    pub fn relation(&self, id: RelationId) -> Option<&Relation> {
        self.contents.relations.get(*self.relations.get(&id)?)
    }

    pub fn relation_named(&self, schema: &str, name: &str) -> Option<&Relation> {
        self.contents.relations.get(self.relation_names.get(schema, name)?)
    }

    /// Whether an index or a composite type has this name, and so hides a relation later on a search path.
    pub fn has_other_relation(&self, schema: &str, name: &str) -> bool {
        self.other_relation_names.get(schema, name).is_some()
    }

    /// The foreign keys that reference `id`, each with the table that has it.
    pub fn references_to(&self, id: RelationId) -> impl Iterator<Item = (&Relation, &ForeignKey)> {
        self.references.get(&id).into_iter().flatten().filter_map(|&(table, position)| {
            let relation = self.contents.relations.get(table)?;
            Some((relation, relation.foreign_keys.get(position)?))
        })
    }

    pub fn function(&self, id: FunctionId) -> Option<&Function> {
        self.contents.functions.get(*self.functions.get(&id)?)
    }

    pub fn functions(&self) -> impl Iterator<Item = &Function> {
        self.contents.functions.iter()
    }

    /// The functions of this name, in all schemas.
    pub fn functions_named(&self, name: &str) -> impl Iterator<Item = &Function> + use<'_> {
        self.function_names.get(name).into_iter().flatten().filter_map(|&at| self.contents.functions.get(at))
    }

    /// The operators of this name, in all schemas.
    pub fn operators_named(&self, name: &str) -> impl Iterator<Item = &Operator> + use<'_> {
        self.operator_names.get(name).into_iter().flatten().filter_map(|&at| self.contents.operators.get(at))
    }

    pub fn cast(&self, source: TypeId, target: TypeId) -> Option<&Cast> {
        self.contents.casts.get(*self.casts.get(&(source, target))?)
    }

    pub fn collation(&self, id: u32) -> Option<&Collation> {
        self.contents.collations.get(*self.collations.get(&id)?)
    }

    pub fn collation_named(&self, schema: &str, name: &str) -> Option<&Collation> {
        self.contents.collations.get(self.collation_names.get(schema, name)?)
    }

    pub fn ty(&self, id: TypeId) -> Option<&Type> {
        self.contents.types.get(*self.types.get(&id)?)
    }

    pub fn type_named(&self, schema: &str, name: &str) -> Option<&Type> {
        self.contents.types.get(self.type_names.get(schema, name)?)
    }

    /// The type's name, quoted and qualified so that it means this type, with no modifier, on any search path.
    pub fn type_sql(&self, id: TypeId) -> Option<String> {
        self.ty(id).map(|ty| qualified_name(&ty.schema, &ty.name))
    }

    /// The type under all the domains of `id`.
    pub fn base_type(&self, mut id: TypeId) -> TypeId {
        // PostgreSQL has no cycles of domains, but a damaged snapshot might.
        for _ in 0..self.types.len() {
            match self.ty(id).map(|ty| &ty.kind) {
                Some(&TypeKind::Domain { base, .. }) => id = base,
                _ => break,
            }
        }
        id
    }

    /// The element type of an array, or of a domain over one.
    pub fn element_type(&self, id: TypeId) -> Option<TypeId> {
        match self.ty(self.base_type(id))?.kind {
            TypeKind::Array { element } => Some(element),
            _ => None,
        }
    }

    pub fn array_type(&self, element: TypeId) -> Option<TypeId> {
        self.ty(element)?.array
    }

    pub fn multirange_type(&self, range: TypeId) -> Option<TypeId> {
        self.multiranges.get(&range).copied()
    }

    pub fn row_type(&self, relation: RelationId) -> Option<TypeId> {
        self.row_types.get(&relation).copied()
    }

    /// The fields of a composite type, of a relation's row type, or of a domain over one.
    pub fn fields(&self, id: TypeId) -> Option<Vec<Field>> {
        match &self.ty(self.base_type(id))?.kind {
            TypeKind::Composite { fields } => Some(fields.clone()),
            TypeKind::Row { relation } => {
                let columns = self.relation(*relation)?.columns.iter();
                Some(columns.map(|column| Field { name: column.name.clone(), ty: column.ty }).collect())
            }
            _ => None,
        }
    }
}

impl std::fmt::Debug for Catalog {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Catalog").field("database", &self.database()).finish_non_exhaustive()
    }
}

/// Positions by schema and name.
struct Names(HashMap<String, HashMap<String, usize>>);

impl Names {
    fn new<'a>(names: impl Iterator<Item = (&'a String, &'a String)>) -> Self {
        let mut schemas: HashMap<String, HashMap<String, usize>> = HashMap::default();
        for (position, (schema, name)) in names.enumerate() {
            schemas.entry(schema.clone()).or_default().insert(name.clone(), position);
        }
        Self(schemas)
    }

    fn get(&self, schema: &str, name: &str) -> Option<usize> {
        self.0.get(schema)?.get(name).copied()
    }
}

fn overloads<'a>(names: impl Iterator<Item = &'a String>) -> HashMap<String, Vec<usize>> {
    let mut positions: HashMap<String, Vec<usize>> = HashMap::default();
    for (position, name) in names.enumerate() {
        positions.entry(name.clone()).or_default().push(position);
    }
    positions
}
