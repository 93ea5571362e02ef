//! WITH.

use pgverdict_catalog::TypeId;

use super::query::Purpose;
use super::scope::{Item, NAMES_PER_NODE};
use super::typed::Heading;
use super::{Binder, Binding};
use crate::Error;
use crate::syntax::{self, Name, Path, Preparable, With};
use crate::tree::{Cte, CteBody, CteId, SourceId};

/// A CTE, as those who name it see it.
pub(super) struct NamedQuery {
    id: CteId,
    name: Name,
    aliases: Vec<Name>,
    /// Those of SEARCH and CYCLE.
    added: Vec<Heading>,
    state: State,
    refers_to_itself: bool,
}

enum State {
    /// It stands later in a WITH RECURSIVE.
    Ahead,
    /// Its non-recursive term is being bound.
    Starting,
    Recursing(Vec<Heading>),
    Bound(Vec<Heading>),
    /// A write without RETURNING.
    Silent,
}

impl<'a> Binder<'a> {
    pub(super) fn with(&mut self, with: &With) -> Binding<Vec<Cte>> {
        let mut ids = Vec::new();
        if with.recursive {
            ids = with.ctes.iter().map(|cte| self.declare(cte)).collect::<Binding<_>>()?;
        }
        let mut ids = ids.into_iter();
        with.ctes.iter().map(|cte| self.cte(cte, ids.next())).collect()
    }

    fn declare(&mut self, cte: &syntax::Cte) -> Binding<CteId> {
        let (id, name) = (self.new_cte(), cte.name.clone());
        self.spend(self.level.ctes.len() / (NAMES_PER_NODE / 4), name.span)?;
        if self.level.ctes.iter().any(|other| other.name.value == name.value) {
            return Err(Error::new(
                "42712",
                format!("WITH query name \"{}\" specified more than once", name.value),
                name.span,
            ));
        }
        let added = self.added_columns(cte)?;
        self.level.ctes.push(NamedQuery {
            id,
            name,
            aliases: cte.columns.clone(),
            added,
            state: State::Ahead,
            refers_to_itself: false,
        });
        Ok(id)
    }

    fn added_columns(&mut self, cte: &syntax::Cte) -> Binding<Vec<Heading>> {
        let mut added = Vec::new();
        if let Some(search) = &cte.search {
            added
                .push((&search.sequence, Some(if search.depth_first { TypeId::RECORD_ARRAY } else { TypeId::RECORD })));
        }
        if let Some(cycle) = &cte.cycle {
            let values = self.exprs(&cycle.values)?;
            let (values, ty) =
                if values.is_empty() { (values, Some(TypeId::BOOL)) } else { self.unify(values, "CYCLE")? };
            if let Some(value) = values.iter().find(|value| !is_constant(&value.expr)) {
                return Err(Error::unsupported("a cycle mark that is not a plain constant", value.expr.span));
            }
            added.extend([(&cycle.mark, ty), (&cycle.path, Some(TypeId::RECORD_ARRAY))]);
        }
        Ok(added.into_iter().map(|(name, ty)| Heading::of_type(name.value.clone(), ty, self.catalog)).collect())
    }

    /// `declared` if its name is visible to its own body.
    fn cte(&mut self, cte: &syntax::Cte, declared: Option<CteId>) -> Binding<Cte> {
        if let Some(entry) = declared.and_then(|id| self.named_query(id)) {
            entry.state = State::Starting;
        }
        let (body, headings) = match &cte.body {
            Preparable::Query(query) => {
                let rows = self.query(query, declared.map_or(Purpose::Subquery, Purpose::Recursion))?;
                (CteBody::Query(rows.query), Some(rows.headings))
            }
            Preparable::Write(_) if self.outer.len() > 1 => {
                let message = "WITH clause containing a data-modifying statement must be at the top level";
                return Err(Error::new("0A000", message, cte.name.span));
            }
            Preparable::Write(write) => {
                let (write, headings) = self.write(write, true)?;
                (CteBody::Write(write), Some(headings).filter(|headings| !headings.is_empty()))
            }
        };
        let id = declared.map_or_else(|| self.declare(cte), Ok)?;
        let mut recursive = false;
        if let Some(entry) = self.named_query(id) {
            entry.state =
                headings.map(|headings| entry.renamed(headings)).transpose()?.map_or(State::Silent, State::Bound);
            recursive = entry.refers_to_itself;
        }
        let tracks_path = cte.search.is_some() || cte.cycle.is_some();
        if tracks_path && !recursive {
            return Err(Error::syntax("WITH query is not recursive", cte.name.span));
        }
        Ok(Cte { id, name: cte.name.value.clone(), recursive, tracks_path, body })
    }

    /// Lets the recursive term see the CTE, with the columns of the non-recursive one.
    pub(super) fn open_recursion(&mut self, id: CteId, headings: &[Heading]) -> Binding<()> {
        let settled = headings.iter().cloned().map(|heading| match heading.untyped {
            true => Heading { ty: Some(TypeId::TEXT), untyped: false, ..heading },
            false => heading,
        });
        if let Some(entry) = self.named_query(id) {
            entry.state = State::Recursing(entry.renamed(settled.collect())?);
        }
        Ok(())
    }

    fn named_query(&mut self, id: CteId) -> Option<&mut NamedQuery> {
        self.levels_mut().flat_map(|level| level.ctes.iter_mut().rev()).find(|entry| entry.id == id)
    }

    /// The CTE that `path` names, if any, as the FROM item `source`.
    pub(super) fn cte_item(&mut self, path: &Path, source: SourceId) -> Binding<Option<(CteId, Item<'a>)>> {
        self.spend(self.levels().map(|level| level.ctes.len()).sum::<usize>() / NAMES_PER_NODE, path.span)?;
        let found = self.levels_mut().enumerate().find_map(|(distance, level)| {
            Some((distance, level.ctes.iter_mut().find(|entry| path.is_bare(&entry.name.value))?))
        });
        let Some((distance, entry)) = found else { return Ok(None) };
        entry.refers_to_itself |= matches!(entry.state, State::Recursing(_));
        let headings = match &entry.state {
            State::Recursing(headings) | State::Bound(headings) => headings,
            State::Ahead => {
                return Err(Error::unsupported("a reference to a WITH query that is defined later", path.span));
            }
            State::Starting => {
                let message = format!("recursive reference to query \"{path}\" must be in the last term of its UNION");
                return Err(Error::new("42P19", message, path.span));
            }
            State::Silent => {
                return Err(Error::new(
                    "0A000",
                    format!("WITH query \"{path}\" does not have a RETURNING clause"),
                    path.span,
                ));
            }
        };
        let mut item =
            Item::of_headings(Some(path.name.clone()), source, &[headings.as_slice(), &entry.added].concat());
        item.columns.iter_mut().skip(headings.len()).for_each(|column| column.unlisted = distance > 0);
        Ok(Some((entry.id, item)))
    }
}

impl NamedQuery {
    fn renamed(&self, mut headings: Vec<Heading>) -> Binding<Vec<Heading>> {
        if self.aliases.len() > headings.len() {
            let (name, available, specified) = (&self.name.value, headings.len(), self.aliases.len());
            let message =
                format!("WITH query \"{name}\" has {available} columns available but {specified} columns specified");
            return Err(Error::new("42P10", message, self.name.span));
        }
        headings.iter_mut().zip(&self.aliases).for_each(|(heading, alias)| heading.name.clone_from(&alias.value));
        Ok(headings)
    }
}

fn is_constant(expr: &crate::tree::Expr) -> bool {
    use crate::tree::ExprKind::{Bool, Null, Value};
    matches!(expr.kind, Value(_) | Bool(_) | Null)
}
