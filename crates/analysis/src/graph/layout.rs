//! Where the tables and the arcs go.
//!
//! Connected tables form a cluster of layers, with a referenced table to the left of those that reference it. An arc
//! that skips a layer takes a lane between that layer's tables, so that it never runs behind one, and arcs to the same
//! column share their lanes and their tracks in the gutters. The clusters are then packed.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::{Colour, End, Graph};

pub(super) const HEAD: i64 = 30;
pub(super) const ROW: i64 = 20;
/// Between layers.
pub(super) const GUTTER: i64 = 72;
/// Between tables in a layer.
const GAP: i64 = 24;
const LANE: i64 = 10;
const SWEEPS: usize = 12;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Spot {
    pub(super) layer: usize,
    pub(super) y: i64,
}

#[derive(Debug, Default)]
pub(super) struct Layout {
    pub(super) layers: usize,
    pub(super) height: i64,
    /// The top of each table.
    pub(super) tables: BTreeMap<usize, Spot>,
    /// By the left end of the arcs that take it, and its layer.
    lanes: BTreeMap<(End, usize), i64>,
    /// For each layer, the left ends of the arcs in the gutter after it.
    tracks: BTreeMap<usize, BTreeSet<End>>,
}

impl Layout {
    /// `pitch` is the width of a layer with its gutter.
    pub(super) fn new(graph: &Graph, pitch: i64) -> Self {
        let mut clusters: Vec<_> =
            clusters(graph).iter().map(|tables| Self::of_cluster(graph, tables, pitch)).collect();
        let is_clear = |&table: &usize| graph.tables.get(table).is_some_and(|table| table.colour == Colour::Clear);
        clusters.sort_by_key(|it| (it.tables.keys().all(is_clear), Reverse(it.tables.len())));
        let length: i64 = clusters.iter().map(|it| it.height * it.layers as i64).sum();
        let widest = clusters.iter().map(|it| it.layers).max().unwrap_or(0);
        let tallest = clusters.iter().map(|it| it.height).max().unwrap_or(1);
        // Twice as wide as it is high, unless one cluster is higher than that.
        let width = (2 * length / pitch).isqrt().min((length - 1) / tallest) + 1;
        let mut skyline = vec![0; widest.max(width as usize)];
        let mut layout = Self::default();
        for cluster in clusters {
            let tops = skyline.windows(cluster.layers).map(|under| under.iter().copied().max().unwrap_or(0));
            let (y, layer) = tops.zip(0..).min().unwrap_or_default();
            skyline.iter_mut().skip(layer).take(cluster.layers).for_each(|top| *top = y + cluster.height);
            layout.put(cluster, Spot { layer, y });
        }
        for link in &graph.links {
            let [left, right] = layout.left_first([link.from, link.to]);
            let first = layout.spot(left).layer;
            for layer in first..layout.spot(right).layer.max(first + 1) {
                layout.tracks.entry(layer).or_default().insert(left);
            }
        }
        layout
    }

    /// The ends of an arc and the lanes between them, from left to right.
    pub(super) fn route(&self, ends: [End; 2]) -> Vec<Spot> {
        let [left, right] = self.left_first(ends);
        let (first, last) = (self.spot(left), self.spot(right));
        let lane = |layer| Some(Spot { layer, y: *self.lanes.get(&(left, layer))? });
        [first].into_iter().chain((first.layer + 1..last.layer).filter_map(lane)).chain([last]).collect()
    }

    /// How far into the gutter after a layer an arc goes up or down. Only arcs with the same left end share that.
    pub(super) fn track(&self, ends: [End; 2], layer: usize) -> i64 {
        let ([left, _], tracks) = (self.left_first(ends), self.tracks.get(&layer));
        let (before, all) = tracks.map_or((0, 1), |tracks| (tracks.range(..left).count(), tracks.len()));
        8 + (GUTTER - 16) * (before as i64 + 1) / (all as i64 + 1)
    }

    pub(super) fn spot(&self, end: End) -> Spot {
        let table = self.tables.get(&end.table).copied().unwrap_or_default();
        Spot { y: table.y + node_offset(end.node), ..table }
    }

    /// Within one table, the second end comes first.
    fn left_first(&self, [from, to]: [End; 2]) -> [End; 2] {
        let mut ends = [to, from];
        ends.sort_by_key(|&end| self.spot(end).layer);
        ends
    }

    fn put(&mut self, cluster: Self, at: Spot) {
        self.layers = self.layers.max(at.layer + cluster.layers);
        self.height = self.height.max(at.y + cluster.height);
        let moved = |(table, it): (usize, Spot)| (table, Spot { layer: at.layer + it.layer, y: at.y + it.y });
        self.tables.extend(cluster.tables.into_iter().map(moved));
        self.lanes.extend(cluster.lanes.into_iter().map(|((end, layer), y)| ((end, at.layer + layer), at.y + y)));
    }

    fn of_cluster(graph: &Graph, tables: &[usize], pitch: i64) -> Self {
        let spots = layers(graph, tables, pitch).into_iter().map(|(table, layer)| (table, Spot { layer, y: 0 }));
        let mut layout = Self { tables: spots.collect(), ..Self::default() };
        layout.layers = layout.tables.values().map(|spot| spot.layer + 1).max().unwrap_or(1);
        let mut slots = Slots::new(graph, &layout);
        for sweep in 0..SWEEPS {
            let order = |layer| if sweep % 2 == 0 { layer } else { layout.layers - 1 - layer };
            (0..layout.layers).for_each(|layer| slots.settle(order(layer)));
        }
        let top = slots.0.values().map(|slot| slot.y).min().unwrap_or(0);
        for (&(layer, occupant), slot) in &slots.0 {
            let y = slot.y - top;
            layout.height = layout.height.max(y + slot.height);
            match occupant {
                Occupant::Table(table) => layout.tables.extend([(table, Spot { layer, y })]),
                Occupant::Lane(end) => layout.lanes.extend([((end, layer), y)]),
            }
        }
        layout
    }
}

/// From the top of a table to the middle of a node's row.
pub(super) fn node_offset(node: usize) -> i64 {
    HEAD + 4 + ROW * node as i64 + ROW / 2
}

pub(super) fn table_height(nodes: usize) -> i64 {
    HEAD + 8 + ROW * nodes as i64
}

fn room(graph: &Graph, table: usize) -> i64 {
    GAP + graph.tables.get(table).map_or(0, |table| table_height(table.nodes.len()))
}

fn neighbours(graph: &Graph, table: usize) -> impl Iterator<Item = usize> {
    let pairs = graph.links.iter().flat_map(|it| [(it.from.table, it.to.table), (it.to.table, it.from.table)]);
    pairs.filter(move |&(near, far)| near == table && far != table).map(|(_, far)| far)
}

/// In each, a table comes after those that it references, as far as cycles allow.
fn clusters(graph: &Graph) -> Vec<Vec<usize>> {
    let mut unseen: BTreeSet<_> = (0..graph.tables.len()).collect();
    let mut clusters = Vec::new();
    while let Some(first) = unseen.pop_first() {
        let (mut members, mut pending) = (BTreeSet::new(), vec![first]);
        while let Some(table) = pending.pop() {
            members.insert(table);
            pending.extend(neighbours(graph, table).filter(|other| unseen.remove(other)));
        }
        let (mut cluster, mut stack) = (Vec::new(), Vec::new());
        while let Some(table) = stack.pop().or_else(|| members.pop_first()) {
            let mut parents = graph.links.iter().filter(|link| link.from.table == table).map(|link| link.to.table);
            match parents.find(|parent| members.remove(parent)) {
                Some(parent) => stack.extend([table, parent]),
                None => cluster.push(table),
            }
        }
        clusters.push(cluster);
    }
    clusters
}

/// Each table's layer, which none of its neighbours shares. A full layer spills into the next.
fn layers(graph: &Graph, tables: &[usize], pitch: i64) -> BTreeMap<usize, usize> {
    let length: i64 = tables.iter().map(|&table| room(graph, table)).sum();
    let capacity = (length * pitch).isqrt().max(600);
    let (mut layers, mut filled) = (BTreeMap::new(), BTreeMap::new());
    for &table in tables {
        let earliest = neighbours(graph, table).filter_map(|other| layers.get(&other)).max().map_or(0, |last| last + 1);
        let has_room = |layer: &usize| filled.get(layer).is_none_or(|used| used + room(graph, table) <= capacity);
        let layer = (earliest..).find(has_room).unwrap_or(earliest);
        *filled.entry(layer).or_insert(0) += room(graph, table);
        layers.insert(table, layer);
    }
    // A table with all its neighbours to the right moves up to them.
    for &table in tables {
        let nearest = neighbours(graph, table).filter_map(|other| layers.get(&other).copied()).min().unwrap_or(0);
        layers.entry(table).and_modify(|layer| *layer = nearest.saturating_sub(1).max(*layer));
    }
    layers
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Occupant {
    Table(usize),
    Lane(End),
}

/// A layer, and something in it.
type SlotId = (usize, Occupant);

#[derive(Debug, Default)]
struct Slot {
    y: i64,
    /// With the space below it.
    height: i64,
    /// Slots in the next layers, each with how far below its top this one's would make their arc level.
    ties: BTreeSet<(SlotId, i64)>,
}

struct Slots(BTreeMap<SlotId, Slot>);

impl Slots {
    fn new(graph: &Graph, layout: &Layout) -> Self {
        let table = |(&table, spot): (&usize, &Spot)| {
            ((spot.layer, Occupant::Table(table)), Slot { height: room(graph, table), ..Slot::default() })
        };
        let mut slots: BTreeMap<_, _> = layout.tables.iter().map(table).collect();
        let links = graph.links.iter().filter(|it| it.from.table != it.to.table);
        for link in links.filter(|link| layout.tables.contains_key(&link.from.table)) {
            let [left, right] = layout.left_first([link.from, link.to]);
            let stop = |end: End| ((layout.spot(end).layer, Occupant::Table(end.table)), node_offset(end.node));
            let between = layout.spot(left).layer + 1..layout.spot(right).layer;
            let mut previous = stop(left);
            for next in between.map(|layer| ((layer, Occupant::Lane(left)), 0)).chain([stop(right)]) {
                for ((near, own), (far, other)) in [(previous, next), (next, previous)] {
                    let slot = slots.entry(near).or_insert_with(|| Slot { height: LANE, ..Slot::default() });
                    slot.ties.insert((far, other - own));
                }
                previous = next;
            }
        }
        Self(slots)
    }

    /// Moves one layer's slots as near to where their arcs would be level as they can come without overlapping.
    fn settle(&mut self, layer: usize) {
        let wish = |(&id, slot): (&SlotId, &Slot)| {
            let level = slot.ties.iter().filter_map(|(other, offset)| Some(self.0.get(other)?.y + offset));
            (level.sum::<i64>() / slot.ties.len().max(1) as i64, slot.height, id)
        };
        let mut wishes: Vec<_> = self.0.iter().filter(|(id, _)| id.0 == layer).map(wish).collect();
        wishes.sort_by_key(|&(y, height, _)| y + height / 2);
        // Slots that would overlap move as one run, by the mean of how far each wishes to be from a tight stack.
        let (mut runs, mut stacked) = (Vec::<(i64, i64)>::new(), 0);
        for &(y, height, _) in &wishes {
            let (mut sum, mut count) = (y - stacked, 1);
            while let Some(above) = runs.pop_if(|above| above.0 / above.1 > sum / count) {
                (sum, count) = (sum + above.0, count + above.1);
            }
            runs.push((sum, count));
            stacked += height;
        }
        let shifts = runs.into_iter().flat_map(|(sum, count)| (0..count).map(move |_| sum / count));
        let mut stacked = 0;
        for ((_, height, id), shift) in wishes.into_iter().zip(shifts) {
            // A table's space is split above and below it, so that no lane grazes it.
            self.0.entry(id).and_modify(|slot| slot.y = stacked + shift + height.min(GAP) / 2);
            stacked += height;
        }
    }
}
