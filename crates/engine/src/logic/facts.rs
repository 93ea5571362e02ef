//! What is known of values, and what follows from it. A value is a node; nodes known to be the same form a class.
//!
//! Every question is answered "certainly" or "not known", so giving up is always sound.
#![allow(clippy::indexing_slicing, reason = "a node is an index that this module handed out")]

use std::sync::Arc;

use foldhash::HashMap;
use pgverdict_sql::tree::Comparison;
use smallvec::SmallVec;

use super::{Role, Symbol};
use crate::guard::{Constant, List, Oracle, Test};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Node(u32);

impl Node {
    pub(crate) const NULL: Self = Self(0);

    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone)]
pub(crate) struct Facts<'a> {
    pub(super) oracle: &'a Oracle<'a>,
    classes: Vec<Class>,
    constants: HashMap<Arc<Constant>, Node>,
    calls: Vec<Call>,
    arrays: Vec<(Arc<List>, Node)>,
    /// The first is below the second: strictly, or not.
    order: Vec<(Node, Node, bool)>,
    unequal: Vec<(Node, Node)>,
    inside: Vec<(Node, Arc<List>)>,
    outside: Vec<(Node, Arc<List>)>,
    /// Constants that were put in one class.
    clashes: Vec<(Arc<Constant>, Arc<Constant>)>,
    absurd: bool,
}

#[derive(Clone)]
struct Class {
    parent: Node,
    constant: Option<Arc<Constant>>,
    not_null: bool,
    integer: bool,
}

#[derive(Clone)]
struct Call {
    symbol: Arc<Symbol>,
    arguments: SmallVec<[Node; 4]>,
    result: Node,
}

impl<'a> Facts<'a> {
    pub(super) fn new(oracle: &'a Oracle<'a>) -> Self {
        let mut facts = Self {
            oracle,
            classes: Vec::with_capacity(64),
            constants: HashMap::default(),
            calls: Vec::new(),
            arrays: Vec::new(),
            order: Vec::new(),
            unequal: Vec::new(),
            inside: Vec::new(),
            outside: Vec::new(),
            clashes: Vec::new(),
            absurd: false,
        };
        facts.fresh(false, false);
        facts
    }

    pub(crate) fn len(&self) -> usize {
        self.classes.len()
    }

    pub(super) fn fresh(&mut self, not_null: bool, integer: bool) -> Node {
        let node = Node(self.classes.len() as u32);
        self.classes.push(Class { parent: node, constant: None, not_null, integer });
        node
    }

    pub(super) fn constant(&mut self, constant: &Arc<Constant>) -> Node {
        if let Some(&node) = self.constants.get(constant) {
            return node;
        }
        let node = self.fresh(false, false);
        self.classes[node.index()].constant = Some(constant.clone());
        self.constants.insert(constant.clone(), node);
        node
    }

    pub(super) fn array(&mut self, list: &Arc<List>) -> Node {
        if let Some((_, node)) = self.arrays.iter().find(|(known, _)| known == list) {
            return *node;
        }
        let node = self.fresh(false, false);
        self.arrays.push((list.clone(), node));
        node
    }

    pub(super) fn call(&mut self, symbol: &Arc<Symbol>, arguments: SmallVec<[Node; 4]>) -> Node {
        self.oracle.spend(self.calls.len() / 8 + 1);
        if let Some(call) = self.calls.iter().find(|call| self.is_call(call, symbol, &arguments)) {
            return call.result;
        }
        let call = Call { symbol: symbol.clone(), arguments, result: self.fresh(false, false) };
        self.see_through(&call);
        let result = call.result;
        self.calls.push(call);
        result
    }

    fn is_call(&self, call: &Call, symbol: &Symbol, arguments: &[Node]) -> bool {
        call.symbol.is(symbol)
            && call.arguments.len() == arguments.len()
            && call.arguments.iter().zip(arguments).all(|(&a, &b)| self.same(a, b))
    }

    /// Carries NULL, or its absence, between a call and its arguments; and a constant to its class.
    fn see_through(&mut self, call: &Call) {
        if call.symbol.strict && self.class(call.result).not_null {
            call.arguments.iter().for_each(|&argument| self.assume_not_null(argument));
        }
        if call.symbol.coalesces {
            self.coalesce(&call.arguments, call.result);
        }
        let (Role::Transparent, &[argument]) = (&call.symbol.role, call.arguments.as_slice()) else { return };
        if self.class(argument).not_null {
            self.assume_not_null(call.result);
        }
        if self.find(argument) == Node::NULL || self.find(call.result) == Node::NULL {
            self.unite(argument, call.result);
        }
        if let Some(constant) = self.constant_of(argument).filter(|_| call.symbol.is(Symbol::class())) {
            let class = self.constant(&constant.with_verbatim(false));
            self.unite(call.result, class);
        }
    }

    /// The result is the first argument that is not NULL. It is also the only one that it can be.
    fn coalesce(&mut self, arguments: &[Node], result: Node) {
        let left: SmallVec<[Node; 4]> =
            arguments.iter().copied().filter(|&node| self.find(node) != Node::NULL).collect();
        let (&first, rest) = left.split_first().unwrap_or((&Node::NULL, &[]));
        if self.is_not_null(first) || rest.iter().all(|&other| self.are_unequal(result, other)) {
            self.unite(result, first);
        }
    }

    /// Unites the results of equal calls, and tells whether there were any.
    pub(super) fn close_calls(&mut self) -> bool {
        let (calls, mut changed) = (std::mem::take(&mut self.calls), false);
        for call in calls {
            self.see_through(&call);
            self.oracle.spend(self.calls.len() / 8 + 1);
            match self.calls.iter().find(|other| self.is_call(other, &call.symbol, &call.arguments)) {
                Some(other) => changed |= self.unite(other.result, call.result),
                None => self.calls.push(call),
            }
        }
        changed
    }

    /// Each call that gives the same result whenever it has the same arguments.
    pub(crate) fn calls(&self) -> impl Iterator<Item = (&[Node], Node)> {
        let functions = self.calls.iter().filter(|call| !call.symbol.unique && !call.symbol.spans_rows());
        functions.map(|call| (call.arguments.as_slice(), call.result))
    }

    pub(crate) fn find(&self, mut node: Node) -> Node {
        while self.classes[node.index()].parent != node {
            node = self.classes[node.index()].parent;
        }
        node
    }

    fn class(&self, node: Node) -> &Class {
        &self.classes[self.find(node).index()]
    }

    pub(crate) fn constant_of(&self, node: Node) -> Option<&Arc<Constant>> {
        self.class(node).constant.as_ref()
    }

    /// The older node stays the root, so NULL always is one.
    pub(crate) fn unite(&mut self, a: Node, b: Node) -> bool {
        let (a, b) = (self.find(a), self.find(b));
        if a == b {
            return false;
        }
        let (root, child) = if a.0 < b.0 { (a, b) } else { (b, a) };
        self.classes[child.index()].parent = root;
        let child = self.classes[child.index()].clone();
        let root = &mut self.classes[root.index()];
        root.not_null |= child.not_null;
        root.integer |= child.integer;
        match (&root.constant, child.constant) {
            (Some(kept), Some(other)) => self.clashes.push((kept.clone(), other)),
            (None, other) => root.constant = other,
            (Some(_), None) => {}
        }
        true
    }

    pub(super) fn assume_absurd(&mut self) {
        self.absurd = true;
    }

    pub(crate) fn assume_not_null(&mut self, node: Node) {
        let root = self.find(node);
        self.classes[root.index()].not_null = true;
    }

    pub(super) fn assume(&mut self, a: Node, op: Comparison, b: Node) {
        self.assume_not_null(a);
        self.assume_not_null(b);
        match op {
            Comparison::Eq => _ = self.unite(a, b),
            Comparison::Ne => self.unequal.push((a, b)),
            Comparison::Lt | Comparison::Le => self.order.push((a, b, op == Comparison::Lt)),
            Comparison::Gt | Comparison::Ge => self.order.push((b, a, op == Comparison::Gt)),
        }
    }

    pub(super) fn assume_in(&mut self, node: Node, list: &Arc<List>) {
        self.assume_not_null(node);
        self.inside.push((node, list.clone()));
    }

    pub(super) fn assume_not_in(&mut self, node: Node, list: &Arc<List>) {
        self.outside.push((node, list.clone()));
    }

    /// The same value, or both NULL.
    pub(crate) fn same(&self, a: Node, b: Node) -> bool {
        self.find(a) == self.find(b)
            || match (self.constant_of(a), self.constant_of(b)) {
                (Some(a), Some(b)) if a.verbatim && b.verbatim => {
                    self.oracle.test(Test::Identical(a.clone(), b.clone()))
                }
                (Some(a), Some(b)) if !a.verbatim && !b.verbatim => self.oracle.holds(a, Comparison::Eq, b),
                _ => false,
            }
    }

    pub(crate) fn is_identical(&self, a: &Arc<Constant>, b: &Arc<Constant>) -> bool {
        a.ty == b.ty && self.oracle.test(Test::Identical(a.clone(), b.clone()))
    }

    pub(crate) fn is_not_null(&self, node: Node) -> bool {
        let class = self.class(node);
        class.not_null
            || class.constant.as_ref().is_some_and(|constant| self.oracle.test(Test::NotNull(constant.clone())))
            || self.lists(&self.outside, node).any(|list| self.has_members(list))
    }

    fn has_members(&self, list: &Arc<List>) -> bool {
        self.oracle.test(Test::Readable(list.clone())) && !self.oracle.test(Test::Empty(list.clone()))
    }

    pub(super) fn is_null(&self, node: Node) -> bool {
        self.find(node) == Node::NULL
            || (!self.class(node).not_null
                && self.constant_of(node).is_some_and(|constant| self.oracle.test(Test::Null(constant.clone()))))
    }

    pub(super) fn holds(&self, a: Node, op: Comparison, b: Node) -> bool {
        match op {
            Comparison::Eq if self.same(a, b) => self.is_not_null(a) || self.is_not_null(b),
            Comparison::Eq if self.order.is_empty() => self.by_list(a, op, b) || self.by_list(b, op, a),
            Comparison::Eq => self.is_below(a, b, false) && self.is_below(b, a, false),
            Comparison::Ne => self.are_unequal(a, b),
            Comparison::Lt | Comparison::Le => self.is_below(a, b, op == Comparison::Lt),
            Comparison::Gt | Comparison::Ge => self.is_below(b, a, op == Comparison::Gt),
        }
    }

    fn lists<'f>(&'f self, facts: &'f [(Node, Arc<List>)], node: Node) -> impl Iterator<Item = &'f Arc<List>> {
        facts.iter().filter(move |(member, _)| self.find(*member) == self.find(node)).map(|(_, list)| list)
    }

    /// Whether `a` is in a list all of whose members compare so with the constant `b`.
    fn by_list(&self, a: Node, op: Comparison, b: Node) -> bool {
        self.constant_of(b).is_some_and(|b| {
            self.lists(&self.inside, a).any(|list| self.oracle.test(Test::All(list.clone(), op, b.clone())))
        })
    }

    fn by_value(&self, a: Node, op: Comparison, b: Node) -> bool {
        self.constant_of(a).zip(self.constant_of(b)).is_some_and(|(a, b)| self.oracle.holds(a, op, b))
    }

    fn are_unequal(&self, a: Node, b: Node) -> bool {
        let excluded = |a, b| {
            self.constant_of(b).is_some_and(|b| {
                self.lists(&self.outside, a).any(|list| self.oracle.test(Test::Contains(list.clone(), b.clone())))
            })
        };
        self.oracle.spend(self.unequal.len())
            && (self.by_value(a, Comparison::Ne, b)
                || self
                    .unequal
                    .iter()
                    .any(|&(x, y)| self.same(a, x) && self.same(b, y) || self.same(a, y) && self.same(b, x))
                || self.by_list(a, Comparison::Ne, b)
                || self.by_list(b, Comparison::Ne, a)
                || excluded(a, b)
                || excluded(b, a)
                || self.is_below(a, b, true)
                || self.is_below(b, a, true))
    }

    /// Looks for a bound above `a` that is not above a bound below `b`.
    fn is_below(&self, a: Node, b: Node, strictly: bool) -> bool {
        let (uppers, lowers) = (self.bounds(a, true), self.bounds(b, false));
        self.oracle.spend(uppers.len() * lowers.len())
            && uppers.iter().any(|&(upper, a_strict)| {
                lowers.iter().any(|&(lower, b_strict)| {
                    let gap = strictly && !a_strict && !b_strict;
                    let (op, reversed) =
                        if gap { (Comparison::Lt, Comparison::Gt) } else { (Comparison::Le, Comparison::Ge) };
                    // Between whole numbers, `a < 50` is `a <= 49`.
                    let steps = (a_strict && self.class(a).integer) || (b_strict && self.class(b).integer);
                    (upper == lower && !gap && self.is_not_null(upper))
                        || self.by_value(upper, op, lower)
                        || self.by_list(upper, op, lower)
                        || self.by_list(lower, reversed, upper)
                        || (steps && !strictly && self.is_at_most_one_above(upper, lower))
                })
            })
    }

    fn is_at_most_one_above(&self, upper: Node, lower: Node) -> bool {
        let constants = self.constant_of(upper).zip(self.constant_of(lower));
        constants.is_some_and(|(upper, lower)| self.oracle.test(Test::AtMostOneAbove(upper.clone(), lower.clone())))
    }

    /// The node itself, and all that are known to be above or below it, each with whether strictly so.
    fn bounds(&self, node: Node, above: bool) -> SmallVec<[(Node, bool); 4]> {
        let mut found = SmallVec::from_elem((self.find(node), false), 1);
        let mut next = 0;
        while let Some(&(from, strict)) = found.get(next).filter(|_| self.oracle.spend(self.order.len())) {
            for &(low, high, edge) in &self.order {
                let (near, far) = if above { (low, high) } else { (high, low) };
                let bound = (self.find(far), strict || edge);
                if self.find(near) == from && !found.contains(&bound) {
                    found.push(bound);
                }
            }
            next += 1;
        }
        found
    }

    pub(super) fn is_in(&self, node: Node, list: &Arc<List>) -> bool {
        let contains = |constant: &Arc<Constant>| self.oracle.test(Test::Contains(list.clone(), constant.clone()));
        self.lists(&self.inside, node).any(|known| known == list)
            || self.constant_of(node).is_some_and(contains)
            || self.lists(&self.inside, node).any(|known| self.oracle.test(Test::Subset(known.clone(), list.clone())))
    }

    pub(super) fn is_not_in(&self, node: Node, list: &Arc<List>) -> bool {
        if self.lists(&self.outside, node).any(|known| known == list) {
            return true;
        }
        let differs = |value: &Arc<Constant>| {
            self.oracle.test(Test::NotNull(value.clone()))
                && self.oracle.test(Test::All(list.clone(), Comparison::Ne, value.clone()))
        };
        let all_differ = |known: &Arc<List>| self.oracle.test(Test::Disjoint(known.clone(), list.clone()));
        self.oracle.test(Test::HasNoNull(list.clone()))
            && (self.constant_of(node).is_some_and(differs)
                || self.lists(&self.inside, node).any(all_differ)
                || self
                    .lists(&self.outside, node)
                    .any(|known| self.oracle.test(Test::Subset(list.clone(), known.clone()))))
    }

    /// Whether no values can meet all that was assumed.
    pub(super) fn is_absurd(&self) -> bool {
        let never = |node: Node, list: &Arc<List>| {
            let lacks =
                |value: &Arc<Constant>| self.oracle.test(Test::All(list.clone(), Comparison::Ne, value.clone()));
            self.oracle.test(Test::Empty(list.clone()))
                || self.constant_of(node).is_some_and(lacks)
                || self.is_not_in(node, list)
        };
        self.absurd
            || self.is_not_null(Node::NULL)
            || self.clashes.iter().any(|(a, b)| self.oracle.holds(a, Comparison::Ne, b))
            || self.unequal.iter().any(|&(a, b)| self.holds(a, Comparison::Eq, b))
            || self.order.iter().any(|&(low, high, strict)| self.is_below(high, low, !strict))
            || self.inside.iter().any(|(node, list)| never(*node, list))
            || self.outside.iter().any(|(node, list)| self.is_in(*node, list))
    }
}
