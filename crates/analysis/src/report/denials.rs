//! The commonest denials of an audit log.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use pgverdict_sql::Scan;
use serde::Serialize;

/// How many statements a report lists.
const LISTED: usize = 50;

/// A refused statement, as the log has it.
#[derive(Clone, Copy, Debug)]
pub struct Denial<'a> {
    pub time: &'a str,
    pub user: &'a str,
    pub statement: &'a str,
    /// Whether the statement and the reason may still have literals.
    pub literals: bool,
    pub code: &'a str,
    pub reason: &'a str,
    /// False in observe mode.
    pub enforced: bool,
}

/// Counts denials by their statement without its literals, so a report has no values from the log.
#[derive(Debug, Default)]
pub struct Denials {
    groups: BTreeMap<String, Tally>,
}

#[derive(Debug, Default, Serialize)]
struct Tally {
    count: u64,
    /// Those that were forwarded all the same.
    observed: u64,
    last: String,
    /// Each SQLSTATE with its message.
    reasons: BTreeSet<[String; 2]>,
    #[serde(serialize_with = "commonest_first")]
    users: BTreeMap<String, u64>,
}

#[derive(Serialize)]
pub(super) struct Summary<'a> {
    total: u64,
    kinds: usize,
    commonest: Vec<Group<'a>>,
}

#[derive(Serialize)]
struct Group<'a> {
    statement: &'a str,
    #[serde(flatten)]
    tally: &'a Tally,
}

impl Denials {
    pub fn add(&mut self, denial: Denial<'_>) {
        // Errors other than a denial and a lack of support quote the text that they stumbled on.
        let may_quote = denial.literals && !matches!(denial.code, "42501" | "0A000");
        let statement = if denial.literals { redacted(denial.statement) } else { denial.statement.to_owned() };
        let tally = self.groups.entry(statement).or_default();
        tally.reasons.insert([denial.code, if may_quote { "" } else { denial.reason }].map(str::to_owned));
        tally.count += 1;
        tally.observed += u64::from(!denial.enforced);
        *tally.users.entry(denial.user.to_owned()).or_default() += 1;
        if tally.last.as_str() < denial.time {
            denial.time.clone_into(&mut tally.last);
        }
    }

    pub(super) fn summary(&self) -> Summary<'_> {
        let mut commonest: Vec<_> = self.groups.iter().map(|(statement, tally)| Group { statement, tally }).collect();
        commonest.sort_by_key(|group| Reverse(group.tally.count));
        commonest.truncate(LISTED);
        Summary { total: self.groups.values().map(|tally| tally.count).sum(), kinds: self.groups.len(), commonest }
    }
}

/// Empty if the text does not scan.
fn redacted(text: &str) -> String {
    let mut scan = Scan::default();
    let count = scan.read(text).map_or(0, |()| scan.len());
    (0..count).filter_map(|index| Some(scan.statement(text, index)?.redacted())).collect::<Vec<_>>().join("; ")
}

fn commonest_first<S: serde::Serializer>(users: &BTreeMap<String, u64>, serializer: S) -> Result<S::Ok, S::Error> {
    let mut users: Vec<_> = users.iter().collect();
    users.sort_by_key(|&(_, &count)| Reverse(count));
    users.serialize(serializer)
}
