//! Makes a case smaller for as long as it still shows what it showed.

use crate::leak::Leak;
use crate::model::{Action, Expr, Grant, Join, Op, Policy, Query, Schema, Select, Source, Statement, Style};
use crate::run::Setting;

#[derive(Clone)]
pub struct Case {
    pub policy: Policy,
    pub statement: Statement,
    pub style: Style,
}

/// Shrinks the policy, the statement and the databases, and words the result.
pub fn report(setting: Setting<'_>, mut case: Case, mut leak: Leak) -> String {
    let shows =
        |case: &Case, leak: &Leak| leak.shows(Setting { policy: &case.policy, ..setting }, &case.statement, case.style);
    for _ in 0..3 {
        while let Some(smaller) = with_fewer_rows(&leak, setting.schema).into_iter().find(|leak| shows(&case, leak)) {
            leak = smaller;
        }
        case = case.shrunk(setting.schema, |case| shows(case, &leak));
    }
    leak.describe(Setting { policy: &case.policy, ..setting }, &case.statement, case.style)
}

fn with_fewer_rows(leak: &Leak, schema: &Schema) -> Vec<Leak> {
    let mut smaller = Vec::new();
    for table in 0..schema.tables.len() {
        let choices = |side: usize| (0..leak.databases[side].rows(table).len()).map(Some).chain([None]);
        for removed in choices(0).flat_map(|first| choices(1).map(move |second| [first, second])) {
            let mut copy = *leak;
            for (database, row) in copy.databases.iter_mut().zip(removed) {
                row.into_iter().for_each(|row| database.remove(table, row));
            }
            smaller.extend((removed != [None, None]).then_some(copy));
        }
    }
    smaller
}

impl Case {
    pub fn shrunk(mut self, schema: &Schema, mut keeps: impl FnMut(&Self) -> bool) -> Self {
        while let Some(smaller) = self.smaller(schema).into_iter().find(&mut keeps) {
            self = smaller;
        }
        self
    }

    fn smaller(&self, schema: &Schema) -> Vec<Self> {
        let mut cases = Vec::new();
        let mut add = |edit: &dyn Fn(&mut Self)| {
            let mut case = self.clone();
            edit(&mut case);
            cases.extend(case.statement.is_valid(schema).then_some(case));
        };
        if (self.style, self.policy.style) != (Style::Plain, Style::Plain) {
            add(&|case| (case.style, case.policy.style) = (Style::Plain, Style::Plain));
        }
        (0..self.policy.grants.len()).for_each(|at| add(&|case| drop(case.policy.grants.remove(at))));
        (0..self.policy.constraints.len()).for_each(|at| add(&|case| drop(case.policy.constraints.remove(at))));
        (0..self.policy.rules.len()).for_each(|at| add(&|case| drop(case.policy.rules.remove(at))));
        if !matches!(self.statement.action, Action::Insert { values: Some(_), .. }) {
            simpler(&self.statement.query).iter().for_each(|query| add(&|case| case.statement.query = query.clone()));
        }
        for (at, grant) in self.policy.grants.iter().enumerate() {
            if let Grant::View(view) = grant {
                for query in simpler(view).iter().filter(|query| query.is_valid(schema, &[])) {
                    add(&|case| case.policy.grants[at] = Grant::View(query.clone()));
                }
            }
        }
        cases
    }
}

/// Every query that one cut makes of this one. Not all are valid.
fn simpler(query: &Query) -> Vec<Query> {
    let mut selects = Vec::new();
    query.clone().each_select(&mut |select| selects.push(select.clone()));
    let parts = selects.iter().map(|select| Query::from(select.clone()));
    let mut queries: Vec<_> = parts.filter(|part| part != query).collect();
    for (position, select) in selects.iter().enumerate().rev() {
        for replacement in cuts(select) {
            let (mut copy, mut count) = (query.clone(), 0);
            copy.each_select(&mut |select| {
                if count == position {
                    select.clone_from(&replacement);
                }
                count += 1;
            });
            queries.push(copy);
        }
    }
    queries
}

fn cuts(select: &Select) -> Vec<Select> {
    let mut selects = Vec::new();
    let mut add = |edit: &dyn Fn(&mut Select)| {
        let mut copy = select.clone();
        edit(&mut copy);
        selects.extend((copy != *select && !copy.outputs.is_empty()).then_some(copy));
    };
    for (at, item) in select.from.iter().enumerate() {
        add(&|copy| drop(copy.remove_item(at)));
        add(&|copy| copy.from[at].join = Join::Inner);
        (0..item.on.len()).for_each(|part| add(&|copy| drop(copy.from[at].on.remove(part))));
        if let Source::Derived(Query::Set { arms, .. }) = &item.source {
            arms.iter().for_each(|arm| add(&|copy| copy.from[at].source = Source::Derived(arm.clone())));
        }
    }
    for (at, condition) in select.filter.iter().enumerate() {
        add(&|copy| drop(copy.filter.remove(at)));
        if let Expr::Call(Op::And | Op::Or | Op::Not | Op::IsTrue, parts) = condition {
            parts.iter().for_each(|part| add(&|copy| copy.filter[at] = part.clone()));
        }
    }
    (0..select.outputs.len()).rev().for_each(|at| add(&|copy| drop(copy.outputs.remove(at))));
    add(&|copy| copy.having.clear());
    add(&|copy| copy.group = None);
    add(&|copy| copy.distinct = false);
    add(&|copy| (copy.on_first, copy.rollup) = (false, false));
    add(&|copy| copy.limit = None);
    selects
}
