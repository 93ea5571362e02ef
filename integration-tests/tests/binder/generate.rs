//! Random statements over a few tables. Aliases come from the same small pool as the tables' and columns' own names,
//! so that names shadow each other, collide and are ambiguous all the time.
//!
//! The server does not check the tables of a subquery that it plans away, so subqueries stand only where it cannot.

use fastrand::Rng;

pub(crate) const TABLES: [(&str, [&str; 4]); 3] =
    [("t", ["id", "a", "b", "name"]), ("u", ["id", "a", "c", "label"]), ("v", ["id", "b", "c", "d"])];
const COLUMNS: [&str; 7] = ["id", "a", "b", "c", "d", "t", "k"];
const ALIASES: [&str; 8] = ["t", "u", "v", "a", "w", "x", "y", "z"];

/// FROM items that are probably visible, with their columns.
type Scope = Vec<(&'static str, Vec<&'static str>)>;

pub(crate) struct Generator {
    rng: Rng,
}

impl Generator {
    pub(crate) fn new(seed: u64) -> Self {
        Self { rng: Rng::with_seed(seed) }
    }

    pub(crate) fn statement(&mut self) -> String {
        let (table, columns) = self.pick(&TABLES);
        let alias = if self.chance(3) { self.pick(&ALIASES) } else { table };
        let target = vec![(alias, columns[..3].to_vec())];
        let (from, others) = self.joined(&Scope::new(), 1);
        let both = [target.clone(), others.clone()].concat();
        let (table, column) = (format!("{table} AS {alias}"), columns[1]);
        let (value, condition) = (self.value(&both), self.condition(&both, 1));
        match self.rng.u8(..12) {
            0 => {
                format!("UPDATE {table} SET {column} = {value} FROM {from} WHERE {condition}{}", self.returning(&both))
            }
            1 => format!("DELETE FROM {table} USING {from} WHERE {condition}{}", self.returning(&both)),
            2 => format!(
                "INSERT INTO {table} ({column}) {}{}",
                self.query(&Scope::new(), 1, Some(1)).0,
                self.returning(&target)
            ),
            3 => {
                let value = self.value(&[target.clone(), vec![("excluded", columns[..3].to_vec())]].concat());
                format!("INSERT INTO {table} VALUES (1) ON CONFLICT (id) DO UPDATE SET {column} = {value}")
            }
            4 => format!(
                "MERGE INTO {table} USING {from} ON {condition} WHEN MATCHED THEN UPDATE SET {column} = {value} \
                 WHEN NOT MATCHED THEN INSERT VALUES ({})",
                self.value(&others)
            ),
            _ => self.query(&Scope::new(), 2, None).0,
        }
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    fn chance(&mut self, one_in: u8) -> bool {
        self.rng.u8(..one_in) == 0
    }

    fn returning(&mut self, scope: &Scope) -> String {
        match self.rng.u8(..4) {
            0 => " RETURNING *".to_owned(),
            1 => format!(" RETURNING {}", self.value(scope)),
            _ => String::new(),
        }
    }

    /// The query, and the names of its columns as far as they are known.
    fn query(&mut self, outer: &Scope, depth: u8, width: Option<usize>) -> (String, Vec<&'static str>) {
        match self.rng.u8(..if depth == 0 { 1 } else { 8 }) {
            1 => {
                let ((left, names), (right, _)) =
                    (self.select(outer, depth - 1, Some(1)), self.select(outer, depth - 1, Some(1)));
                let operator = self.pick(&["UNION", "UNION ALL", "EXCEPT"]);
                (format!("({left}) {operator} ({right}) ORDER BY {}", names[0]), names)
            }
            2 => {
                let (name, (body, names)) = (self.pick(&ALIASES), self.query(outer, depth - 1, Some(1)));
                let (from, mut scope) = self.joined(outer, depth - 1);
                scope.push(("cte", names));
                let value = self.value(&scope);
                (format!("WITH {name} AS ({body}) SELECT {value} AS k FROM {name} AS cte, {from}"), vec!["k"])
            }
            _ => self.select(outer, depth, width),
        }
    }

    fn select(&mut self, outer: &Scope, depth: u8, width: Option<usize>) -> (String, Vec<&'static str>) {
        let (mut from, mut own) = self.joined(outer, depth);
        if self.chance(5) {
            let (more, scope) = self.item(outer, &own, depth);
            from = format!("{from}, {more}");
            own.extend(scope);
        }
        let scope = [outer.clone(), own.clone(), own.clone()].concat();
        let mut names: Vec<_> =
            (0..width.unwrap_or_else(|| self.rng.usize(1..3))).map(|_| self.pick(&COLUMNS)).collect();
        let mut outputs: Vec<_> = names.iter().map(|name| format!("{} AS {name}", self.value(&scope))).collect();
        let filter = if self.chance(2) { format!(" WHERE {}", self.condition(&scope, depth)) } else { String::new() };
        let key = match self.rng.u8(..4) {
            0 => self.value(&scope),
            1 => "1".to_owned(),
            _ => self.pick(&names).to_owned(),
        };
        let (mut head, mut tail) = (String::new(), String::new());
        match self.rng.u8(..9) {
            0 | 1 => tail = format!(" ORDER BY {key}"),
            2 => head = format!("DISTINCT ON ({key}) "),
            3 => tail = format!(" GROUP BY {key}, {} HAVING max({}) > 0", names.len(), self.value(&own)),
            4 => tail = format!(" WINDOW w AS (PARTITION BY {})", self.value(&own)),
            5 if width.is_none() => {
                let (alias, columns) = self.pick(&own);
                outputs.push(if self.chance(2) { "*".to_owned() } else { format!("{alias}.*") });
                names.extend(columns);
            }
            _ => {}
        }
        (format!("SELECT {head}{} FROM {from}{filter}{tail}", outputs.join(", ")), names)
    }

    fn joined(&mut self, outer: &Scope, depth: u8) -> (String, Scope) {
        let (mut sql, mut scope) = self.item(outer, &Scope::new(), depth);
        while scope.len() < 3 && self.chance(3) {
            let (right, added) = self.item(outer, &scope, depth);
            let (kind, shared) = (self.pick(&["", "LEFT", "RIGHT", "FULL"]), self.pick(&added[0].1));
            let on = format!("{} = {}", self.column(&scope), self.column(&added));
            sql = match self.rng.u8(..5) {
                0 => format!("{sql} NATURAL {kind} JOIN {right}"),
                1 => format!("{sql} {kind} JOIN {right} USING ({shared})"),
                2 => format!("{sql} CROSS JOIN {right}"),
                _ => format!("{sql} {kind} JOIN {right} ON {on}"),
            };
            scope.extend(added);
            if self.chance(6) {
                let alias = self.pick(&ALIASES);
                sql = format!("({sql}) AS {alias}");
                scope = vec![(alias, scope.into_iter().flat_map(|(_, columns)| columns).collect())];
            }
        }
        (sql, scope)
    }

    fn item(&mut self, outer: &Scope, left: &Scope, depth: u8) -> (String, Scope) {
        let ((table, columns), alias) = (self.pick(&TABLES), self.pick(&ALIASES));
        let (mut columns, reachable) = (columns[..3].to_vec(), [outer.clone(), left.clone()].concat());
        let sql = match self.rng.u8(..10) {
            0 | 1 if depth > 0 => {
                let lateral = self.pick(&["", "LATERAL "]);
                let (query, names) = self.query(&reachable, depth - 1, None);
                columns = names;
                format!("{lateral}({query}) {alias}")
            }
            2 if !reachable.is_empty() => {
                columns = vec![alias];
                format!("generate_series(1, {}) {alias}", self.column(&reachable))
            }
            3 | 4 => {
                columns[..2].fill_with(|| self.pick(&COLUMNS));
                format!("{table} {alias} ({}, {})", columns[0], columns[1])
            }
            5 | 6 => return (format!("{}{table}", self.pick(&["", "public."])), vec![(table, columns)]),
            _ => format!("{table} {alias}"),
        };
        (sql, vec![(alias, columns)])
    }

    fn column(&mut self, scope: &Scope) -> String {
        let (alias, columns) = self.pick(scope);
        let column = self.pick(&columns);
        if self.chance(3) { column.to_owned() } else { format!("{alias}.{column}") }
    }

    fn value(&mut self, scope: &Scope) -> String {
        let ((alias, columns), column) = (self.pick(scope), self.column(scope));
        match self.rng.u8(..24) {
            0 => format!("length({alias}::text)"),
            1 => format!("length(({alias}.*)::text)"),
            2 => format!("({alias}).{}", self.pick(&columns)),
            3 => format!("{}({alias})", self.pick(&columns)),
            4 | 5 => format!("coalesce({column}, {})", self.column(scope)),
            6 => format!("CASE {column} WHEN 1 THEN {} END", self.column(scope)),
            _ => column,
        }
    }

    fn condition(&mut self, scope: &Scope, depth: u8) -> String {
        let value = self.value(scope);
        match self.rng.u8(..if depth == 0 { 2 } else { 5 }) {
            0 => format!("{value} < {}", self.value(scope)),
            1 => format!("{value} IN (1, 2, {})", self.value(scope)),
            2 => format!("EXISTS ({})", self.query(scope, depth - 1, None).0),
            3 => format!("{value} IN ({})", self.query(scope, depth - 1, Some(1)).0),
            _ => format!("{value} > ({})", self.query(scope, depth - 1, Some(1)).0),
        }
    }
}
