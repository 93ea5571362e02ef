//! Verdicts, drawn for people.

use std::ops::Range;

use console::measure_text_width;
use pgverdict_engine::{ProofStep, Refusal};

use crate::output::{BAD, FAINT, styled};

/// What follows a refusal's message: the lines that it is about, underlined, then its detail and its hint.
pub(crate) fn refusal(text: &str, refusal: &Refusal) -> String {
    let mut drawn = String::new();
    if let Some(span) = refusal.span.filter(|span| span.start < span.end || span.start > 0) {
        for (line, marks) in underline(text, span.start..span.end) {
            drawn += &format!("  {line}\n  {}\n", styled(BAD, marks));
        }
    }
    for (label, field) in [("detail:", &refusal.detail), ("hint:", &refusal.hint)] {
        drawn.extend(field.iter().map(|field| format!("  {} {}\n", styled(FAINT, label), field.replace('\n', "\n  "))));
    }
    drawn
}

/// How many characters of a long line to show on either side of what is underlined, and of that itself.
const CONTEXT: usize = 60;

/// Each line that `span` touches, with the marks to print below it. An empty span gets one mark.
fn underline(text: &str, span: Range<usize>) -> Vec<(String, String)> {
    let (Some(before), Some(marked), Some(after)) =
        (text.get(..span.start), text.get(span.clone()), text.get(span.end..))
    else {
        return Vec::new();
    };
    let (before, after) = (before.rsplit('\n').next().unwrap_or(""), after.split('\n').next().unwrap_or(""));
    let last = marked.matches('\n').count();
    let line = |(index, marked): (usize, &str)| {
        let indent = marked.strip_suffix(marked.trim_start()).unwrap_or("");
        let before = tail(if index == 0 { before } else { "" }) + &printable(indent);
        let (marked, after) =
            (head(marked.trim_start(), 2 * CONTEXT), head(if index == last { after } else { "" }, CONTEXT));
        let marks = " ".repeat(measure_text_width(&before)) + &"^".repeat(measure_text_width(marked.trim_end()).max(1));
        (format!("{before}{marked}{after}").trim_end().to_owned(), marks)
    };
    marked.split('\n').enumerate().filter(|(_, marked)| last == 0 || !marked.trim().is_empty()).map(line).collect()
}

fn head(text: &str, length: usize) -> String {
    match text.char_indices().nth(length).and_then(|(cut, _)| text.get(..cut)) {
        Some(kept) => printable(kept) + "…",
        None => printable(text),
    }
}

fn tail(text: &str) -> String {
    match text.char_indices().nth_back(CONTEXT).and_then(|(cut, _)| text.get(cut..)) {
        Some(kept) => format!("…{}", printable(kept)),
        None => printable(text),
    }
}

/// Tabs and other control characters would move the marks, or drive the terminal.
fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

pub(crate) fn proof(steps: &[ProofStep]) -> String {
    fn draw(steps: &[ProofStep], margin: &str, drawn: &mut String) {
        for (index, step) in steps.iter().enumerate() {
            let (branch, below) = if index + 1 == steps.len() { ("└─", "   ") } else { ("├─", "│  ") };
            *drawn += &format!("{} {}\n", styled(FAINT, format_args!("{margin}{branch}")), printable(&step.text));
            draw(&step.children, &format!("{margin}{below}"), drawn);
        }
    }
    let mut drawn = String::new();
    draw(steps, "  ", &mut drawn);
    drawn
}

#[cfg(test)]
mod tests {
    use console::strip_ansi_codes;

    use super::*;

    fn underlined(text: &str, part: &str) -> Vec<String> {
        let start = text.rfind(part).unwrap();
        underline(text, start..start + part.len()).into_iter().flat_map(|(line, marks)| [line, marks]).collect()
    }

    #[test]
    fn marks_stand_below_the_span() {
        assert_eq!(underlined("SELECT 1;\nSELECT\ta, b\r\nFROM t", "a"), ["SELECT a, b", "       ^"]);
        assert_eq!(underlined("SELECT (", ""), ["SELECT (", "        ^"]);
    }

    #[test]
    fn a_span_of_several_lines_is_marked_on_each() {
        assert_eq!(underlined("x a\n\n  bc y", "a\n\n  bc"), ["x a", "  ^", "  bc y", "  ^^"]);
    }

    #[test]
    fn a_long_line_is_cut_around_the_span() {
        let lines = underlined(&format!("{0}here{0}", "é".repeat(500)), "here");
        assert_eq!(lines[0], format!("…{}here{}…", "é".repeat(CONTEXT + 1), "é".repeat(CONTEXT)));
        assert_eq!(lines[1], format!("{}^^^^", " ".repeat(CONTEXT + 2)));
    }

    #[test]
    fn a_proof_is_a_tree() {
        let step = |text: &str, children| ProofStep { text: text.to_owned(), children };
        let steps = [step("a", vec![step("b", vec![])]), step("c", vec![step("d", vec![])])];
        assert_eq!(strip_ansi_codes(&proof(&steps)), "  ├─ a\n  │  └─ b\n  └─ c\n     └─ d\n");
    }
}
