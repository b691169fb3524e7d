//! Nested dissection by planes: an order of the nodes in which elimination fills in little.
//!
//! A set of nodes is halved by a plane, and the nodes along the cut are put last. The halves then share no
//! entry, so they can be eliminated, and solved for, on separate threads.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::Threads;
use crate::pattern::Pattern;
use crate::simplex::Vector;

/// A set this small is eliminated as one dense block.
const LEAF: usize = 10;
/// From this size on, the cut matters enough to try it across every axis.
const CHOOSY: usize = 1000;

/// A stretch of the order: two independent parts, then the nodes that separate them.
#[derive(Debug, Default)]
pub(crate) struct Front {
    pub parts: Option<Box<[Front; 2]>>,
    /// The number of nodes in the whole stretch.
    pub nodes: usize,
    /// The number of nodes at its end that are in neither part.
    pub own: usize,
    /// The later nodes that the stretch touches, as places in the parent's list of own and later nodes.
    pub border: Vec<u32>,
    /// The factor's entries in the stretch's columns.
    pub entries: usize,
    /// The most values that a solve holds at once, from here down.
    pub workspace: usize,
}

#[derive(Clone, Copy)]
struct Node {
    point: Vector,
    /// No neighbour is further away along any axis.
    reach: f32,
    index: u32,
}

struct Cutter<'a> {
    points: &'a [Vector],
    pattern: &'a Pattern,
    separated: Vec<AtomicBool>,
    threads: &'a Threads,
}

/// The old index of each node in the new order, and the tree of fronts, still without their borders.
pub(crate) fn dissect(points: &[Vector], pattern: &Pattern, threads: &Threads) -> (Vec<u32>, Front) {
    let mut nodes: Vec<Node> = (0..).zip(points).map(|(index, &point)| Node { point, reach: 0.0, index }).collect();
    threads.split(&mut nodes, |_, part| {
        for node in part {
            let neighbours = pattern.row(node.index as usize).iter().map(|&other| points[other as usize]);
            let gaps = neighbours.flat_map(|other| [0, 1, 2].map(|axis| (other[axis] - node.point[axis]).abs()));
            node.reach = (gaps.fold(0.0, f64::max) as f32).next_up();
        }
    });
    let separated = points.iter().map(|_| AtomicBool::new(false)).collect();
    let root = Cutter { points, pattern, separated, threads }.order(&mut nodes);
    (nodes.iter().map(|node| node.index).collect(), root)
}

impl Cutter<'_> {
    fn order(&self, nodes: &mut [Node]) -> Front {
        let count = nodes.len();
        if count <= LEAF {
            return Front { nodes: count, own: count, ..Front::default() };
        }
        let extent = [0, 1, 2].map(|axis| {
            let values = nodes.iter().map(|node| node.point[axis]);
            let (low, high) = values.fold((f64::MAX, f64::MIN), |(low, high), value| (value.min(low), value.max(high)));
            high - low
        });
        let mut axes = [0, 1, 2];
        axes.sort_by(|&a, &b| extent[a].total_cmp(&extent[b]));
        let tried = axes.into_iter().filter(|&axis| axis == axes[2] || (count >= CHOOSY && extent[axis] > 0.0));
        let cuts = tried.map(|axis| (axis, self.cut(nodes, axis)));
        let (axis, mut separator) = cuts.min_by_key(|(_, separator)| separator.len()).expect("an axis is tried");
        if axis != axes[2] {
            separator = self.cut(nodes, axis);
        }
        // Moves the separator to the end, keeping the halves apart.
        let (mut middle, mut end) = (count / 2, count);
        for &place in separator.iter().rev() {
            self.separated[nodes[place].index as usize].store(true, Relaxed);
            end -= 1;
            if place < middle {
                middle -= 1;
                nodes.swap(place, middle);
            }
            nodes.swap(if place < count / 2 { middle } else { place }, end);
        }
        let (left, right) = nodes[..end].split_at_mut(middle);
        let parts = self.threads.join(count, || self.order(left), || self.order(right));
        Front { parts: Some(Box::new(parts.into())), nodes: count, own: count - end, ..Front::default() }
    }

    /// Halves the nodes across an axis, and returns the ascending places of nodes without which the halves part.
    fn cut(&self, nodes: &mut [Node], axis: usize) -> Vec<usize> {
        let middle = nodes.len() / 2;
        let compare = |a: (f64, u32), b: (f64, u32)| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1));
        let key = |node: &Node| (node.point[axis], node.index);
        let pivot = key(nodes.select_nth_unstable_by(middle, |a, b| compare(key(a), key(b))).1);
        let touches_other_half = |&place: &usize| {
            let node = &nodes[place];
            (node.point[axis] - pivot.0).abs() <= f64::from(node.reach)
                && self.pattern.row(node.index as usize).iter().any(|&other| {
                    compare((self.points[other as usize][axis], other), pivot).is_lt() != (place < middle)
                        && !self.separated[other as usize].load(Relaxed)
                })
        };
        let [left, right] =
            [0..middle, middle..nodes.len()].map(|half| half.filter(touches_other_half).collect::<Vec<_>>());
        if left.len() < right.len() { left } else { right }
    }
}

impl Front {
    /// Works out the borders from the renumbered pattern, for the stretch that starts at `first`.
    /// Returns the later nodes that it touches.
    pub fn connect(&mut self, first: usize, pattern: &Pattern, threads: &Threads) -> Vec<u32> {
        let (start, end) = (first + self.nodes - self.own, first + self.nodes);
        let below: [Vec<u32>; 2] = self.parts.as_deref_mut().map_or_else(Default::default, |[left, right]| {
            let middle = first + left.nodes;
            threads
                .join(self.nodes, || left.connect(first, pattern, threads), || right.connect(middle, pattern, threads))
                .into()
        });
        let touched =
            pattern.columns[pattern.offsets[start]..pattern.offsets[end]].iter().chain(below.iter().flatten());
        let mut later: Vec<u32> = touched.copied().filter(|&node| node as usize >= end).collect();
        later.sort_unstable();
        later.dedup();
        self.entries = self.own * (self.own + 1) / 2 + self.own * later.len();
        for (part, nodes) in self.parts.iter_mut().flat_map(|parts| parts.iter_mut()).zip(below) {
            part.border = nodes.iter().map(|&node| place(start..end, &later, node as usize) as u32).collect();
            self.entries += part.entries;
            self.workspace = self.workspace.max(part.workspace);
        }
        self.workspace += self.own + later.len();
        later
    }
}

/// A node's place in a front's list of own and later nodes.
pub(super) fn place(own: std::ops::Range<usize>, later: &[u32], node: usize) -> usize {
    if node < own.end { node - own.start } else { own.len() + later.partition_point(|&other| (other as usize) < node) }
}
