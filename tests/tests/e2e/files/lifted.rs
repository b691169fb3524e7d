//! Other solvers' results are lifted to the fine file's own nodes and cells.

use fidelift_tests::{assert_below, deviation};

use super::*;
use crate::fine::confirmed_error;

const STATES: u32 = 13;

/// The unit cube, in hexahedra.
fn cube(cells: usize) -> Grid {
    let square = Grid::square(cells);
    let layer = square.points.len();
    let mut cube = Grid { points: Vec::new(), cells: Vec::new(), cell_data: String::new() };
    for level in 0..=cells {
        cube.points.extend(square.points.iter().map(|&[x, y, _]| [x, y, level as f64 / cells as f64]));
    }
    for level in 0..cells {
        for (_, face) in &square.cells {
            let corners =
                [level, level + 1].into_iter().flat_map(|level| face.iter().map(move |it| level * layer + it));
            cube.cells.push((12, corners.collect()));
        }
    }
    cube
}

fn triangles(cells: usize) -> Grid {
    let square = Grid::square(cells);
    let halves = |(_, it): &(u8, Vec<usize>)| [(5, vec![it[0], it[1], it[2]]), (5, vec![it[0], it[2], it[3]])];
    Grid { cells: square.cells.iter().flat_map(halves).collect(), ..square }
}

/// A plane vector, with a zero for its third component.
fn truth([x, y, z]: [f64; 3], t: f64) -> [f64; 3] {
    [1.0 + (1.0 - (-3.0 * t).exp()) * (4.0 * x + z).sin() + t * t * (5.0 * y).cos(), t * (3.0 * x * y - z).cos(), 0.0]
}

/// The first components of the truth, slowed down by `pace`, at each step.
fn states(grid: &Grid, components: usize, pace: f64) -> Vec<(f64, Vec<f64>)> {
    let state = |step: u32| {
        let time = f64::from(step) / f64::from(STATES - 1);
        (time, grid.points.iter().flat_map(|&point| truth(point, pace * time).into_iter().take(components)).collect())
    };
    (0..STATES).map(state).collect()
}

/// The fine error of a run between two files with so many components. `predict` must lift as the run does.
fn lift(low: &Grid, high: &Grid, [low_components, high_components]: [usize; 2]) -> f64 {
    let sandbox = Sandbox::default();
    for (name, grid, components, pace) in [("low", low, low_components, 0.8), ("high", high, high_components, 1.0)] {
        let files = states(grid, components, pace).into_iter().map(|(time, values)| (time, grid.vtu("u", &values)));
        write_series(&sandbox, name, files);
    }
    sandbox.write("case.toml", "low.results = 'low.pvd'\nhigh = { results = 'high.pvd', snapshots.every = 2 }");
    sandbox.succeed(&["run", "case.toml", "--out=out"], &[]);
    let expected: Vec<f64> = states(high, low_components, 1.0).into_iter().flat_map(|(_, values)| values).collect();
    let error = confirmed_error(&sandbox, &expected);
    let cells = format!("NumberOfCells=\"{}\"", high.cells.len());
    assert!(String::from_utf8_lossy(&std::fs::read(sandbox.path("out/lifted/000000.vtu")).unwrap()).contains(&cells));

    std::fs::remove_dir_all(sandbox.path("high")).unwrap();
    std::fs::remove_file(sandbox.path("high.pvd")).unwrap();
    sandbox.succeed(&["predict", "out", "--out=new"], &["low.results=low.pvd"]);
    assert!(deviation(&sandbox.lifted("new"), &sandbox.lifted("out")) < 1e-12);
    error
}

#[test]
fn a_scalar_is_lifted_on_each_kind_of_cell() {
    assert_below("triangles", lift(&triangles(3), &triangles(10), [1, 1]), 2.5e-5);
    assert_below("quadrilaterals", lift(&Grid::square(3), &Grid::square(10).reversed(), [1, 1]), 2.5e-5);
    assert_below("hexahedra", lift(&cube(2), &cube(5), [1, 1]), 2.5e-5);
}

#[test]
fn a_vector_is_lifted_with_the_coarse_files_components() {
    for components in [[2, 2], [2, 3], [3, 2], [3, 3]] {
        assert_below(&format!("{components:?}"), lift(&Grid::square(3), &Grid::square(10), components), 9e-6);
    }
    assert_below("hexahedra", lift(&cube(2), &cube(5), [3, 3]), 9e-6);
}
