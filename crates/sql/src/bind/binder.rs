//! The state of binding one statement: its limits, its parameters and what it turns out to depend on.

use std::borrow::Cow;
use std::sync::LazyLock;

use foldhash::HashMap;
use pgverdict_catalog::{CastContext, Catalog, Relation, RelationId, TypeId};

use super::compare::RecentOperators;
use super::scope::Level;
use super::typed::Typed;
use super::{Binding, Bound, ParameterType};
use crate::parse::{self, Grammar, Input};
use crate::resolve::Resolver;
use crate::syntax::{Literal, Path};
use crate::tree::{CteId, Expr, ExprKind, NamedViewId, Query, SlotId, SourceId, Statement, Value};
use crate::{Error, Mode, Scanned, Span};

/// How many nodes a statement's tree may have: this many, and `NODES_PER_TOKEN` for each of its tokens.
const NODES: usize = 200_000;
const NODES_PER_TOKEN: usize = 4;
/// How many more may be spent on the definitions of its views. Past that, views are left unexpanded.
const VIEW_NODES: usize = 200_000;
/// For definitions in the catalog that are bound on their own.
const CATALOG_DEPTH: usize = 200;

/// The catalog's definitions qualify every name outside `pg_catalog`.
static CATALOG_PATH: LazyLock<[String; 1]> = LazyLock::new(|| ["pg_catalog".to_owned()]);

type NamedViews<'a> = &'a dyn Fn(&str) -> Option<(NamedViewId, &'a Query)>;

/// Whose text is being bound.
#[derive(Clone, Copy)]
pub(super) enum Text<'a> {
    Statement(Scanned<'a>),
    Policy,
    Catalog,
}

pub(super) struct Binder<'a> {
    pub catalog: &'a Catalog,
    pub path: &'a [String],
    pub named_view: NamedViews<'a>,
    pub grammar: Grammar,
    pub text: Text<'a>,
    /// The query that is being bound, and those around it from the outermost on.
    pub level: Level<'a>,
    pub outer: Vec<Level<'a>>,
    /// The name of each scalar subquery's column, by where the subquery starts.
    pub subquery_names: HashMap<usize, String>,
    /// The statement is one of the forms in which the proxy can tell what `set_config` does.
    pub sets_config: bool,
    pub recent_operators: RecentOperators,
    pub expanded: Vec<RelationId>,
    pub expands_inside: bool,
    pinned: Vec<SlotId>,
    parameters: Vec<Parameter>,
    /// The server analyses what is being bound at another moment.
    out_of_order: bool,
    next_id: u32,
    depth: usize,
    nodes_left: usize,
    view_nodes_left: usize,
}

#[derive(Clone, Copy)]
struct Parameter {
    ty: ParameterType,
    mentions: usize,
}

impl<'a> Binder<'a> {
    pub(super) fn new(catalog: &'a Catalog, path: &'a [String], named_view: NamedViews<'a>, max_depth: usize) -> Self {
        Self {
            catalog,
            path,
            named_view,
            grammar: Grammar {
                major_version: catalog.server_version() / 10_000,
                max_depth,
                unicode: catalog.contents().encoding == "UTF8",
            },
            text: Text::Catalog,
            level: Level::default(),
            outer: Vec::new(),
            subquery_names: HashMap::default(),
            sets_config: false,
            recent_operators: RecentOperators::new(),
            expanded: Vec::new(),
            expands_inside: false,
            pinned: Vec::new(),
            parameters: Vec::new(),
            out_of_order: false,
            next_id: 0,
            depth: 0,
            nodes_left: NODES,
            view_nodes_left: VIEW_NODES,
        }
    }

    pub(super) fn for_catalog(catalog: &'a Catalog) -> Self {
        Self::new(catalog, &*CATALOG_PATH, &|_| None, CATALOG_DEPTH)
    }

    pub(super) fn begin(&mut self, text: Text<'a>, input: &Input, declared: &[ParameterType]) {
        self.text = text;
        self.nodes_left += input.len() * NODES_PER_TOKEN;
        self.parameters = declared.iter().map(|&ty| Parameter { ty, mentions: 0 }).collect();
        for index in input.parameters() {
            let count = self.parameters.len().max(index + 1);
            self.parameters.resize(count, Parameter { ty: ParameterType::Inferred, mentions: 0 });
            self.parameters.get_mut(index).into_iter().for_each(|parameter| parameter.mentions += 1);
        }
    }

    pub(super) fn finish(mut self, statement: Statement, declared: &[ParameterType]) -> Bound {
        self.pinned.sort_unstable();
        self.pinned.dedup();
        self.expanded.sort_unstable();
        self.expanded.dedup();
        let parameters = self.parameters.iter().map(|parameter| match parameter.ty {
            ParameterType::Inferred => ParameterType::Uncertain,
            ty => ty,
        });
        let expands_inside = self.expands_inside && !self.expanded.is_empty();
        let needs = declared.iter().flat_map(|&ty| match ty {
            ParameterType::Known(ty) => self.resolver().domain_needs(ty, CastContext::Explicit),
            ParameterType::Inferred | ParameterType::Uncertain => Vec::new(),
        });
        Bound {
            statement,
            parameters: parameters.collect(),
            parameter_needs: needs.collect(),
            pinned: self.pinned,
            expanded: self.expanded,
            expands_inside,
        }
    }

    pub(super) fn resolver(&self) -> Resolver<'a> {
        Resolver::new(self.catalog, self.path)
    }

    pub(super) fn new_source(&mut self) -> SourceId {
        self.next_id += 1;
        SourceId(self.next_id - 1)
    }

    pub(super) fn new_cte(&mut self) -> CteId {
        CteId(self.new_source().0)
    }

    /// The span for the tree: nothing in a definition points into the statement.
    pub(super) fn visible(&self, span: Span) -> Span {
        if matches!(self.text, Text::Catalog) { Span::default() } else { span }
    }

    /// Binds something that stands `levels` deeper in the tree.
    pub(super) fn nested<T>(
        &mut self,
        levels: usize,
        span: Span,
        bind: impl FnOnce(&mut Self) -> Binding<T>,
    ) -> Binding<T> {
        if self.depth + levels > self.grammar.max_depth {
            return Err(Error::too_deep(span));
        }
        self.depth += levels;
        let bound = bind(self);
        self.depth -= levels;
        bound
    }

    pub(super) fn spend(&mut self, nodes: usize, span: Span) -> Binding<()> {
        let left = self.nodes_left.checked_sub(nodes);
        self.nodes_left = left.unwrap_or(0);
        left.map(drop).ok_or_else(|| Error::too_complex(span))
    }

    /// What `bind` returns, and how many nodes it spent.
    pub(super) fn weighed<T>(&mut self, bind: impl FnOnce(&mut Self) -> Binding<T>) -> Binding<(T, usize)> {
        let before = self.nodes_left + self.view_nodes_left;
        let bound = bind(self)?;
        Ok((bound, before - self.nodes_left - self.view_nodes_left))
    }

    pub(super) fn copy(&mut self, value: &Typed) -> Binding<Typed> {
        self.spend(value.weight, value.expr.span).map(|()| value.clone())
    }

    /// Binds text of the catalog, which sees nothing of the statement.
    pub(super) fn in_catalog<T>(
        &mut self,
        text: &str,
        bind: impl FnOnce(&mut Self, Input) -> Binding<T>,
    ) -> Binding<T> {
        let nested = matches!(self.text, Text::Catalog);
        let mut inner = Self {
            grammar: Grammar { max_depth: self.grammar.max_depth.saturating_sub(self.depth), ..self.grammar },
            next_id: self.next_id,
            nodes_left: if nested { self.nodes_left } else { self.view_nodes_left },
            ..Self::for_catalog(self.catalog)
        };
        let bound = inner.spend(1 + text.len() / 8, Span::default()).and_then(|()| {
            let input = Input::of_text(text, Span { start: 0, end: text.len() }, Mode::Client, inner.grammar)?;
            bind(&mut inner, input)
        });
        *(if nested { &mut self.nodes_left } else { &mut self.view_nodes_left }) = inner.nodes_left;
        self.next_id = inner.next_id;
        self.expands_inside |= inner.expands_inside && !inner.expanded.is_empty();
        self.expanded.append(&mut inner.expanded);
        bound.map_err(|error| Error { span: None, ..error })
    }

    pub(super) fn definition(&mut self, view: &Relation) -> Binding<Query> {
        let missing = || Error::new("42809", format!("\"{}\" is not a view", view.name), Span::default());
        let text = view.definition.as_deref().ok_or_else(missing)?;
        self.in_catalog(text, |binder, input| {
            Ok(binder.query(&*parse::query(input, text)?, super::Purpose::Subquery)?.query)
        })
    }

    /// The text of a literal, on which the tree now depends.
    pub(super) fn pin(&mut self, literal: &Literal) -> Option<Cow<'a, str>> {
        if let Value::Slot { slot, .. } = literal.value {
            self.pinned.push(slot);
        }
        self.text_of(literal)
    }

    /// The text of a literal that is pinned already.
    pub(super) fn text_of(&self, literal: &Literal) -> Option<Cow<'a, str>> {
        match (&literal.value, self.text) {
            (Value::Constant(text), _) => Some(text.to_string().into()),
            (&Value::Slot { slot, negated }, Text::Statement(statement)) => {
                statement.literal(slot).map(|text| if negated { format!("-{text}").into() } else { text })
            }
            _ => None,
        }
    }

    pub(super) fn pin_integer(&mut self, literal: &Literal) -> Option<i32> {
        self.pin(literal).filter(|_| literal.is_number())?.parse().ok()
    }

    /// Binds what the server analyses at another moment, so that the order of uses tells nothing of a parameter.
    pub(super) fn out_of_order<T>(&mut self, bind: impl FnOnce(&mut Self) -> T) -> T {
        let before = std::mem::replace(&mut self.out_of_order, true);
        let bound = bind(self);
        self.out_of_order = before;
        bound
    }

    /// What is known of a parameter's type at this use of it.
    pub(super) fn parameter_type(&mut self, index: usize, span: Span) -> Binding<ParameterType> {
        let parameter = self.parameters.get_mut(index).filter(|_| matches!(self.text, Text::Statement(_)));
        let parameter =
            parameter.ok_or_else(|| Error::new("42P02", format!("there is no parameter ${}", index + 1), span))?;
        parameter.ty = match parameter.ty {
            ParameterType::Inferred | ParameterType::Known(TypeId::UNKNOWN)
                if self.out_of_order && parameter.mentions > 1 =>
            {
                ParameterType::Uncertain
            }
            ParameterType::Known(TypeId::UNKNOWN) => ParameterType::Inferred,
            ty => ty,
        };
        Ok(parameter.ty)
    }

    /// Gives an untyped constant or parameter the type that its place calls for.
    pub(super) fn give_type(&mut self, expr: &mut Expr, ty: Option<TypeId>) -> Binding<()> {
        expr.ty = ty.filter(|&ty| !matches!(ty, TypeId::UNKNOWN | TypeId::ANY));
        if let ExprKind::Call(collated) = &mut expr.kind {
            return collated.arguments.iter_mut().try_for_each(|string| self.give_type(string, ty));
        }
        let ExprKind::Value(Value::Parameter(index)) = expr.kind else { return Ok(()) };
        let Some(parameter) = self.parameters.get_mut(index) else { return Ok(()) };
        match (parameter.ty, expr.ty) {
            (ParameterType::Inferred, Some(ty)) => parameter.ty = ParameterType::Known(ty),
            (ParameterType::Inferred, None) => parameter.ty = ParameterType::Uncertain,
            (ParameterType::Known(first), Some(second)) if first != second => {
                let message = format!("inconsistent types deduced for parameter ${}", index + 1);
                return Err(Error::new("42P08", message, expr.span));
            }
            (ParameterType::Known(_), _) => {}
            (ParameterType::Uncertain, _) => expr.ty = None,
        }
        Ok(())
    }

    /// The schema that a name is qualified with, once any database before it is found to be this one.
    pub(super) fn schema_of<'p>(&self, path: &'p Path) -> Binding<Option<&'p str>> {
        match &path.database {
            Some(database) if database != self.catalog.database() => {
                let message = format!("cross-database references are not implemented: {database}.{path}");
                Err(Error::new("0A000", message, path.span))
            }
            _ => Ok(path.schema.as_deref()),
        }
    }
}
