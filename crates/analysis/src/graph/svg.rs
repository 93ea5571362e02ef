//! A graph as SVG. As in the paper, black is filled and bold, white is hollow and thin, and clear is dotted.

use std::fmt::{self, Formatter};

use super::layout::{GUTTER, HEAD, Layout, Spot, node_offset, table_height};
use super::{Colour, Graph, Link, Table};

const STYLE: &str = include_str!("graph.css");
const MARGIN: i64 = 24;
/// The room for the caption and the legend.
const TOP: i64 = 80;
const LEGEND_WIDTH: i64 = 560;
const CORNER: i64 = 8;
/// The most characters of a name that a table shows. The rest is in its tooltip.
const LONGEST: i64 = 32;
/// From a table's left edge: the key's nodes, the others, and the names.
const KEY_X: i64 = 15;
const NODE_X: i64 = 38;
const NAME_X: i64 = 50;

impl Graph {
    pub fn svg(&self) -> String {
        let names = self.tables.iter().flat_map(|table| {
            table.nodes.iter().map(|node| NAME_X + pixels(&node.name)).chain([KEY_X + pixels(&table.name)])
        });
        let width = names.max().unwrap_or(0).max(120) + 12;
        Picture { graph: self, layout: Layout::new(self, width + GUTTER), width }.to_string()
    }
}

struct Picture<'a> {
    graph: &'a Graph,
    layout: Layout,
    /// Of each table.
    width: i64,
}

impl fmt::Display for Picture<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let width = (self.left(self.layout.layers) - GUTTER / 2).max(LEGEND_WIDTH + 2 * MARGIN);
        let (height, caption) = (TOP + self.layout.height, &self.graph.caption);
        write!(f, r#"<svg xmlns="http://www.w3.org/2000/svg" class="graph" role="img" "#)?;
        writeln!(f, r#"width="{width}" height="{height}" viewBox="0 0 {width} {height}">"#)?;
        writeln!(f, "<title>{}</title>\n<style>\n{STYLE}</style>", escaped(caption))?;
        writeln!(f, r#"<rect class="paper" width="{width}" height="{height}"/>"#)?;
        let caption = escaped(&shortened(caption, (width - 2 * MARGIN) / 8));
        writeln!(f, r#"<text class="caption" x="{MARGIN}" y="28">{caption}</text>"#)?;
        self.legend(f)?;
        self.graph.links.iter().try_for_each(|link| self.link(f, link))?;
        for (table, &spot) in self.graph.tables.iter().zip(self.layout.tables.values()) {
            self.table(f, table, spot)?;
        }
        writeln!(f, "</svg>")
    }
}

impl Picture<'_> {
    fn left(&self, layer: usize) -> i64 {
        MARGIN + layer as i64 * (self.width + GUTTER)
    }

    fn legend(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let colours = [(Colour::Black, "released"), (Colour::White, "not released"), (Colour::Clear, "not involved")];
        let mut x = MARGIN;
        write!(f, r#"<g class="legend" transform="translate(0 54)">"#)?;
        for (colour, meaning) in colours.into_iter().filter(|_| self.graph.is_coloured) {
            let (colour, dot, text) = (colour.name(), x + 5, x + 16);
            write!(f, r#"<g class="{colour}"><circle cx="{dot}" r="5"/></g><text x="{text}">{meaning}</text>"#)?;
            x += 36 + pixels(meaning);
        }
        for (head, meaning) in [(arrow(x + 24, 0, 1), "determines"), (String::new(), "joins")] {
            let text = x + 30;
            write!(f, r#"<g class="white"><path d="M{x} 0h24{head}"/></g><text x="{text}">{meaning}</text>"#)?;
            x += 50 + pixels(meaning);
        }
        writeln!(f, "</g>")
    }

    fn link(&self, f: &mut Formatter<'_>, link: &Link) -> fmt::Result {
        let (sign, colour) = (if link.is_foreign_key { "→" } else { "=" }, link.colour.name());
        let title = escaped(&format!("{} {sign} {}", self.graph.name(link.from), self.graph.name(link.to)));
        let ends = [link.from, link.to];
        write!(f, r#"<g class="link {colour}" data-tables="{} {}">"#, link.from.table, link.to.table)?;
        write!(f, r#"<title>{title}</title><path d=""#)?;
        for (index, pair) in self.layout.route(ends).windows(2).enumerate() {
            let [near, far] = pair else { continue };
            let (start, from, to) = (self.left(near.layer) + self.width, TOP + near.y, TOP + far.y);
            let (track, radius) = (start + self.layout.track(ends, near.layer), CORNER.min((to - from).abs() / 2));
            let (end, out) = if near.layer == far.layer { (start, -radius) } else { (self.left(far.layer), radius) };
            let down = radius * (to - from).signum();
            write!(f, "{}{start} {from}H{}", if index == 0 { 'M' } else { 'L' }, track - radius)?;
            write!(f, "q{radius} 0 {radius} {down}V{}q0 {down} {out} {down}H{end}", to - down)?;
        }
        write!(f, r#""/>"#)?;
        if link.is_foreign_key {
            let (from, to) = (self.layout.spot(link.from), self.layout.spot(link.to));
            let (edge, direction) = if to.layer <= from.layer { (self.width + 1, -1) } else { (-1, 1) };
            write!(f, r#"<path class="head" d="{}"/>"#, arrow(self.left(to.layer) + edge, TOP + to.y, direction))?;
        }
        writeln!(f, "</g>")
    }

    fn table(&self, f: &mut Formatter<'_>, table: &Table, spot: Spot) -> fmt::Result {
        let (name, colour) = (escaped(&table.name), table.colour.name());
        let (x, y, width, height) = (self.left(spot.layer), TOP + spot.y, self.width, table_height(table.nodes.len()));
        write!(f, r#"<g class="table {colour}" transform="translate({x} {y})"><title>{name}</title>"#)?;
        write!(f, r#"<rect width="{width}" height="{height}" rx="6"/>"#)?;
        write!(f, r#"<path class="band" d="M1 {HEAD}V6q0-5 5-5H{}q5 0 5 5V{HEAD}z"/>"#, width - 6)?;
        let shown = escaped(&shortened(&table.name, LONGEST));
        writeln!(f, r#"<text class="name" x="10" y="{}">{shown}</text>"#, HEAD / 2 + 1)?;
        // The arcs from the key share a stem, which is as dark as the darkest that is still on it.
        for colour in [table.colour, Colour::Black] {
            if let Some(last) = table.nodes.iter().rposition(|node| node.arc >= Some(colour)) {
                let (colour, top, bottom) = (colour.name(), node_offset(0), node_offset(last));
                write!(f, r#"<g class="{colour}"><path d="M{KEY_X} {top}V{bottom}"/></g>"#)?;
            }
        }
        for (index, node) in table.nodes.iter().enumerate() {
            let (y, title) = (node_offset(index), format!("{name}.{}", escaped(&node.name)));
            if let Some(colour) = node.arc.map(Colour::name) {
                let head = arrow(NODE_X - 7, y, 1);
                write!(f, r#"<g class="arc {colour}"><title>{title}</title>"#)?;
                write!(f, r#"<path d="M{KEY_X} {y}H{}{head}"/></g>"#, NODE_X - 7)?;
            }
            let (x, key) = if node.is_key { (KEY_X, " key") } else { (NODE_X, "") };
            let (colour, shown, text) = (node.colour.name(), escaped(&shortened(&node.name, LONGEST)), x + 12);
            write!(f, r#"<g class="node {colour}{key}"><title>{title}</title><circle cx="{x}" cy="{y}" r="5"/>"#)?;
            writeln!(f, r#"<text x="{text}" y="{y}">{shown}</text></g>"#)?;
        }
        writeln!(f, "</g>")
    }
}

/// An arrowhead with its tip at the point. `direction` is 1 for right, and -1 for left.
fn arrow(x: i64, y: i64, direction: i64) -> String {
    format!("M{} {}L{x} {y}l{} 3", x - 5 * direction, y - 3, -5 * direction)
}

/// In a monospaced font, East Asian scripts and emoji take two cells.
fn cells(character: char) -> i64 {
    if character >= '\u{2e80}' { 2 } else { 1 }
}

fn pixels(name: &str) -> i64 {
    name.chars().map(cells).sum::<i64>().min(LONGEST) * 73 / 10
}

fn shortened(text: &str, most: i64) -> String {
    if text.chars().map(cells).sum::<i64>() <= most {
        return text.to_owned();
    }
    let mut used = 0;
    let fits = |&character: &char| {
        used += cells(character);
        used < most
    };
    text.chars().take_while(fits).chain(['…']).collect()
}

/// As the text of an element. XML has no way to write most control characters.
fn escaped(text: &str) -> String {
    let text = text.replace(|it: char| it.is_control() || matches!(it, '\u{fffe}' | '\u{ffff}'), "\u{fffd}");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
