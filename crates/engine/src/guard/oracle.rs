//! A proof's one way to learn about values, and its budget of steps.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use pgverdict_sql::tree::{Comparison, SlotId};
use pgverdict_sql::value::Datum;

use super::{Constant, Guard, Inputs, List, Origin, Test, within};

pub(crate) struct Oracle<'a> {
    inputs: Inputs<'a>,
    record: RefCell<Record>,
    members: RefCell<Vec<Datum<'static>>>,
    steps: Cell<u64>,
}

#[derive(Default)]
struct Record {
    guard: Guard,
    outcomes: HashMap<Test, bool>,
}

impl<'a> Oracle<'a> {
    pub(crate) fn new(inputs: Inputs<'a>, steps: u64) -> Self {
        Self { inputs, record: RefCell::default(), members: RefCell::default(), steps: Cell::new(steps) }
    }

    pub(crate) fn test(&self, test: Test) -> bool {
        let mut record = self.record.borrow_mut();
        if let Some(&outcome) = record.outcomes.get(&test) {
            return outcome;
        }
        let outcome = test.run(&self.inputs, &self.members.borrow());
        let fixed = match &test {
            Test::NotNull(a) | Test::Null(a) | Test::Printable(a) | Test::Meets(a, _) => a.is_fixed(),
            Test::Holds(a, _, b) | Test::AtMostOneAbove(a, b) | Test::Identical(a, b) => a.is_fixed() && b.is_fixed(),
            _ => false,
        };
        if !fixed {
            record.guard.0.push((test.clone(), outcome));
        }
        record.outcomes.insert(test, outcome);
        outcome
    }

    pub(crate) fn holds(&self, a: &Arc<Constant>, op: Comparison, b: &Arc<Constant>) -> bool {
        self.test(Test::Holds(a.clone(), op, b.clone()))
    }

    /// Makes the verdict depend on the slot's very text.
    pub(crate) fn pin(&self, slot: SlotId) {
        let literals = self.inputs.statement.iter().flat_map(|statement| statement.literals(slot));
        let test = Test::Spelled(slot, literals.map(|text| text.map(String::from)).collect());
        self.record.borrow_mut().guard.0.push((test, true));
    }

    /// The value's text, on which the verdict then depends.
    pub(crate) fn reveal(&self, constant: Constant) -> Option<String> {
        let text = self.inputs.read(&constant, &[]).and_then(|value| value.to_text());
        let (value, constant) = (text.as_deref().map(|text| constant.with_text(text)), Arc::new(constant));
        text.filter(|_| value.is_some_and(|value| self.test(Test::Identical(constant, value))))
    }

    /// Proves something of each member of a list. `prove` gets the depth of [`Origin::Member`],
    /// and runs once for each kind of member: those that pass the same tests share a proof.
    pub(crate) fn for_each<T, E>(
        &self,
        list: &Arc<List>,
        mut prove: impl FnMut(usize) -> Result<T, E>,
    ) -> Option<Result<Vec<(Guard, T)>, E>> {
        if !self.test(Test::Readable(list.clone())) {
            return None;
        }
        let outer = self.members.borrow().clone();
        let (mut kinds, mut failure) = (Vec::<(Guard, T)>::new(), None);
        self.inputs.each(list, &outer, &mut |member| {
            let members = within(&outer, member.clone());
            if member.is_null() || kinds.iter().any(|(guard, _)| guard.passes(&self.inputs, &members)) {
                return self.spend(1);
            }
            self.members.borrow_mut().push(member.into_owned());
            let outer_record = self.record.take();
            let result = prove(outer.len());
            let guard = self.record.replace(outer_record).guard;
            self.members.borrow_mut().pop();
            match result {
                Ok(proof) => kinds.push((guard, proof)),
                Err(error) => failure = Some((guard, error)),
            }
            failure.is_none()
        });
        let (test, result) = match failure {
            Some((guard, error)) => (Test::Any(list.clone(), guard), Err(error)),
            None if self.is_exhausted() => return None,
            None => (Test::Each(list.clone(), kinds.iter().map(|(guard, _)| guard.clone()).collect()), Ok(kinds)),
        };
        self.record.borrow_mut().guard.0.push((test, true));
        Some(result)
    }

    /// False once the budget is gone. Every search then gives up, which can only lose proofs.
    pub(crate) fn spend(&self, steps: usize) -> bool {
        self.steps.set(self.steps.get().saturating_sub(steps as u64));
        !self.is_exhausted()
    }

    pub(crate) fn is_exhausted(&self) -> bool {
        self.steps.get() == 0
    }

    pub(crate) fn into_guard(self) -> Guard {
        let mut guard = self.record.into_inner().guard;
        // A comparison that holds has read both of its values, so it speaks for simpler tests of them.
        let compared =
            guard.0.iter().filter_map(|test| if let (Test::Holds(a, _, b), true) = test { Some([a, b]) } else { None });
        let compared: HashSet<Arc<Constant>> = compared.flatten().cloned().collect();
        guard.0.retain(|(test, _)| match test {
            Test::NotNull(value) | Test::Null(value) => !compared.contains(value),
            Test::IsSet(name) => {
                !compared.iter().any(|value| matches!(&value.origin, Origin::Session(own) if own == name))
            }
            _ => true,
        });
        guard.0.shrink_to_fit();
        guard
    }
}
