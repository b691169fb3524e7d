//! A quantity at a point, from its means on the cells around it.
//!
//! One cell's gradient is only of first order. So a linear function is fitted by least squares to the means of the
//! neighbouring cells, as in the patch recovery of Zienkiewicz and Zhu. The patch keeps to one region, since a quantity
//! may jump between two.

use fidelift_fem::Location;
use fidelift_numerics::dense;
use fidelift_numerics::point::{Point, dot, minus};
use fidelift_plugin::{Mesh, Result, Series};

use crate::mesh::Nesting;

/// A point counts as on a face if the opposite corner's weight is below this.
const ON_FACE: f64 = 1e-9;
/// The centres give no slope in a direction in which their variance is below this share of the largest.
const LEAST_VARIANCE: f64 = 1e-10;
/// A fit whose weights add up to more than this in magnitude would amplify the cells' errors. Their mean is taken then.
const MOST_AMPLIFICATION: f64 = 8.0;

/// The cells of the patch around a point, and their weights.
pub fn weights(mesh: &Mesh, location: &Location, is_revolved: bool) -> Result<(Vec<u32>, Vec<f64>)> {
    let cells = patch(mesh, location);
    let point = blend(mesh, mesh.cell(location.cell), |corner| location.weights[corner]);
    let centres: Vec<Point> = cells.iter().map(|&cell| centre(mesh, cell, is_revolved)).collect();
    let share = 1.0 / cells.len() as f64;
    let middle: Point = std::array::from_fn(|axis| share * centres.iter().map(|centre| centre[axis]).sum::<f64>());
    let offsets: Vec<Point> = centres.iter().map(|&centre| minus(centre, middle)).collect();

    // Along the principal axes of the centres, the slopes are fitted one by one.
    let spread = Series::new(offsets.as_flattened(), 3);
    let (variances, axes) = dense::eigen(dense::column_products(spread, spread).view())?;
    let mut weights = vec![share; cells.len()];
    for index in (3 - mesh.dimension..3).filter(|&index| variances[index] > LEAST_VARIANCE * variances[2]) {
        let axis: Point = std::array::from_fn(|row| axes.row(row)[index]);
        let reach = dot(minus(point, middle), axis) / variances[index];
        for (weight, &offset) in weights.iter_mut().zip(&offsets) {
            *weight += reach * dot(offset, axis);
        }
    }
    if weights.iter().map(|weight| weight.abs()).sum::<f64>() > MOST_AMPLIFICATION {
        weights.fill(share);
    }
    Ok((cells, weights))
}

/// The value at the point. It keeps a sign that all cells share, so that a loss is never negative.
pub fn apply<'a>(weights: &[f64], values: impl Iterator<Item = &'a f64> + Clone) -> f64 {
    let fitted: f64 = values.clone().zip(weights).map(|(value, weight)| value * weight).sum();
    if values.clone().any(|value| value.signum() == fitted.signum()) { fitted } else { 0.0 }
}

/// The cells that touch the point's cell within its region. A point between regions belongs to the smallest.
fn patch(mesh: &Mesh, location: &Location) -> Vec<u32> {
    let nesting = Nesting::of(mesh);
    let all = || 0..mesh.cell_count() as u32;
    let corners = mesh.cell(location.cell).iter().zip(location.weights);
    let bearing: Vec<u32> = corners.filter(|(_, weight)| *weight > ON_FACE).map(|(&node, _)| node).collect();
    let holders = all().filter(|&cell| bearing.iter().all(|node| mesh.cell(cell as usize).contains(node)));
    let holders: Vec<u32> = holders.collect();

    let region = holders.iter().map(|&cell| nesting.innermost(cell)).min();
    let is_inside = |cell: &u32| Some(nesting.innermost(*cell)) == region;
    let mut nodes: Vec<u32> =
        holders.into_iter().filter(is_inside).flat_map(|cell| mesh.cell(cell as usize)).copied().collect();
    nodes.sort_unstable();
    let touches = |cell: &u32| mesh.cell(*cell as usize).iter().any(|node| nodes.binary_search(node).is_ok());
    all().filter(touches).filter(is_inside).collect()
}

/// Where a linear function takes its mean over a cell, or over the ring that the cell sweeps out.
fn centre(mesh: &Mesh, cell: u32, is_revolved: bool) -> Point {
    let nodes = mesh.cell(cell as usize);
    let radius = |corner: usize| if is_revolved { mesh.points[nodes[corner] as usize][0] } else { 1.0 };
    let sum: f64 = (0..nodes.len()).map(radius).sum();
    blend(mesh, nodes, |corner| (sum + radius(corner)) / ((nodes.len() + 1) as f64 * sum))
}

fn blend(mesh: &Mesh, nodes: &[u32], weight: impl Fn(usize) -> f64) -> Point {
    let term = |axis: usize, corner: usize| weight(corner) * mesh.points[nodes[corner] as usize][axis];
    std::array::from_fn(|axis| (0..nodes.len()).map(|corner| term(axis, corner)).sum())
}
