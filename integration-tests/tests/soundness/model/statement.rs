//! Reads and writes, and their text.

use super::{
    COLUMN_NAMES, Comparison, Expr, Join, Op, Printer, Query, Row, Schema, Select, Source, Table, Test, column_list,
};

#[derive(Clone, Debug)]
pub struct Statement {
    /// For an update or a delete: a plain SELECT from the target alone, of the new values and then of RETURNING.
    /// For an insert: the new rows.
    pub query: Query,
    pub action: Action,
}

#[derive(Clone, Debug)]
pub enum Action {
    Read,
    /// Into these columns of the table. With `values`, they take the place of the query.
    Insert {
        table: usize,
        columns: Vec<usize>,
        values: Option<Vec<Row>>,
    },
    Update {
        columns: Vec<usize>,
        upsert: Option<Upsert>,
    },
    Delete {
        returning: bool,
    },
}

/// Makes an update the ON CONFLICT clause of an insert.
#[derive(Clone, Debug)]
pub struct Upsert {
    pub key: Vec<usize>,
    pub row: Row,
}

impl Statement {
    pub fn is_valid(&self, schema: &Schema) -> bool {
        let types = || self.query.outputs().iter().map(Expr::ty);
        let fits = |table: usize, columns: &[usize]| {
            columns.iter().map(|&column| schema.tables[table].columns[column].ty).eq(types().take(columns.len()))
        };
        self.query.is_valid(schema, &[])
            && match (&self.action, self.target()) {
                (Action::Read, _) => true,
                (Action::Insert { table, columns, .. }, _) => fits(*table, columns) && types().len() == columns.len(),
                (Action::Update { columns, upsert }, Some((table, _))) => {
                    fits(table, columns) && upsert.is_some() == self.proposed().is_some()
                }
                (_, target) => target.is_some(),
            }
    }

    pub fn target(&self) -> Option<(usize, &Select)> {
        let Query::Select(select) = &self.query else { return None };
        let [item] = select.from.as_slice() else { return None };
        let Source::Table(table) = item.source else { return None };
        select.is_plain().then_some((table, select))
    }

    /// Whether it is a write that reads no column. As in PostgreSQL it needs no right to read, so its count is outside
    /// the promise, as is whether an upsert's key is taken.
    pub fn is_blind(&self) -> bool {
        let Some((_, select)) = self.target() else { return false };
        let are_constants = select.outputs.iter().all(|value| matches!(value, Expr::Constant(..)));
        match &self.action {
            Action::Update { upsert, .. } => {
                are_constants && select.filter.len() == upsert.as_ref().map_or(0, |upsert| upsert.key.len())
            }
            Action::Delete { returning } => !returning && select.filter.is_empty(),
            Action::Read | Action::Insert { .. } => false,
        }
    }

    /// The row that an upsert proposes: its key comes from the first conditions, which pick the row that it would meet.
    pub fn proposed(&self) -> Option<Row> {
        let (Action::Update { upsert: Some(Upsert { key, row }), .. }, (_, select)) = (&self.action, self.target()?)
        else {
            return None;
        };
        let mut row = *row;
        for (position, &index) in key.iter().enumerate() {
            let Expr::Call(Op::Compare(Comparison::Eq), pair) = select.filter.get(position)? else { return None };
            match pair[..] {
                [Expr::Column(column), Expr::Constant(_, value)] if column.index == index => row[index] = value,
                _ => return None,
            }
        }
        Some(row)
    }

    pub fn sql(&self, printer: &mut Printer<'_>) -> String {
        match &self.action {
            Action::Read => printer.labelled(&self.query, false),
            Action::Update { columns, upsert } => self.change_sql(columns, upsert.as_ref(), true, printer),
            Action::Delete { returning } => self.change_sql(&[], None, *returning, printer),
            Action::Insert { table, columns, values } => {
                let table = &printer.schema.tables[*table];
                let source = match values {
                    Some(rows) => values_sql(table, columns, rows),
                    None => printer.labelled(&self.query, false),
                };
                format!("INSERT INTO {} ({}) {source}", table.name, column_list(columns))
            }
        }
    }

    /// An update of `columns`, or with none a delete.
    fn change_sql(
        &self,
        columns: &[usize],
        upsert: Option<&Upsert>,
        returning: bool,
        printer: &mut Printer<'_>,
    ) -> String {
        let (table, select) = self.target().unwrap();
        let table = &printer.schema.tables[table];
        let target = format!("{} AS x{}", table.name, select.from[0].alias);
        let (values, returned) = select.outputs.split_at(columns.len());
        let set = |(&column, value): (&usize, _)| format!("{} = {}", COLUMN_NAMES[column], printer.expr(value));
        let sets = columns.iter().zip(values).map(set).collect::<Vec<_>>().join(", ");
        if let Some(Upsert { key, .. }) = upsert {
            let values = values_sql(table, &Vec::from_iter(0..table.columns.len()), &[self.proposed().unwrap()]);
            let filter = printer.clause(" WHERE ", &select.filter[key.len()..], " AND ");
            return format!(
                "INSERT INTO {target} {values} ON CONFLICT ({}) DO UPDATE SET {sets}{filter}",
                column_list(key)
            );
        }
        let returned = if returning { returned } else { &[] };
        if returned.is_empty() && printer.choose(15, 1) == 1 {
            let on = printer.expr(&Expr::all(select.filter.clone()));
            let action = if columns.is_empty() { "DELETE".to_owned() } else { format!("UPDATE SET {sets}") };
            return format!("MERGE INTO {target} USING (VALUES (0)) one (n) ON {on} WHEN MATCHED THEN {action}");
        }
        let (mut text, joining) = match columns {
            [] => (format!("DELETE FROM {target}"), "USING"),
            _ => (format!("UPDATE {target} SET {sets}"), "FROM"),
        };
        let mut filter = select.filter.clone();
        // A row is written once, however many partners it has.
        if let Some(Expr::Subquery(Test::Exists, _, Query::Select(inner))) = select.filter.last()
            && let [item] = inner.from.as_slice()
            && matches!((&item.source, item.join), (Source::Table(_), Join::Inner))
            && inner.is_plain()
            && printer.choose(50, 1) == 1
        {
            text += &format!(" {joining} {}", printer.from(&inner.from, &mut Vec::new()));
            filter.splice(filter.len() - 1.., inner.filter.clone());
        }
        text += &printer.clause(" WHERE ", &filter, " AND ");
        text += &printer.clause(" RETURNING ", returned, ", ");
        if !returned.is_empty() && printer.choose(25, 1) == 1 {
            format!("WITH w AS ({text}) SELECT * FROM w")
        } else {
            text
        }
    }
}

fn values_sql(table: &Table, columns: &[usize], rows: &[Row]) -> String {
    let tuple = |row: &Row| {
        let fields = columns.iter().zip(row).map(|(&column, &value)| table.columns[column].ty.literal(value));
        format!("({})", fields.collect::<Vec<_>>().join(", "))
    };
    format!("VALUES {}", rows.iter().map(tuple).collect::<Vec<_>>().join(", "))
}
