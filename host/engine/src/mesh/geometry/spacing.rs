//! What asks for a mesh size, and the nodes along a line.

use fidelift_plugin::{Error, Result};

use super::RESOLUTION;
use super::plan::{Body, Plan, Spot};

/// Where a size holds. Away from there it grows by the plan's grading.
#[derive(Clone, Copy)]
pub enum Place<'a> {
    Everywhere,
    Inside(&'a Body),
    Outline(&'a Body),
    Spot(&'a Spot),
}

pub struct Demand<'a> {
    pub place: Place<'a>,
    pub size: f64,
    pub key: Vec<String>,
}

/// The plan's size, and all that are below it.
pub fn demands(plan: &Plan) -> Result<Vec<Demand<'_>>> {
    let demand =
        |place, size: f64, key: &[&str]| Demand { place, size, key: key.iter().map(|&it| it.into()).collect() };
    let mut demands = Vec::new();
    for body in &plan.bodies {
        let shape = &plan.shapes[body.shape];
        demands.extend(shape.size.map(|size| demand(Place::Inside(body), size, &["shapes", &shape.name, "size"])));
        let key = ["shapes", &shape.name, "outline_size"];
        demands.extend(shape.outline_size.map(|size| demand(Place::Outline(body), size, &key)));
    }
    demands.extend(plan.spots.iter().map(|spot| demand(Place::Spot(spot), spot.size, &["refine", &spot.name, "size"])));
    let general = plan.size.min(plan.extent());
    demands.retain(|demand| demand.size < general);
    demands.push(demand(Place::Everywhere, general, &["size"]));
    // The slack lets a size of exactly the limit pass.
    match demands.iter().find(|demand| demand.size < 0.999 * RESOLUTION * plan.extent()) {
        Some(demand) => Err(Error::input(format!("the size {:e} is too small for this geometry", demand.size))
            .under(&demand.key)
            .help(format!("give at least {:.1e}, in the unit of the coordinates", RESOLUTION * plan.extent()))),
        None => Ok(demands),
    }
}

/// The inner nodes of a line of `length`, as fractions of it, for cells that follow `size`.
pub fn divide(length: f64, fewest: usize, size: impl Fn(f64) -> f64) -> Vec<f64> {
    // Pairs of a fraction and ∫ ds / size up to it, in steps of half a cell.
    let mut march = vec![(0.0, 0.0)];
    let mut at = 0.0;
    let mut cells = 0.0;
    let mut here = size(0.0);
    while at < 1.0 {
        let next = (at + 0.5 * here / length).min(1.0);
        let there = size(next);
        cells += (next - at) * length * 2.0 / (here + there);
        (at, here) = (next, there);
        march.push((at, cells));
    }
    let count = ((cells - 1e-3).ceil() as usize).max(fewest);
    let node = |index: usize| {
        let wanted = cells * index as f64 / count as f64;
        let after = march.partition_point(|step| step.1 < wanted);
        let (a, b) = (march[after - 1], march[after]);
        a.0 + (b.0 - a.0) * (wanted - a.1) / (b.1 - a.1)
    };
    (1..count).map(node).collect()
}
