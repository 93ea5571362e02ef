//! A graph in Graphviz's language, with a cluster for each table.

use super::{Colour, End, Graph};

impl Graph {
    pub fn dot(&self) -> String {
        let mut lines = vec![
            "digraph schema {".to_owned(),
            format!("  graph [label={}, labelloc=t, rankdir=LR, fontname=monospace];", quoted(&self.caption)),
            "  node [fontname=monospace];".to_owned(),
        ];
        for (index, table) in self.tables.iter().enumerate() {
            let id = |node| id(End { table: index, node });
            lines.push(format!("  subgraph cluster_{index} {{"));
            lines.push(format!("    graph [label={}, {}];", quoted(&table.name), line_style(table.colour)));
            for (at, node) in table.nodes.iter().enumerate() {
                let shape = if node.is_key { "box" } else { "ellipse" };
                let (label, style) = (quoted(&node.name), node_style(node.colour));
                lines.push(format!("    {} [label={label}, shape={shape}, {style}];", id(at)));
            }
            for key in 0..table.nodes.iter().filter(|node| node.is_key).count() {
                let arcs = table.nodes.iter().enumerate().filter_map(|(at, node)| Some((at, node.arc?)));
                lines.extend(arcs.map(|(at, arc)| format!("    {} -> {} [{}];", id(key), id(at), line_style(arc))));
            }
            lines.push("  }".to_owned());
        }
        for link in &self.links {
            let direction = if link.is_foreign_key { "" } else { ", dir=none" };
            lines.push(format!("  {} -> {} [{}{direction}];", id(link.from), id(link.to), line_style(link.colour)));
        }
        lines.join("\n") + "\n}\n"
    }
}

fn id(end: End) -> String {
    format!("t{}c{}", end.table, end.node)
}

fn node_style(colour: Colour) -> &'static str {
    match colour {
        Colour::Black => "class=black, style=filled, fillcolor=black, fontcolor=white",
        Colour::White => "class=white, style=solid",
        Colour::Clear => "class=clear, style=dotted, fontcolor=gray45",
    }
}

fn line_style(colour: Colour) -> &'static str {
    match colour {
        Colour::Black => "class=black, style=bold",
        Colour::White => "class=white, style=solid",
        Colour::Clear => "class=clear, style=dotted",
    }
}

/// Graphviz reads both backslash escapes and HTML's entities in a label.
fn quoted(text: &str) -> String {
    let text = text.replace(char::is_control, "\u{fffd}");
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;"))
}
