//! Moving nodes towards the middle of their neighbours.

use std::collections::BTreeMap;

use fidelift_plugin::Mesh;

use super::vector::Vector;

const SWEEPS: usize = 4;
/// A node stays where it is if no angle around it has a smaller sine; this is 53°.
const GOOD: f64 = 0.8;

/// The sine of the smallest angle; negative if the corners run clockwise.
fn quality([a, b, c]: [Vector; 3]) -> f64 {
    let lengths = [a.distance(b), b.distance(c), c.distance(a)];
    (b - a).cross(c - a) * lengths[0].min(lengths[1]).min(lengths[2]) / (lengths[0] * lengths[1] * lengths[2])
}

/// Moves each `free` node only where that widens the smallest angle around it.
pub fn relax(mesh: &mut Mesh, free: &[bool]) {
    let Mesh { points, cells, .. } = mesh;
    let (cells, _) = cells.as_chunks::<3>();
    let mut loose = vec![false; free.len()];
    for cell in cells.iter().filter(|cell| quality(cell.map(|node| Vector::of(points[node as usize]))) < GOOD) {
        cell.iter().for_each(|&node| loose[node as usize] = free[node as usize]);
    }
    // For each loose node, the far edges of its triangles.
    let mut rims = BTreeMap::<u32, Vec<[u32; 2]>>::new();
    for &[a, b, c] in cells {
        for (node, edge) in [(a, [b, c]), (b, [c, a]), (c, [a, b])] {
            if loose[node as usize] {
                rims.entry(node).or_default().push(edge);
            }
        }
    }
    for (&node, rim) in (0..SWEEPS).flat_map(|_| &rims) {
        let at = |node: u32| Vector::of(points[node as usize]);
        let worst = |centre| rim.iter().map(|&[a, b]| quality([centre, at(a), at(b)])).fold(1.0, f64::min);
        let here = at(node);
        let pull = rim.iter().fold(here * 0.0, |sum, edge| sum + (at(edge[0]) - here)) * (1.0 / rim.len() as f64);
        let before = worst(here);
        if let Some(better) = [1.0, 0.4].map(|share| here + pull * share).into_iter().find(|&to| worst(to) > before) {
            points[node as usize] = better.point();
        }
    }
}
