//! A first guess for an iterative solve, from the solutions of earlier ones with the same symmetric matrix.
//!
//! The guess is the best in the energy norm that their span holds (P. F. Fischer, Computer Methods in Applied Mechanics
//! and Engineering 163, 1998). The steps of a linear run soon lie in that span, and then need next to no iteration.

use std::collections::VecDeque;

use fidelift_numerics::vector::norm;

use super::{Matrix, Threads, add_scaled, dot};

/// The most vectors, and from how many of the latest solutions the basis starts anew when it is full.
const CAPACITY: usize = 48;
const RESTART: usize = 24;

#[derive(Default)]
pub(super) struct Recycling {
    /// Orthonormal in the energy product.
    vectors: Vec<Vec<f64>>,
    /// The coordinates of the latest solutions, the newest first.
    latest: VecDeque<Vec<f64>>,
}

impl Recycling {
    /// The coordinates of the guess for a right-hand side.
    pub fn coordinates(&self, force: &[f64], threads: &Threads) -> Vec<f64> {
        let mut coordinates = vec![0.0; self.vectors.len()];
        threads.split_by(1, &mut coordinates, |index, it| it[0] = dot(&self.vectors[index], force));
        coordinates
    }

    /// Adds `scale` times the vector with these coordinates.
    pub fn add_to(&self, total: &mut [f64], scale: f64, coordinates: &[f64], threads: &Threads) {
        threads.split(total, |first, part| {
            for (vector, coordinate) in self.vectors.iter().zip(coordinates) {
                add_scaled(part, scale * coordinate, &vector[first..]);
            }
        });
    }

    /// Takes in a solution: its guess has these `coordinates`, and `rest` is what the iteration added.
    pub fn learn(&mut self, mut coordinates: Vec<f64>, rest: Option<Vec<f64>>, matrix: &Matrix, threads: &Threads) {
        if let Some(mut rest) = rest {
            let mut force = vec![0.0; rest.len()];
            matrix.add_product(&mut force, 1.0, &rest, threads);
            let whole = dot(&rest, &force);
            let overlaps = self.coordinates(&force, threads);
            self.add_to(&mut rest, -1.0, &overlaps, threads);
            add_scaled(&mut coordinates, 1.0, &overlaps);
            // A vector that is mostly known would come out of this one pass far from orthogonal.
            let energy = whole - dot(&overlaps, &overlaps);
            if energy.is_normal() && energy > 0.01 * whole.abs() {
                rest.iter_mut().for_each(|value| *value /= energy.sqrt());
                self.vectors.push(rest);
                coordinates.push(energy.sqrt());
            }
        }
        self.latest.push_front(coordinates);
        self.latest.truncate(RESTART);
        if self.vectors.len() == CAPACITY {
            self.restart(threads);
        }
    }

    /// Keeps the span of the latest solutions. Gram-Schmidt works on their coordinates alone.
    fn restart(&mut self, threads: &Threads) {
        self.latest.iter_mut().for_each(|solution| solution.resize(CAPACITY, 0.0));
        let mut kept: Vec<Vec<f64>> = Vec::new();
        for solution in &self.latest {
            let mut rest = solution.clone();
            for known in kept.iter().chain(&kept) {
                let overlap = dot(known, &rest);
                add_scaled(&mut rest, -overlap, known);
            }
            let size = norm(&rest);
            if size > 1e-13 * norm(solution) {
                kept.push(rest.iter().map(|value| value / size).collect());
            }
        }
        let combine = |coordinates: &Vec<f64>| {
            let mut vector = vec![0.0; self.vectors[0].len()];
            self.add_to(&mut vector, 1.0, coordinates, threads);
            vector
        };
        self.vectors = kept.iter().map(combine).collect();
        self.latest.iter_mut().for_each(|solution| *solution = kept.iter().map(|known| dot(known, solution)).collect());
    }
}
