//! What a statement comes to in a database.

use super::{
    Access, Action, Database, EITHER, Evaluator, Expr, ForeignKeyKind, NEW, NULL, NULL_ROW, OLD, Op, Policy, Row,
    Schema, Statement, TableSet, Value, digest, mix, same_values,
};

/// A statement, ready to be run on many databases.
pub struct Runner<'a> {
    schema: &'a Schema,
    policy: &'a Policy,
    pub statement: &'a Statement,
    /// The tables that its answer depends on.
    pub tables: TableSet,
    /// The table, column and value at which one of its conditions divides by zero.
    hazards: Vec<(usize, usize, Value)>,
}

impl<'a> Runner<'a> {
    pub fn new(schema: &'a Schema, policy: &'a Policy, statement: &'a Statement) -> Self {
        let occurrences = statement.query.occurrences();
        let mut hazards = Vec::new();
        statement.query.clone().each_expr(&mut |expr| {
            if let Expr::Call(Op::Divide, operands) = expr
                && let [Expr::Column(column), Expr::Constant(_, value)] = operands.as_slice()
                && let Some((_, table)) = occurrences.iter().find(|(alias, _)| *alias == column.alias)
            {
                hazards.push((*table, column.index, *value));
            }
        });
        let tables = occurrences.iter().fold(0, |set, (_, table)| set | 1 << table);
        Self { schema, policy, statement, tables, hazards }
    }

    /// The rows of a read. For a write, one for each row touched, with the values written and returned.
    pub fn rows(&self, database: &Database) -> Vec<Row> {
        let mut evaluator = Evaluator::new(database, self.policy.parameters);
        match &self.statement.action {
            Action::Insert { values: Some(rows), .. } => rows.clone(),
            Action::Delete { returning: false } => vec![NULL_ROW; evaluator.query(&self.statement.query).len()],
            _ => evaluator.query(&self.statement.query),
        }
    }

    /// Whether some plan fails. PostgreSQL may test a condition on every row of a table before any other.
    pub fn may_fail(&self, database: &Database) -> bool {
        self.hazards.iter().any(|&(table, column, value)| database.rows(table).iter().any(|row| row[column] == value))
    }

    /// A digest of all that the subject can learn from it.
    pub fn answer(&self, database: &Database) -> u64 {
        if self.statement.is_blind() {
            return 0;
        }
        let width = self.statement.query.outputs().len();
        mix(digest(&self.rows(database), width), self.may_fail(database).into())
    }

    /// Whether it writes a row, directly or by a foreign key's action, that no rule lets the subject write.
    pub fn trespasses(&self, database: &Database) -> bool {
        let overlaid = |mut row: Row, columns: &[usize], values: &Row| {
            columns.iter().zip(values).for_each(|(&column, &value)| row[column] = value);
            row
        };
        match &self.statement.action {
            Action::Read => false,
            Action::Insert { table, columns, .. } => {
                let mut defaults = NULL_ROW;
                self.schema.tables[*table].columns.iter().zip(&mut defaults).for_each(|(c, value)| *value = c.default);
                let mut rows = self.rows(database).into_iter().map(|values| overlaid(defaults, columns, &values));
                rows.any(|row| !self.permits(database, Access::Insert, *table, None, [row, row]))
            }
            Action::Update { columns, upsert } => {
                let (table, touched) = self.touched(database);
                if let (Some(upsert), Some(row)) = (upsert, self.statement.proposed())
                    && !database.rows(table).iter().any(|old| same_values(old, &upsert.key, &row, &upsert.key))
                {
                    return !self.permits(database, Access::Insert, table, None, [row, row]);
                }
                let changes = touched.into_iter().zip(self.rows(database));
                let mut changes = changes.map(|(old, values)| [old, overlaid(old, columns, &values)]);
                changes.any(|rows| !self.permits_update(database, table, columns, rows))
            }
            Action::Delete { .. } => {
                let (table, touched) = self.touched(database);
                !self.permits_deletes(database, touched.into_iter().map(|row| (table, row)).collect())
            }
        }
    }

    fn touched(&self, database: &Database) -> (usize, Vec<Row>) {
        let (table, select) = self.statement.target().unwrap();
        let mut evaluator = Evaluator::new(database, self.policy.parameters);
        let touched = database.rows(table).iter().copied().filter(|row| {
            evaluator.current[select.from[0].alias] = *row;
            evaluator.holds(&select.filter)
        });
        (table, touched.collect())
    }

    fn permits_deletes(&self, database: &Database, mut deleted: Vec<(usize, Row)>) -> bool {
        let mut next = 0;
        while let Some(&(table, row)) = deleted.get(next) {
            next += 1;
            if !self.permits(database, Access::Delete, table, None, [row, row]) {
                return false;
            }
            for key in self.schema.foreign_keys.iter().filter(|key| key.link.to.table == table) {
                let from = &key.link.from;
                for child in database.rows(from.table).iter().filter(|child| key.link.links(child, &row)) {
                    let mut orphan = *child;
                    from.columns.iter().for_each(|&column| orphan[column] = NULL);
                    match key.kind {
                        _ if deleted.contains(&(from.table, *child)) => {}
                        ForeignKeyKind::Cascade => deleted.push((from.table, *child)),
                        ForeignKeyKind::SetNull
                            if !self.permits_update(database, from.table, &from.columns, [*child, orphan]) =>
                        {
                            return false;
                        }
                        _ => {}
                    }
                }
            }
        }
        true
    }

    fn permits_update(&self, database: &Database, table: usize, columns: &[usize], rows: [Row; 2]) -> bool {
        columns.iter().all(|&column| self.permits(database, Access::Update, table, Some(column), rows))
    }

    /// `rows` are the old row and the new.
    fn permits(
        &self,
        database: &Database,
        access: Access,
        table: usize,
        column: Option<usize>,
        rows: [Row; 2],
    ) -> bool {
        // Such a row is never written: the statement fails.
        if self.schema.tables[table].columns.iter().zip(rows[1]).any(|(column, value)| column.not_null && value == NULL)
        {
            return true;
        }
        let mut evaluator = Evaluator::new(database, self.policy.parameters);
        [evaluator.current[OLD], evaluator.current[NEW]] = rows;
        self.policy.rules.iter().filter(|rule| rule.access == access && rule.table == table).any(|rule| {
            let has_column = rule.columns.as_ref().zip(column).is_none_or(|(list, column)| list.contains(&column));
            has_column
                && rows.into_iter().all(|row| {
                    evaluator.current[EITHER] = row;
                    evaluator.holds(&rule.condition)
                })
        })
    }
}
