//! Subjects and factors, which all databases share.

use foldhash::HashMap;

use super::Report;
use crate::order::Subject;
use crate::syntax::{Kind, Name, Statement, SubjectDeclaration};
use crate::{FactorId, Factors, Origin, SubjectId, Subjects};

/// Parameters whose values the proxy supplies, and settings that mean something else to it.
const BUILT_IN_PARAMETERS: [&str; 5] = ["current_user", "client_addr", "now", "token", "permissions"];

/// The name of a parameter that the policy may give a value, or leave to set.
pub(super) fn parameter(origin: &Origin, name: &Name, report: &mut Report) -> Option<String> {
    let text = name.text.to_ascii_lowercase();
    if BUILT_IN_PARAMETERS.contains(&text.as_str()) {
        return report.mistake(
            origin.at(name.span).error(format!("\"{text}\" is built in, and cannot be a parameter of yours")),
        );
    }
    Some(text)
}

pub(super) fn subjects(statements: &[Statement], report: &mut Report) -> Subjects {
    let mut declared: Vec<(&Origin, &SubjectDeclaration)> = Vec::new();
    let mut ids: HashMap<&str, SubjectId> = HashMap::default();
    for Statement { origin, kind } in statements {
        let Kind::Subject(subject) = kind else { continue };
        let (name, place) = (subject.name.text.as_str(), origin.at(subject.name.span));
        if name.eq_ignore_ascii_case("public") {
            report.errors.push(place.error("PUBLIC is built in, and has every user and role"));
        } else if let Some((first, _)) = ids.get(name).and_then(|id| declared.get(id.0 - 1)) {
            report.errors.push(
                place.error(format!("\"{name}\" already exists")).with_help(format!("it is declared at {first}")),
            );
        } else {
            declared.push((origin, subject));
            ids.insert(name, SubjectId(declared.len()));
        }
    }
    let declaration = |id: SubjectId| declared.get(id.0.checked_sub(1)?).copied();
    let role = |origin: &Origin, name: &Name, report: &mut Report| match ids.get(name.text.as_str()) {
        Some(&id) if declaration(id).is_some_and(|(_, role)| !role.is_user) => Some(id),
        Some(_) => report.mistake(origin.at(name.span).error(format!("\"{}\" is a user, not a role", name.text))),
        None if name.text == "public" => None,
        None => {
            let roles = declared.iter().filter(|(_, role)| !role.is_user).map(|(_, role)| role.name.text.as_str());
            report.mistake(report.unknown(origin, "role", name, roles))
        }
    };
    let mut all = vec![Subject { name: "PUBLIC".to_owned(), ..Subject::default() }];
    for &(origin, subject) in &declared {
        let parents = subject.parents.iter().filter_map(|parent| role(origin, parent, report)).collect();
        let attributes = attributes(origin, subject, report);
        all.push(Subject { name: subject.name.text.clone(), is_user: subject.is_user, parents, attributes });
    }

    let (subjects, cycles) = Subjects::close(all);
    for cycle in cycles {
        let Some((origin, last)) = cycle.last().copied().and_then(declaration) else { continue };
        let names: Vec<_> = cycle.last().into_iter().chain(&cycle).map(|&role| subjects.name(role)).collect();
        let message = format!("roles inherit each other in a cycle: {}", names.join(" -> "));
        report.errors.push(origin.at(last.name.span).error(message));
    }
    subjects
}

fn attributes(origin: &Origin, user: &SubjectDeclaration, report: &mut Report) -> Vec<(String, String)> {
    let mut attributes: Vec<(String, String)> = Vec::new();
    for (written, value) in &user.attributes {
        let Some(name) = parameter(origin, written, report) else { continue };
        if attributes.iter().any(|(earlier, _)| *earlier == name) {
            report.errors.push(origin.at(written.span).error(format!("attribute \"{name}\" is given twice")));
        }
        attributes.push((name, value.clone()));
    }
    attributes
}

pub(super) fn factors(statements: &[Statement], report: &mut Report) -> Factors {
    let mut factors = Factors::built_in();
    for Statement { origin, kind } in statements {
        let Kind::Factor { name, parent } = kind else { continue };
        let found = factors.named(&parent.text);
        if factors.named(&name.text).is_some() {
            report.errors.push(origin.at(name.span).error(format!("factor \"{}\" already exists", name.text)));
            continue;
        } else if found.is_none() {
            report.errors.push(report.unknown(origin, "factor", parent, factors.names()));
        } else if found == Some(FactorId::ORDINARY) {
            let error = origin.at(parent.span).error("\"ordinary\" cannot be divided");
            report.errors.push(error.with_help("put the factor UNDER information"));
        }
        factors.add(&name.text, found.filter(|&parent| parent != FactorId::ORDINARY));
    }
    factors
}
