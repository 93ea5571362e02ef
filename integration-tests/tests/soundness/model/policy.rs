//! What one subject was granted.

use super::{
    Expr, FIRST_ALIAS, Inclusion, Item, NULL, Parameter, Parameters, Printer, Query, Schema, Select, Source, Style,
    Type, column_list,
};

/// The user whom a policy is about.
pub const SUBJECT: &str = "subject";

#[derive(Clone, Debug)]
pub struct Policy {
    pub grants: Vec<Grant>,
    pub constraints: Vec<Constraint>,
    pub rules: Vec<Rule>,
    /// NULL where unset.
    pub parameters: Parameters,
    pub style: Style,
}

#[derive(Clone, Debug)]
pub enum Grant {
    /// At most one for a table, since column grants add up.
    Columns(usize, Vec<usize>),
    /// Columns of inner equi-joins.
    Permission(Select),
    View(Query),
    /// A view that is defined, and granted to someone else.
    Withheld(Query),
}

#[derive(Clone, Debug)]
pub struct Constraint {
    pub inclusion: Inclusion,
    /// Whether the subject may know it. If not, no verdict may depend on it.
    pub known: bool,
}

#[derive(Clone, Debug)]
pub struct Rule {
    pub access: Access,
    pub table: usize,
    /// For an update, the columns that it may set, if not all.
    pub columns: Option<Vec<usize>>,
    pub condition: Vec<Expr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Insert,
    Update,
    Delete,
}

impl Grant {
    pub fn query(&self, schema: &Schema) -> Query {
        match self {
            Self::Columns(table, columns) => {
                let item = Item::new(FIRST_ALIAS, Source::Table(*table));
                let all = item.columns(schema);
                let outputs = columns.iter().map(|&index| all[index].into()).collect();
                Select { outputs, from: vec![item], ..Select::default() }.into()
            }
            Self::Permission(select) => select.clone().into(),
            Self::View(query) | Self::Withheld(query) => query.clone(),
        }
    }
}

impl Policy {
    /// The queries whose answers the subject may know. A view with an unset parameter is not among them.
    pub fn views(&self, schema: &Schema) -> Vec<Query> {
        let granted = self.grants.iter().filter(|grant| !matches!(grant, Grant::Withheld(_)));
        granted.map(|grant| grant.query(schema)).filter(|view| !self.lacks_parameter_of(view)).collect()
    }

    fn lacks_parameter_of(&self, view: &Query) -> bool {
        let unset = |parameter: Parameter| self.parameters[parameter as usize] == NULL;
        [Parameter::User, Parameter::Label].into_iter().any(|parameter| unset(parameter) && view.mentions(parameter))
    }

    pub fn sql(&self, schema: &Schema) -> String {
        let mut printer = Printer::new(schema, self.style);
        let mut lines = vec![format!("CREATE USER {SUBJECT}{}", self.attributes()), "CREATE USER other".to_owned()];
        for (number, grant) in self.grants.iter().enumerate() {
            lines.push(match grant {
                Grant::Columns(table, columns) => {
                    format!("GRANT SELECT ({}) ON {} TO {SUBJECT}", column_list(columns), schema.tables[*table].name)
                }
                Grant::Permission(select) => {
                    let columns = printer.list(&select.outputs, ", ");
                    let path = Printer::new(schema, Style::Plain).from(&select.from, &mut Vec::new());
                    format!("CREATE PERMISSION v{number} ({columns}) ON {path}; GRANT SELECT ON v{number} TO {SUBJECT}")
                }
                Grant::View(query) | Grant::Withheld(query) => {
                    let grantee = if matches!(grant, Grant::View(_)) { SUBJECT } else { "other" };
                    let query = printer.query(query);
                    format!("CREATE AUTHORIZATION VIEW v{number} AS {query}; GRANT SELECT ON v{number} TO {grantee}")
                }
            });
        }
        for (number, Constraint { inclusion, known }) in self.constraints.iter().enumerate() {
            let (from, to) = (inclusion.from.sql(schema), inclusion.to.sql(schema));
            lines.push(format!("CREATE CONSTRAINT k{number} AS ({from}) IN ({to})"));
            lines.push(format!("GRANT DESCRIBE ON CONSTRAINT k{number} TO {}", if *known { SUBJECT } else { "other" }));
        }
        for rule in &self.rules {
            let access = format!("{:?}", rule.access).to_uppercase();
            let columns = rule.columns.as_ref().map_or_else(String::new, |list| format!(" ({})", column_list(list)));
            let condition = printer.clause(" WHERE ", &rule.condition, " AND ");
            lines.push(format!(
                "AUTHORIZE {access} ON {}{columns}{condition} TO {SUBJECT}",
                schema.tables[rule.table].name
            ));
        }
        lines.iter().map(|line| format!("{line};\n")).collect()
    }

    fn attributes(&self) -> String {
        let named = [("user_id", Type::Int), ("label", Type::Text)].into_iter().zip(self.parameters);
        let set = named.filter(|&(_, value)| value != NULL);
        let list: Vec<_> = set.map(|((name, ty), value)| format!("{name} = {}", ty.literal(value))).collect();
        if list.is_empty() { String::new() } else { format!(" WITH ({})", list.join(", ")) }
    }
}
