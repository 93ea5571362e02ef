//! Entitlements and differences, for people.

use pgverdict_analysis::diff::{Change, Difference, Presence};
use pgverdict_analysis::survey::{Entitlement, Kind, Provenance};

use crate::output::{BAD, FAINT, GOOD, STRONG, UNSURE, styled};

/// Each entitlement, and indented under it, what is behind it. Those that differ only in access type share a line.
pub(super) fn entitlements(all: &[Entitlement]) -> Vec<String> {
    let alike = all.chunk_by(|a, b| *a == Entitlement { access: a.access.clone(), ..b.clone() });
    let merged = alike.filter_map(|alike| {
        let access = alike.iter().map(|it| &*it.access).collect::<Vec<_>>().join(", ");
        Some(Entitlement { access, ..alike.first()?.clone() })
    });
    merged.flat_map(|it| entitlement(&it)).collect()
}

fn entitlement(entitlement: &Entitlement) -> Vec<String> {
    let mut notes = Vec::new();
    if entitlement.kind != Kind::WriteRule {
        notes.extend(entitlement.definition.clone());
    }
    if entitlement.kind == Kind::View && !entitlement.sources.is_empty() {
        let relation = if entitlement.inferred { "inferred from" } else { "a view of" };
        notes.push(format!("{relation} {}", entitlement.sources.join(", ")));
    }
    notes.extend(entitlement.withheld.iter().map(|it| {
        styled(UNSURE, format_args!("lacks the factor {} on {} ({})", it.factor, it.table, it.columns.join(", ")))
    }));
    notes.extend(entitlement.grants.iter().map(provenance));
    let head = if entitlement.is_effective() { entitlement.to_string() } else { format!("{entitlement}: no effect") };
    std::iter::once(head).chain(indented(notes)).collect()
}

fn provenance(grant: &Provenance) -> String {
    let mut ways = Vec::new();
    ways.extend((grant.chain.len() > 1).then(|| grant.chain.join(" → ")));
    ways.extend(grant.copy_of.iter().map(|table| format!("as a copy of {table}")));
    ways.extend(grant.kept_from.iter().map(|role| format!("kept when {role} lost it")));
    let ways = if ways.is_empty() { String::new() } else { format!("  ({})", ways.join("; ")) };
    styled(FAINT, format_args!("{}:{}  {}{ways}", grant.file, grant.line, grant.statement))
}

pub(super) fn differences(differences: &[Difference]) -> Vec<String> {
    const NAMED: usize = 10;
    let mut lines = Vec::new();
    for Difference { subjects, change } in differences {
        let named = subjects.iter().take(NAMED).cloned().collect::<Vec<_>>().join(", ");
        let more = subjects.len().checked_sub(NAMED).filter(|&more| more > 0).map(|more| format!(" and {more} more"));
        let presence = match change.presence {
            Presence::Both => "",
            Presence::Added => " (new)",
            Presence::Removed => " (removed)",
        };
        lines.push(format!("{}{}{presence}", styled(STRONG, named), more.unwrap_or_default()));
        lines.extend(indented(changes(change)));
    }
    lines
}

fn changes(change: &Change) -> Vec<String> {
    let value =
        |value: &Option<String>| value.as_deref().map_or_else(|| "unset".to_owned(), pgverdict_sql::print::literal);
    let mut lines: Vec<_> = change
        .attributes
        .iter()
        .map(|it| format!("~ ${} was {}, is {}", it.name, value(&it.old), value(&it.new)))
        .collect();
    for (style, sign, rights, implied) in
        [(GOOD, '+', &change.gained, &change.implied_gained), (BAD, '-', &change.lost, &change.implied_lost)]
    {
        let sign = styled(style, sign);
        lines.extend(rights.iter().map(|right| match &right.definition {
            Some(definition) if right.kind != Kind::WriteRule => format!("{sign} {right}: {definition}"),
            _ if right.inferred => format!("{sign} {right}, from its sources"),
            _ => format!("{sign} {right}"),
        }));
        lines.extend(implied.iter().map(|rule| format!("{sign} by composition: {rule}")));
    }
    lines.extend(
        change.cut_at.map(|tables| format!("? joins of {tables} tables and more were not compared; raise --limit")),
    );
    lines
}

pub(super) fn indented(lines: Vec<String>) -> impl Iterator<Item = String> {
    lines.into_iter().map(|line| format!("  {line}"))
}

/// A name or a string may have a line break in it, and that must not end the comment.
pub(super) fn comments(lines: &[String]) -> String {
    lines.iter().flat_map(|line| line.split(['\n', '\r'])).map(|line| format!("-- {line}\n")).collect()
}
