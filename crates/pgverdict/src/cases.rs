//! Files of policy tests: `-- as USER`, then `-- allow WHY` or `-- deny WHY` above each case's SQL.

/// Statements that are sent as one query, in a new session.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Case {
    /// Of its `-- allow` or `-- deny`, from 1.
    pub line: usize,
    pub user: String,
    pub allowed: bool,
    pub reason: String,
    /// Without its last semicolon.
    pub sql: String,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {mistake}")]
pub struct Error {
    line: usize,
    mistake: Mistake,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
enum Mistake {
    #[error("`-- as` needs a user's name")]
    NamelessUser,
    #[error("a case needs an `-- as USER` line above it")]
    CaseWithoutUser,
    #[error("a statement needs an `-- allow` or `-- deny` line above it")]
    StrayStatement,
    #[error("the case has no statement")]
    EmptyCase,
}

/// Reads a file's cases. Every statement must belong to one, so that none goes untested unnoticed.
pub fn read(text: &str) -> Result<Vec<Case>, Error> {
    let (mut cases, mut user, mut in_case) = (Vec::<Case>::new(), None, false);
    for (content, line) in text.lines().zip(1..) {
        let fail = |mistake| Error { line, mistake };
        match directive(content) {
            Some((Directive::As, "")) => return Err(fail(Mistake::NamelessUser)),
            Some((Directive::As, name)) => (user, in_case) = (Some(name), false),
            Some((Directive::Expect { allowed }, reason)) => {
                let user = user.ok_or(fail(Mistake::CaseWithoutUser))?.to_owned();
                cases.push(Case { line, user, allowed, reason: reason.to_owned(), sql: String::new() });
                in_case = true;
            }
            None => match cases.last_mut().filter(|_| in_case) {
                Some(case) => case.sql.extend([content, "\n"]),
                None if is_blank(content) => {}
                None => return Err(fail(Mistake::StrayStatement)),
            },
        }
    }
    for case in &mut cases {
        case.sql = case.sql.trim().trim_end_matches(';').to_owned();
        if case.sql.lines().all(is_blank) {
            return Err(Error { line: case.line, mistake: Mistake::EmptyCase });
        }
    }
    Ok(cases)
}

enum Directive {
    As,
    Expect { allowed: bool },
}

/// Only lower case counts, so that a comment can begin with "As" or "Allow".
fn directive(line: &str) -> Option<(Directive, &str)> {
    let comment = line.trim().strip_prefix("--")?.trim_start();
    let (word, rest) = comment.split_once([' ', '\t', ':']).unwrap_or((comment, ""));
    let directive = match word {
        "as" => Directive::As,
        "allow" => Directive::Expect { allowed: true },
        "deny" => Directive::Expect { allowed: false },
        _ => return None,
    };
    Some((directive, rest.trim()))
}

fn is_blank(line: &str) -> bool {
    line.trim().is_empty() || line.trim_start().starts_with("--")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_case_runs_to_the_next_directive() {
        let text =
            "-- Allow me a comment\n-- as ann\n-- allow two lines\nSELECT 1\nFROM t;\n\n-- as bo\n--deny\nTABLE u";
        let case = |line, user: &str, allowed, reason: &str, sql: &str| Case {
            line,
            user: user.to_owned(),
            allowed,
            reason: reason.to_owned(),
            sql: sql.to_owned(),
        };
        let expected = [case(3, "ann", true, "two lines", "SELECT 1\nFROM t"), case(8, "bo", false, "", "TABLE u")];
        assert_eq!(read(text).unwrap(), expected);
    }

    #[test]
    fn what_would_go_untested_is_a_mistake() {
        for (text, line, mistake) in [
            ("-- as\n", 1, Mistake::NamelessUser),
            ("-- allow x\nSELECT 1", 1, Mistake::CaseWithoutUser),
            ("-- as ann\nSELECT 1", 2, Mistake::StrayStatement),
            ("-- as ann\n-- allow x\nSELECT 1;\n-- as bo\nSELECT 2", 5, Mistake::StrayStatement),
            ("-- as ann\n-- allow x\n-- a comment\n-- deny y\nSELECT 1", 2, Mistake::EmptyCase),
        ] {
            assert_eq!(read(text), Err(Error { line, mistake }), "{text}");
        }
    }
}
