//! Operators.

use pgverdict_catalog::{TypeId, quote_identifier};

use super::choose::{Candidate, Failure, exact};
use super::polymorphic::is_polymorphic;
use super::{Collating, Operand, Resolved, Resolver, dotted, error};
use crate::Error;
use crate::tree::{Comparison, Hazard};
use crate::value::Sort;

impl<'a> Resolver<'a> {
    /// `left` is `None` for a prefix operator. The template is `(left OPERATOR(schema.name) right)`.
    pub fn operator(
        &self,
        schema: Option<&str>,
        name: &str,
        left: Option<Operand>,
        right: Operand,
        collating: Collating,
    ) -> Result<Resolved, Error> {
        let operands: Vec<_> = left.into_iter().chain([right]).collect();
        let chosen = self.choose_operator(schema, name, &operands)?;
        let mut resolved = self.call(&chosen, &operands, collating)?;
        let operator = format!("OPERATOR({}.{name}) ", quote_identifier(&self.qualifier(&chosen)));
        let is_builtin = |candidate: &Candidate<'_>| {
            self.catalog.operators_named(name).any(|operator| {
                operator.builtin && operator.function == candidate.function.id && operator.schema == candidate.schema
            })
        };
        // Some calls are known by their names, and a user's operator can run any built-in function.
        let users = chosen.iter().find(|candidate| !is_builtin(candidate));
        resolved.callee.name = dotted(users.map(|candidate| candidate.schema), name);
        resolved.callee.template = match left {
            Some(_) => vec!["(".into(), format!(" {operator}"), ")".into()],
            None => vec![format!("({operator}"), ")".into()],
        };
        if chosen.len() == 1 {
            resolved.builtin &= users.is_none();
            resolved.comparison = self.comparison(name, &operands, &resolved, collating);
        }
        Ok(resolved)
    }

    /// `left op ANY (array)`, or `ALL`. The second of `arguments` is the array's type, and `comparison` is that of
    /// `left` with an element.
    pub fn array_operator(
        &self,
        schema: Option<&str>,
        name: &str,
        all: bool,
        [left, array]: [Operand; 2],
        collating: Collating,
    ) -> Result<Resolved, Error> {
        let element = match array {
            Operand::Known(ty) => Operand::Known(
                self.catalog
                    .element_type(ty)
                    .ok_or_else(|| error("42809", "op ANY/ALL (array) requires array on right side".into()))?,
            ),
            other => other,
        };
        let mut resolved = self.operator(schema, name, Some(left), element, collating)?;
        if let [_, element] = resolved.arguments.as_mut_slice() {
            *element = element.filter(|&ty| !is_polymorphic(ty)).and_then(|ty| self.catalog.array_type(ty));
        }
        let callee = &mut resolved.callee;
        if let [_, operator, close] = callee.template.as_mut_slice() {
            operator.push_str(if all { "ALL (" } else { "ANY (" });
            close.push(')');
        }
        // An empty array gives an answer even for NULL.
        callee.strict = false;
        resolved.result = Some(TypeId::BOOL);
        Ok(resolved)
    }

    fn choose_operator(
        &self,
        schema: Option<&str>,
        name: &str,
        operands: &[Operand],
    ) -> Result<Vec<Candidate<'a>>, Error> {
        let schemas = self.schemas(schema)?;
        let visible = |takes: &dyn Fn(&[Option<TypeId>; 2]) -> bool| -> Vec<Candidate<'a>> {
            let operators = self.catalog.operators_named(name);
            let operators = operators.filter(|operator| operator.left.is_some() == (operands.len() == 2));
            let operators = operators.filter(|operator| takes(&[operator.left, Some(operator.right)]));
            let candidates = operators.filter_map(|operator| {
                Some(Candidate {
                    rank: schemas.clone().position(|schema| schema == operator.schema)?,
                    function: self.catalog.function(operator.function)?,
                    schema: &operator.schema,
                    declared: operator.left.into_iter().chain([operator.right]).collect(),
                    positions: (0..operands.len()).collect(),
                    gathers: false,
                })
            });
            candidates.collect()
        };
        let exactly = |left, right| {
            exact(
                &visible(&|types| *types == [Some(left), Some(right)]),
                &[Operand::Known(left), Operand::Known(right)],
            )
        };
        // An untyped operand is first taken to have the other's type, then that type's base.
        let chosen = match *operands {
            [Operand::Known(left), Operand::Known(right)] => exactly(left, right),
            [Operand::Known(ty), Operand::Untyped] | [Operand::Untyped, Operand::Known(ty)] => {
                exactly(ty, ty).or_else(|| exactly(self.catalog.base_type(ty), self.catalog.base_type(ty)))
            }
            _ => None,
        };
        chosen.unwrap_or_else(|| self.choose(visible(&|_| true), operands)).map_err(|failure: Failure| {
            let mut words: Vec<_> = operands.iter().map(|&operand| self.describe(operand)).collect();
            words.insert(operands.len() - 1, dotted(schema, name));
            let call = words.join(" ");
            failure.into_error(format!("operator does not exist: {call}"), format!("operator is not unique: {call}"))
        })
    }

    /// Both operands must be of one sort before and after their conversions, and those must lose nothing.
    fn comparison(
        &self,
        name: &str,
        operands: &[Operand],
        call: &Resolved,
        collating: Collating,
    ) -> Option<(Comparison, Sort)> {
        let op = comparison_named(name).filter(|_| call.builtin && call.callee.hazard == Hazard::None)?;
        let sort = Sort::of((*call.arguments.first()?)?, self.catalog).filter(|_| operands.len() == 2)?;
        for (&operand, &target) in operands.iter().zip(&call.arguments) {
            let target = target
                .filter(|&target| operand != Operand::Uncertain && Sort::of(target, self.catalog) == Some(sort))?;
            self.argument_cast(target, operand, Some(target)).is_none_or(|cast| cast.preserves_value).then_some(())?;
        }
        // A `name` brings the C collation with it.
        let is_name = |ty: Option<TypeId>| ty.is_some_and(|ty| self.catalog.base_type(ty) == TypeId::NAME);
        let has_name =
            call.arguments.iter().copied().chain(operands.iter().map(|operand| operand.known())).any(is_name);
        let plain = match (sort, op) {
            (Sort::Text | Sort::PaddedText, Comparison::Eq | Comparison::Ne) => {
                matches!(collating, Collating::Default | Collating::Deterministic)
            }
            (Sort::Text | Sort::PaddedText, _) => collating == Collating::Default && !has_name,
            _ => true,
        };
        plain.then_some((op, sort))
    }
}

fn comparison_named(name: &str) -> Option<Comparison> {
    Some(match name {
        "=" => Comparison::Eq,
        "<>" => Comparison::Ne,
        "<" => Comparison::Lt,
        "<=" => Comparison::Le,
        ">" => Comparison::Gt,
        ">=" => Comparison::Ge,
        _ => return None,
    })
}
