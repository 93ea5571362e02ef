//! What a conditional verdict needs to be true of the database, and the SQL that asks.
//!
//! - `print`: patterns as SQL with holes for values, for probes and for hints.

mod print;

use std::sync::Arc;

use pgverdict_catalog::Catalog;
use pgverdict_sql::value::Datum;
pub(crate) use print::{Printer, Speaker};

use crate::guard::{Constant, Guard, Inputs, List, Origin, within};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Evidence {
    All(Vec<Evidence>),
    Any(Vec<Evidence>),
    Fact(Arc<Sql>),
    /// For each member of a list, the evidence of the first kind whose guard it passes.
    Each {
        list: Arc<List>,
        array_type: String,
        kinds: Vec<(Guard, Evidence)>,
    },
}

/// Text with holes for the values of one execution.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Sql(Vec<Piece>);

#[derive(Clone, Debug, PartialEq)]
enum Piece {
    Text(String),
    Value(Arc<Constant>),
    Array(Arc<List>),
}

impl Default for Evidence {
    fn default() -> Self {
        Self::All(Vec::new())
    }
}

impl Evidence {
    pub(crate) fn is_none(&self) -> bool {
        matches!(self, Self::All(all) if all.is_empty())
    }

    pub(crate) fn and(self, other: Self) -> Self {
        let parts = |evidence| if let Self::All(parts) = evidence { parts } else { vec![evidence] };
        joined(parts(self), parts(other), Self::All)
    }

    pub(crate) fn or(self, other: Self) -> Self {
        let parts = |evidence| if let Self::Any(parts) = evidence { parts } else { vec![evidence] };
        joined(parts(self), parts(other), Self::Any)
    }

    /// `None` if the list cannot be sent.
    pub(crate) fn each(list: &Arc<List>, kinds: Vec<(Guard, Self)>, catalog: &Catalog) -> Option<Self> {
        if kinds.iter().all(|(_, evidence)| evidence.is_none()) {
            return Some(Self::default());
        }
        Some(Self::Each { list: list.clone(), array_type: catalog.type_sql(catalog.array_type(list.element)?)?, kinds })
    }

    /// The condition to probe and its parameters; no condition if these values need no evidence after all.
    pub(crate) fn render(&self, inputs: &Inputs<'_>) -> Option<(Option<String>, Vec<Option<String>>)> {
        let mut renderer = Renderer { inputs, values: Vec::new(), known: Vec::new() };
        let condition = renderer.evidence(self, &[], None)?;
        Some((condition, renderer.values))
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::All(parts) | Self::Any(parts) => parts.iter().map(Self::bytes).sum(),
                Self::Fact(sql) => sql.bytes(),
                Self::Each { kinds, .. } => {
                    kinds.iter().map(|(guard, evidence)| guard.bytes() + evidence.bytes()).sum()
                }
            }
    }

    fn has_list(&self) -> bool {
        match self {
            Self::All(parts) | Self::Any(parts) => parts.iter().any(Self::has_list),
            Self::Fact(_) => false,
            Self::Each { .. } => true,
        }
    }
}

fn joined(mut parts: Vec<Evidence>, more: Vec<Evidence>, join: fn(Vec<Evidence>) -> Evidence) -> Evidence {
    for part in more {
        if !parts.iter().rev().take(64).any(|earlier| *earlier == part) {
            parts.push(part);
        }
    }
    <[Evidence; 1]>::try_from(parts).map_or_else(join, |[only]| only)
}

impl Sql {
    pub(crate) fn push(&mut self, text: &str) {
        match self.0.last_mut() {
            Some(Piece::Text(last)) => last.push_str(text),
            _ => self.0.push(Piece::Text(text.into())),
        }
    }

    pub(crate) fn append(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    /// With its values written out, as a person would write them.
    pub(crate) fn spoken(&self, inputs: &Inputs<'_>) -> String {
        let write = |value: &Datum<'_>| match (value.as_bool(), value.to_text()) {
            _ if value.is_null() => "NULL".into(),
            (Some(truth), _) => truth.to_string(),
            (_, Some(text)) if value.as_integer().is_some() => text,
            (_, Some(text)) => pgverdict_sql::print::literal(&text),
            (_, None) => "...".into(),
        };
        let pieces = self.0.iter().map(|piece| match piece {
            Piece::Text(text) => text.clone(),
            Piece::Value(constant) => inputs.read(constant, &[]).map_or_else(|| "...".into(), |value| write(&value)),
            Piece::Array(list) => {
                let mut members = Vec::new();
                inputs.each(list, &[], &mut |member| {
                    members.push(write(&member));
                    true
                });
                members.join(", ")
            }
        });
        pieces.collect()
    }

    pub(crate) fn bytes(&self) -> usize {
        let text = |piece: &Piece| if let Piece::Text(text) = piece { text.capacity() } else { size_of::<Constant>() };
        self.0.iter().map(|piece| size_of::<Piece>() + text(piece)).sum()
    }
}

impl From<String> for Sql {
    fn from(text: String) -> Self {
        Self(vec![Piece::Text(text)])
    }
}

struct Renderer<'r> {
    inputs: &'r Inputs<'r>,
    values: Vec<Option<String>>,
    /// The parameter that each recent constant became, so that it is sent once.
    known: Vec<(Arc<Constant>, usize)>,
}

impl Renderer<'_> {
    /// The inner `None` is a condition that is always true. `unnested` is the depth of the list, if any, whose current
    /// member is the column `m.v` and not in `members`.
    fn evidence(
        &mut self,
        evidence: &Evidence,
        members: &[Datum<'_>],
        unnested: Option<usize>,
    ) -> Option<Option<String>> {
        let parts = match evidence {
            Evidence::Fact(sql) => return self.fact(sql, members, unnested).map(Some),
            Evidence::Any(parts) => {
                let start = self.values.len();
                let parts =
                    parts.iter().map(|part| self.evidence(part, members, unnested)).collect::<Option<Vec<_>>>()?;
                let parts = parts.into_iter().collect::<Option<Vec<_>>>();
                if parts.is_none() {
                    self.values.truncate(start);
                    self.known.retain(|&(_, number)| number <= start);
                }
                return Some(parts.map(|parts| format!("({})", parts.join(" OR "))));
            }
            Evidence::All(parts) => {
                parts.iter().map(|part| self.evidence(part, members, unnested)).collect::<Option<_>>()?
            }
            Evidence::Each { list, array_type, kinds } => self.members(list, array_type, kinds, members)?,
        };
        let parts: Vec<String> = parts.into_iter().flatten().collect();
        Some((!parts.is_empty()).then(|| parts.join(" AND ")))
    }

    /// The members of one kind travel as one array, so the text does not grow with the list.
    fn members(
        &mut self,
        list: &List,
        array_type: &str,
        kinds: &[(Guard, Evidence)],
        outer: &[Datum<'_>],
    ) -> Option<Vec<Option<String>>> {
        let mut groups: Vec<(usize, Vec<Datum<'static>>)> = Vec::new();
        let sorted = self.inputs.each(list, outer, &mut |member| {
            member.is_null() || {
                let members = within(outer, member.clone());
                let Some(kind) = kinds.iter().position(|(guard, _)| guard.passes(self.inputs, &members)) else {
                    return false;
                };
                match groups.iter_mut().find(|(known, _)| *known == kind) {
                    Some((_, group)) => group.push(member.into_owned()),
                    None => groups.push((kind, vec![member.into_owned()])),
                }
                true
            }
        });
        sorted.filter(|&all| all)?;
        let mut parts = Vec::new();
        for (kind, group) in groups {
            let (_, evidence) = kinds.get(kind)?;
            if evidence.has_list() {
                for member in group {
                    parts.push(self.evidence(evidence, &within(outer, member), None)?);
                }
            } else if let Some(condition) = self.evidence(evidence, outer, Some(outer.len()))? {
                self.values.push(Some(Datum::array_text(group)?));
                let array = format!("${}::{array_type}", self.values.len());
                parts.push(Some(format!(
                    "NOT EXISTS (SELECT FROM pg_catalog.unnest({array}) AS m (v) WHERE NOT ({condition}))"
                )));
            }
        }
        Some(parts)
    }

    fn fact(&mut self, sql: &Sql, members: &[Datum<'_>], unnested: Option<usize>) -> Option<String> {
        let mut text = String::new();
        for piece in &sql.0 {
            let number = match piece {
                Piece::Text(piece) => {
                    text.push_str(piece);
                    continue;
                }
                Piece::Value(constant) if unnested.is_some_and(|depth| constant.origin == Origin::Member(depth)) => {
                    text.push_str("m.v");
                    continue;
                }
                Piece::Value(constant) => self.parameter(constant, members)?,
                Piece::Array(list) => {
                    let mut all = Vec::new();
                    self.inputs.each(list, members, &mut |member| {
                        all.push(member.into_owned());
                        true
                    })?;
                    self.values.push(Some(Datum::array_text(all)?));
                    self.values.len()
                }
            };
            text.push('$');
            text.push_str(&number.to_string());
        }
        Some(text)
    }

    fn parameter(&mut self, constant: &Arc<Constant>, members: &[Datum<'_>]) -> Option<usize> {
        if let Some(&(_, number)) = self.known.iter().rev().take(32).find(|(known, _)| known == constant) {
            return Some(number);
        }
        let value = self.inputs.read(constant, members)?;
        self.values.push(if value.is_null() { None } else { Some(value.to_text()?) });
        if !matches!(constant.origin, Origin::Member(_)) {
            self.known.push((constant.clone(), self.values.len()));
        }
        Some(self.values.len())
    }
}
