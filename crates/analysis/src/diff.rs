//! What each subject gains or loses between two policies of one database.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use pgverdict_engine::Engine;
use pgverdict_policy::{SubjectId, Subjects};
use serde::Serialize;

use crate::rules::{Closure, ClosureOptions, Description, JoinSchema, Written};
use crate::survey::{Entitlement, Kind, Survey, Withheld};

/// A change that is the same for some subjects.
#[derive(Clone, Debug, Serialize)]
pub struct Difference {
    pub subjects: Vec<String>,
    #[serde(flatten)]
    pub change: Change,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Change {
    pub presence: Presence,
    /// An attribute decides which rows a user's views have.
    pub attributes: Vec<AttributeChange>,
    pub gained: Vec<Entitlement>,
    pub lost: Vec<Entitlement>,
    /// The rules that nobody wrote, and that composition now gives.
    pub implied_gained: Vec<Description>,
    pub implied_lost: Vec<Description>,
    /// Set if a closure was too large. The implied rules are then only those with fewer tables than this.
    pub cut_at: Option<usize>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Presence {
    #[default]
    Both,
    Added,
    Removed,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct AttributeChange {
    pub name: String,
    pub old: Option<String>,
    pub new: Option<String>,
}

/// Both engines must have the same catalog. `limit` caps each closure.
pub fn diff(old: &Engine, new: &Engine, limit: usize) -> Vec<Difference> {
    let sides = [old, new].map(|it| Side { survey: Survey::new(it), schema: JoinSchema::new(it.policy()) });
    let [before, after] = [old, new].map(|engine| engine.policy().subjects());
    let kept = after.iter().map(|id| [counterpart(after, id, before), Some(id)]);
    let removed = before.iter().filter(|&id| counterpart(before, id, after).is_none()).map(|id| [Some(id), None]);

    let mut by_rights = HashMap::new();
    let (mut differences, mut positions) = (Vec::<Difference>::new(), BTreeMap::new());
    for [then, now] in kept.chain(removed) {
        let rights = [(old, then), (new, now)].map(|(engine, id)| Some(engine.policy().rights_of(id?).id()));
        // The engine cannot be asked about PUBLIC, so no rights to views are inferred for it.
        let key = (rights, now == Some(SubjectId::PUBLIC));
        let mut change = by_rights.entry(key).or_insert_with(|| compare(&sides, [then, now], limit)).clone();
        let name = match (then, now) {
            (Some(then), Some(now)) => {
                change.attributes = attributes(before.attributes(then), after.attributes(now));
                after.name(now)
            }
            (None, Some(now)) => {
                change.presence = Presence::Added;
                after.name(now)
            }
            (then, None) => {
                change.presence = Presence::Removed;
                then.map_or("", |then| before.name(then))
            }
        };
        if change != Change::default() {
            let position = *positions.entry(change.clone()).or_insert(differences.len());
            match differences.get_mut(position) {
                Some(difference) => difference.subjects.push(name.to_owned()),
                None => differences.push(Difference { subjects: vec![name.to_owned()], change }),
            }
        }
    }
    differences
}

/// The subject of the same name and kind in another policy.
fn counterpart(ours: &Subjects, id: SubjectId, theirs: &Subjects) -> Option<SubjectId> {
    if id == SubjectId::PUBLIC {
        return Some(id);
    }
    theirs.named(ours.name(id)).filter(|&other| theirs.is_user(other) == ours.is_user(id))
}

struct Side<'a> {
    survey: Survey<'a>,
    schema: JoinSchema<'a>,
}

impl Side<'_> {
    fn entitlements(&self, subject: Option<SubjectId>) -> Vec<Entitlement> {
        subject.into_iter().flat_map(|it| self.survey.summary(it)).filter(Entitlement::is_effective).collect()
    }

    /// An administrator's rules are not listed: there is nothing that it lacks.
    fn written(&self, subject: Option<SubjectId>) -> Option<Vec<Written>> {
        let Some(subject) = subject else { return Some(Vec::new()) };
        let rights = self.survey.policy().rights_of(subject);
        (!rights.is_admin()).then(|| self.schema.written_on(&rights, self.survey.tables(subject).into_iter()))
    }
}

fn compare([old, new]: &[Side<'_>; 2], [then, now]: [Option<SubjectId>; 2], limit: usize) -> Change {
    let (before, after) = (old.entitlements(then), new.entitlements(now));
    let mut change = Change { gained: beyond(&after, &before), lost: beyond(&before, &after), ..Change::default() };
    let Some((before, after)) = old.written(then).zip(new.written(now)).filter(|(before, after)| !same(before, after))
    else {
        return change;
    };
    // Both are closed under the same joins: declaring one gives nobody anything new.
    let schema = if now.is_some() { &new.schema } else { &old.schema };
    let [before, after] = near_change(schema, before, after);
    let [then, now] = [&before, &after].map(|it| schema.closure(it, ClosureOptions { limit, merge: true }));
    change.cut_at = then.cut_at.into_iter().chain(now.cut_at).min();
    let implied = |ours: &Closure, written: &[Written], theirs: &Closure| {
        let rules = ours.merged(schema).into_iter().map(|member| &member.rule);
        let rules = rules.filter(|rule| change.cut_at.is_none_or(|cut| rule.path.tables().len() < cut));
        let rules = rules.filter(|rule| !written.iter().any(|it| it.rule == **rule));
        let news = rules.filter(|rule| !theirs.members.iter().any(|it| schema.answers(&it.rule, rule)));
        news.map(|rule| rule.describe(schema.catalog())).collect()
    };
    (change.implied_gained, change.implied_lost) = (implied(&now, &after, &then), implied(&then, &before, &now));
    change
}

fn same(before: &[Written], after: &[Written]) -> bool {
    let [before, after] = [before, after].map(|it| it.iter().map(|it| &it.rule).collect::<BTreeSet<_>>());
    before == after
}

/// Only the rules that a chain of joins connects with a changed one: the closure of the others stays as it was.
fn near_change(schema: &JoinSchema<'_>, before: Vec<Written>, after: Vec<Written>) -> [Vec<Written>; 2] {
    let [old, new] = [&before, &after].map(|it| it.iter().map(|it| &it.rule).collect::<BTreeSet<_>>());
    let held: BTreeSet<_> = old.union(&new).flat_map(|rule| rule.path.tables()).copied().collect();
    let mut pending: Vec<_> = old.symmetric_difference(&new).flat_map(|rule| rule.path.tables()).copied().collect();
    let mut near = BTreeSet::new();
    while let Some(table) = pending.pop() {
        if held.contains(&table) && near.insert(table) {
            pending.extend(schema.around(table));
        }
    }
    [before, after].map(|rules| rules.into_iter().filter(|it| !it.rule.path.tables().is_disjoint(&near)).collect())
}

/// What `ours` gives and `theirs` does not.
fn beyond(ours: &[Entitlement], theirs: &[Entitlement]) -> Vec<Entitlement> {
    if theirs.iter().any(|it| it.kind == Kind::Database) {
        return Vec::new();
    }
    let mut alike: BTreeMap<_, Vec<&Entitlement>> = BTreeMap::new();
    theirs.iter().for_each(|it| alike.entry((it.kind, &it.name)).or_default().push(it));
    let news = |ours: &Entitlement| {
        let gives = |it: &&&Entitlement| {
            (it.access == ours.access || ours.access == "DESCRIBE") && it.definition == ours.definition
        };
        let others: Vec<_> = alike.get(&(ours.kind, &ours.name)).into_iter().flatten().filter(gives).collect();
        let Some(columns) = ours.columns.as_ref().filter(|columns| !columns.is_empty()) else {
            // A view of the policy gives more when a factor withholds less of it.
            let is_no_wider = |it: &&&Entitlement| {
                it.withheld.iter().all(|theirs| ours.withheld.iter().any(|ours| covers(ours, theirs)))
            };
            return (!others.iter().any(is_no_wider)).then(|| ours.clone());
        };
        let is_new =
            |column: &&String| !others.iter().filter_map(|it| it.columns.as_ref()).any(|it| it.contains(column));
        let new: Vec<_> = columns.iter().filter(is_new).cloned().collect();
        let all_columns = ours.all_columns && new.len() == columns.len();
        (!new.is_empty()).then(|| Entitlement { columns: Some(new), all_columns, withheld: Vec::new(), ..ours.clone() })
    };
    ours.iter().filter_map(news).collect()
}

fn covers(ours: &Withheld, theirs: &Withheld) -> bool {
    ours.table == theirs.table && theirs.columns.iter().all(|column| ours.columns.contains(column))
}

fn attributes(old: &[(String, String)], new: &[(String, String)]) -> Vec<AttributeChange> {
    let value = |attributes: &[(String, String)], name: &String| {
        attributes.iter().find(|it| it.0 == *name).map(|it| it.1.clone())
    };
    let names: BTreeSet<&String> = old.iter().chain(new).map(|(name, _)| name).collect();
    let changes = names.into_iter().map(|name| AttributeChange {
        name: name.clone(),
        old: value(old, name),
        new: value(new, name),
    });
    changes.filter(|change| change.old != change.new).collect()
}
