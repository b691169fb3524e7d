//! Sample meshes of the unit line, square and cube.

use super::{Verdict, WORKS};
use crate::{Boundary, ErrorKind, Mesh, Region, Result};

/// Each cell of a cube is a path along its edges, one axis after another.
const PATHS: [&[&[usize]]; 3] =
    [&[&[0]], &[&[0, 1], &[1, 0]], &[&[0, 1, 2], &[0, 2, 1], &[1, 0, 2], &[1, 2, 0], &[2, 0, 1], &[2, 1, 0]]];

/// `divisions` cubes along each axis, cut into simplices.
pub fn unit(dimension: usize, divisions: u32) -> Mesh {
    let strides = [0, 1, 2].map(|axis| (divisions + 1).pow(axis));
    let indices = |node: u32| strides.map(|stride| node / stride % (divisions + 1));
    let nodes = 0..(divisions + 1).pow(dimension as u32);
    let points = nodes.clone().map(|node| indices(node).map(|index| f64::from(index) / f64::from(divisions)));
    let mut cells = Vec::new();
    for corner in nodes.filter(|&node| !indices(node).contains(&divisions)) {
        for path in PATHS[dimension - 1] {
            cells.extend(
                (0..=dimension).map(|length| corner + path[..length].iter().map(|&axis| strides[axis]).sum::<u32>()),
            );
        }
    }
    let mut mesh = Mesh::new(dimension, points.collect(), cells);
    mesh.name = "the sample mesh".to_owned();
    mesh.regions.push(Region { name: "domain".to_owned(), cells: (0..mesh.cell_count() as u32).collect() });
    for (name, side) in [("left", 0), ("right", divisions)] {
        let on_side = |cell: &[u32]| cell.iter().copied().filter(|&node| indices(node)[0] == side).collect::<Vec<_>>();
        let facets = mesh.cells.chunks(dimension + 1).map(on_side).filter(|nodes| nodes.len() == dimension);
        mesh.boundaries.push(Boundary { name: name.to_owned(), facets: facets.flatten().collect() });
    }
    mesh
}

/// What `make` gives in each dimension. A plugin may decline some as bad input, but not all.
pub fn in_each_dimension<T>(verdict: &mut Verdict, make: impl Fn(usize) -> Result<T>) -> Option<Vec<T>> {
    verdict.rule(WORKS, || {
        let (mut made, mut refusal) = (Vec::new(), None);
        for dimension in [2, 1, 3] {
            match make(dimension).map_err(|error| error.context(format!("in {dimension}D"))) {
                Ok(value) => made.push(value),
                Err(error) if error.kind() == ErrorKind::Input => refusal = refusal.or(Some(error)),
                Err(error) => return Err(error),
            }
        }
        refusal.filter(|_| made.is_empty()).map_or(Ok(made), Err)
    })
}
