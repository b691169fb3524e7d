//! The physics plugins, through their real libraries.

mod advection;
mod expressions;
mod hard;
mod manufactured;
mod pinned;
mod references;
mod solvers;

use fidelift_plugin::{Boundary, Instance, Kind, Mesh, PhysicsModel, Problem, Region, Result, Summary};
use serde_json::{Value, json};

/// A box from the origin with so many cells along each axis, each cut into simplices.
///
/// Its boundaries are `left` and `right` (x), `bottom` and `top` (y), `sides` (all but left and right) and `all`.
/// Its regions are `near` and `far`, the halves along x, and `7`, which is all of it.
fn grid(axes: &[(f64, usize)]) -> Mesh {
    let dimension = axes.len();
    let stride = |axis: usize| axes[..axis].iter().map(|(_, cells)| cells + 1).product::<usize>();
    let index = |node: usize, axis: usize| node / stride(axis) % (axes[axis].1 + 1);
    let coordinate =
        |node, axis| axes.get(axis).map_or(0.0, |(size, cells)| size * index(node, axis) as f64 / *cells as f64);
    let points = (0..stride(dimension)).map(|node| [0, 1, 2].map(|axis| coordinate(node, axis))).collect();
    let paths: &[&[usize]] = match dimension {
        1 => &[&[0]],
        2 => &[&[0, 1], &[1, 0]],
        _ => &[&[0, 1, 2], &[0, 2, 1], &[1, 0, 2], &[1, 2, 0], &[2, 0, 1], &[2, 1, 0]],
    };
    let mut cells = Vec::new();
    for corner in (0..stride(dimension)).filter(|&node| (0..dimension).all(|axis| index(node, axis) < axes[axis].1)) {
        for path in paths {
            let node = |length| corner + path[..length].iter().map(|&axis| stride(axis)).sum::<usize>();
            cells.extend((0..=dimension).map(|length| node(length) as u32));
        }
    }
    let mut mesh = Mesh::new(dimension, points, cells);
    let side = |side: usize| -> Vec<u32> {
        let (axis, level) = (side / 2, side % 2 * axes[side / 2].1);
        let on_side = |cell: &[u32]| cell.iter().copied().filter(|&node| index(node as usize, axis) == level).collect();
        mesh.cells
            .chunks(dimension + 1)
            .map(on_side)
            .filter(|face: &Vec<u32>| face.len() == dimension)
            .flatten()
            .collect()
    };
    let sides: Vec<_> = (0..2 * dimension).map(side).collect();
    let named = ["left", "right", "bottom", "top"].into_iter().zip(sides.clone());
    let joined = [("sides", sides[2..].concat()), ("all", sides.concat())];
    mesh.boundaries = named.chain(joined).map(|(name, facets)| Boundary { name: name.into(), facets }).collect();
    let all = 0..mesh.cell_count() as u32;
    let (near, far) = all.clone().partition(|&cell| 2 * index(mesh.cell(cell as usize)[0] as usize, 0) < axes[0].1);
    let regions = [("near", near), ("far", far), ("7", all.collect())];
    mesh.regions = regions.map(|(name, cells)| Region { name: name.into(), cells }).into();
    mesh
}

fn physics(name: &str, options: &Value) -> Result<Box<dyn PhysicsModel>> {
    match fidelift_tests::factory(Kind::Physics, name).create(options)? {
        Instance::Physics(physics) => Ok(physics),
        _ => unreachable!(),
    }
}

/// A problem with a manifest's `parameters` and `curves`.
fn problem(mesh: &Mesh, step: f64, steps: usize, definitions: Value) -> Problem<'_> {
    let mut problem = Problem::new(mesh, step, steps);
    problem.definitions = serde_json::from_value(definitions).unwrap();
    problem
}

#[derive(Debug)]
struct Solution {
    states: Vec<Vec<f64>>,
    summary: Summary,
}

impl Solution {
    fn of(physics: &dyn PhysicsModel, problem: &Problem) -> Result<Self> {
        physics.check(problem)?;
        let mut stepper = physics.start(problem)?;
        let mut states = vec![stepper.state()?.to_vec()];
        for _ in 0..problem.steps {
            stepper.advance()?;
            states.push(stepper.state()?.to_vec());
        }
        Ok(Self { states, summary: stepper.summary() })
    }

    fn last(&self) -> &[f64] {
        self.states.last().unwrap()
    }

    fn count(&self, fact: &str) -> u64 {
        self.summary.facts[fact].as_u64().unwrap()
    }
}

fn solve_problem(name: &str, options: &Value, problem: &Problem) -> Solution {
    Solution::of(&*physics(name, options).unwrap(), problem).unwrap()
}

fn solve(name: &str, options: &Value, mesh: &Mesh, step: f64, steps: usize) -> Solution {
    solve_problem(name, options, &problem(mesh, step, steps, json!({})))
}

/// The options with some keys added or replaced.
fn with(options: &Value, changes: Value) -> Value {
    let mut options = options.clone();
    options.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    options
}

/// The measured rows of a table must stand in the manual.
fn assert_documented(rows: &[String]) {
    let page = std::fs::read_to_string(fidelift_tests::root().join("docs/verification.md")).unwrap();
    assert!(rows.iter().all(|row| page.contains(row)), "docs/verification.md lacks some of:\n{}", rows.join("\n"));
}
