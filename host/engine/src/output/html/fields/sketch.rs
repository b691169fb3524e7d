//! The part of a mesh that the page draws.

use std::array::from_fn;
use std::collections::HashMap;

use fidelift_numerics::point::longest_side;
use fidelift_plugin::Mesh;

/// The most nodes on the page, for lines, triangles and tetrahedra. Their indices fit 16 bits.
const MOST_NODES: [usize; 3] = [2_000, 20_000, 12_000];
const MOST_CELLS: usize = 90_000;

pub struct Sketch {
    /// The mesh's nodes that are kept.
    pub nodes: Vec<usize>,
    /// Their places; for a line that follows no axis, the distance along it.
    pub points: Vec<[f64; 3]>,
    pub is_unrolled: bool,
    pub cells: Vec<u16>,
    /// The facets on the outside and, in two dimensions, between regions.
    pub facets: Vec<u16>,
}

fn facets(mesh: &Mesh) -> Vec<u32> {
    let mut regions = vec![0; mesh.cell_count()];
    let outlined = if mesh.dimension == 2 { &mesh.regions[..] } else { &[] };
    for (index, region) in (1u32..).zip(outlined) {
        region.cells.iter().for_each(|&cell| regions[cell as usize] = index);
    }
    let mut all: Vec<([u32; 3], u32)> = Vec::new();
    for (cell, region) in mesh.cells.chunks(mesh.dimension + 1).zip(regions) {
        for without in 0..cell.len() {
            let mut facet =
                from_fn(|k| if k < mesh.dimension { cell[(without + 1 + k) % cell.len()] } else { u32::MAX });
            facet.sort_unstable();
            all.push((facet, region));
        }
    }
    all.sort_unstable();
    let visible = all.chunk_by(|a, b| a.0 == b.0).filter(|sides| sides.len() != 2 || sides[0].1 != sides[1].1);
    visible.flat_map(|sides| &sides[0].0[..mesh.dimension]).copied().collect()
}

/// Each node's distance along a line mesh from one of its `ends`. Separate lines follow each other.
fn unroll(mesh: &Mesh, ends: &[u32]) -> Vec<[f64; 3]> {
    let mut links = vec![Vec::new(); mesh.node_count()];
    for (index, cell) in mesh.cells.chunks(2).enumerate() {
        let length = fidelift_fem::cell_measure(mesh, index);
        links[cell[0] as usize].push((cell[1] as usize, length));
        links[cell[1] as usize].push((cell[0] as usize, length));
    }
    let mut distances = vec![None; mesh.node_count()];
    let mut farthest = 0.0f64;
    for start in ends.iter().map(|&end| end as usize).chain(0..mesh.node_count()) {
        let mut open = vec![(start, farthest)];
        while let Some((node, distance)) = open.pop() {
            if distances[node].is_none() {
                (distances[node], farthest) = (Some(distance), farthest.max(distance));
                open.extend(links[node].iter().map(|&(next, length)| (next, distance + length)));
            }
        }
    }
    distances.into_iter().map(|distance| [distance.unwrap_or(0.0), 0.0, 0.0]).collect()
}

/// Merges the nodes in each cube of a grid into the first. Gives those kept, and each node's index among them.
fn merge(points: &[[f64; 3]], origin: [f64; 3], spacing: f64) -> (Vec<usize>, Vec<usize>) {
    let (mut kept, mut cubes) = (Vec::new(), HashMap::<[i64; 3], usize>::new());
    let index = |(node, point): (usize, &[f64; 3])| {
        *cubes.entry(from_fn(|axis| ((point[axis] - origin[axis]) / spacing).round() as i64)).or_insert_with(|| {
            kept.push(node);
            kept.len() - 1
        })
    };
    let indices = points.iter().enumerate().map(index).collect();
    (kept, indices)
}

/// The simplices of `corners` nodes that keep all their corners, each once.
fn renumber(simplices: &[u32], corners: usize, indices: &[usize]) -> Vec<u16> {
    let renumbered = simplices.chunks(corners).filter_map(|nodes| {
        let mut nodes: [u16; 4] = from_fn(|k| nodes.get(k).map_or(u16::MAX, |&node| indices[node as usize] as u16));
        nodes.sort_unstable();
        nodes[..corners].windows(2).all(|pair| pair[0] != pair[1]).then_some(nodes)
    });
    let mut renumbered: Vec<_> = renumbered.collect();
    renumbered.sort_unstable();
    renumbered.dedup();
    renumbered.iter().flat_map(|nodes| &nodes[..corners]).copied().collect()
}

impl Sketch {
    pub fn new(mesh: &Mesh) -> Self {
        let dimension = mesh.dimension;
        let [low, high] = mesh.bounds();
        let facets = facets(mesh);
        let extent = longest_side([low, high]);
        let is_unrolled = dimension == 1 && (0..3).filter(|&axis| high[axis] - low[axis] > 1e-6 * extent).count() > 1;
        let points = if is_unrolled { unroll(mesh, &facets) } else { mesh.points.clone() };
        let (most, corners) = (MOST_NODES[dimension - 1], dimension + 1);
        let (mut nodes, mut indices): (Vec<_>, Vec<_>) = (0..points.len()).map(|node| (node, node)).unzip();
        let mut spacing = 0.5 * extent / (most as f64).powf(1.0 / dimension as f64);
        loop {
            let cells = (nodes.len() <= most).then(|| renumber(&mesh.cells, corners, &indices));
            if let Some(cells) = cells.filter(|cells| cells.len() <= MOST_CELLS * corners) {
                let points = nodes.iter().map(|&node| points[node]).collect();
                return Self { nodes, points, is_unrolled, cells, facets: renumber(&facets, dimension, &indices) };
            }
            (nodes, indices) = merge(&points, low, spacing);
            spacing *= (nodes.len() as f64 / most as f64).powf(1.0 / dimension as f64).max(1.0) * 1.1;
        }
    }
}
