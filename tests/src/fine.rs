//! The fine error, computed from the arrays of an output folder without the product's own code.

use crate::Sandbox;

/// The fine mesh of an output folder.
pub struct FineMesh {
    /// The coordinates of each node.
    pub nodes: Vec<Vec<f64>>,
    /// The corners of each simplex.
    pub cells: Vec<Vec<usize>>,
    /// The length, area or volume of each simplex.
    pub measures: Vec<f64>,
    /// The number of states in a run.
    states: usize,
}

impl FineMesh {
    /// From `nodes_high` and `cells_high`.
    pub fn read(sandbox: &Sandbox, folder: &str) -> Self {
        let [nodes, cells, times] = ["nodes_high", "cells_high", "times"].map(|it| format!("{folder}/arrays/{it}.npy"));
        let dimension = sandbox.shape(&cells)[1] - 1;
        let nodes: Vec<Vec<f64>> = sandbox.array(&nodes).chunks(dimension).map(<[f64]>::to_vec).collect();
        let cells: Vec<Vec<usize>> = sandbox.indices(&cells).chunks(dimension + 1).map(<[usize]>::to_vec).collect();
        let measures = cells.iter().map(|cell| measure(&nodes, cell)).collect();
        Self { nodes, cells, measures, states: sandbox.shape(&times)[0] }
    }

    /// A run's values, state by state.
    pub fn states<'a>(&self, run: &'a [f64]) -> std::slice::Chunks<'a, f64> {
        assert!(run.len().is_multiple_of(self.states * self.nodes.len()), "the run is not on this mesh");
        run.chunks(run.len() / self.states)
    }

    /// The L2 norm of a − b. On a simplex K with n corners, ∫ u² = |K| (Σ uᵢ² + (Σ uᵢ)²) / (n (n + 1)).
    pub fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        assert_eq!(a.len(), b.len());
        let components = a.len() / self.nodes.len();
        let mut integral = 0.0;
        for (cell, measure) in self.cells.iter().zip(&self.measures) {
            for component in 0..components {
                let values = cell.iter().map(|node| node * components + component).map(|index| a[index] - b[index]);
                let squares: f64 = values.clone().map(|value| value * value).sum();
                integral += measure * (squares + values.sum::<f64>().powi(2)) / (cell.len() * (cell.len() + 1)) as f64;
            }
        }
        integral.sqrt()
    }

    /// Σ ‖runₖ − run₀‖
    pub fn change(&self, run: &[f64]) -> f64 {
        let initial = self.states(run).next().unwrap();
        self.states(run).map(|state| self.distance(state, initial)).sum()
    }

    /// Σ ‖runₖ − highₖ‖ / Σ ‖highₖ − high₀‖
    pub fn fine_error(&self, run: &[f64], high: &[f64]) -> f64 {
        let misses: f64 = self.states(run).zip(self.states(high)).map(|(state, high)| self.distance(state, high)).sum();
        misses / self.change(high)
    }

    /// The index of the node at a point.
    pub fn node_at(&self, point: &[f64]) -> usize {
        let is_there = |node: &Vec<f64>| node.iter().zip(point).all(|(a, b)| (a - b).abs() < 1e-12);
        self.nodes.iter().position(is_there).unwrap()
    }
}

fn measure(nodes: &[Vec<f64>], cell: &[usize]) -> f64 {
    let edge = |corner: usize, axis: usize| nodes[cell[corner]][axis] - nodes[cell[0]][axis];
    let minor = |first: usize, second: usize| edge(1, first) * edge(2, second) - edge(1, second) * edge(2, first);
    let signed = match cell.len() {
        2 => edge(1, 0),
        3 => minor(0, 1) / 2.0,
        _ => (edge(3, 0) * minor(1, 2) + edge(3, 1) * minor(2, 0) + edge(3, 2) * minor(0, 1)) / 6.0,
    };
    signed.abs()
}

impl Sandbox {
    /// The corrected run on the fine mesh, from an output folder.
    pub fn lifted(&self, folder: &str) -> Vec<f64> {
        self.array(&format!("{folder}/arrays/lifted.npy"))
    }

    /// Solves a manifest's fine model into the folder `truth`, and gives its states.
    pub fn solve_finely(&self, manifest: &str, sets: &[&str]) -> Vec<f64> {
        let sets = [sets, &["output.fields=false"]].concat();
        self.succeed(&["solve", manifest, "--fidelity=high", "--out=truth"], &sets);
        self.array("truth/arrays/state.npy")
    }

    /// The fine error of the lifted run in an output folder.
    pub fn fine_error(&self, folder: &str, high: &[f64]) -> f64 {
        FineMesh::read(self, folder).fine_error(&self.lifted(folder), high)
    }
}

/// `--nocapture` shows each figure beside its bound.
#[track_caller]
pub fn assert_below(what: &str, found: f64, bound: f64) {
    println!("{}: {what} is {found:.1e}, against {bound:.1e}", std::panic::Location::caller());
    assert!(found <= bound, "{what} is {found:e}, and should be at most {bound:e}");
}
