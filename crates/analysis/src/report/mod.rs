//! One database's policy as a page that needs no other file and no network.
//!
//! All that comes from the database, the policy or the log travels as one JSON value. The scripts in `page` put it on
//! the screen as text, never as markup.

mod contents;
mod denials;

use contents::Contents;
pub use denials::{Denial, Denials};
use pgverdict_engine::Engine;

use crate::rules::ClosureOptions;

const PAGE: &str = include_str!("page/page.html");
const STYLE: &str = include_str!("page/page.css");
/// Each after those that it imports.
const MODULES: [&str; 8] = [
    include_str!("page/dom.mjs"),
    include_str!("page/data.mjs"),
    include_str!("page/cell.mjs"),
    include_str!("page/graphs.mjs"),
    include_str!("page/details.mjs"),
    include_str!("page/matrix.mjs"),
    include_str!("page/denials.mjs"),
    include_str!("page/main.mjs"),
];

/// `denials` is `None` without an audit log.
pub fn html(engine: &Engine, denials: Option<&Denials>, closure: ClosureOptions) -> serde_json::Result<String> {
    // Without a `<`, nothing in the data can end its element or start a comment.
    let data = serde_json::to_string(&Contents::new(engine, denials, closure))?.replace('<', "\\u003c");
    // An inline script cannot import, so the modules become one.
    let lines = MODULES.iter().flat_map(|module| module.lines()).filter(|line| !line.starts_with("import "));
    let script = lines.collect::<Vec<_>>().join("\n");
    Ok(PAGE.replacen("/* style */", STYLE, 1).replacen("/* script */", &script, 1).replacen("/* data */", &data, 1))
}
