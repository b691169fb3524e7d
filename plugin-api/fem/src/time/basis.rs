//! A Krylov basis of the operator T = (A + wM)⁻¹ wM, built by the band Lanczos process.
//!
//! T is self-adjoint in the energy product of S = A + wM, with its spectrum in [0, 1]. Each vector is therefore
//! orthogonalised against a few neighbours only. The recorded images T vⱼ = Σ hᵢⱼ vᵢ hold to rounding whether or not
//! distant vectors stay orthogonal.
//!
//! One huge coefficient can dominate the energy, so the basis also keeps each vector's largest nodal value. Errors are
//! bounded in both norms.

use faer::{Accum, MatMut, MatRef, Par};
use fidelift_plugin::{Error, Result};

use super::system::System;
use crate::linear::{Matrix, Threads, add_scaled, dot, largest};

/// The most vectors, whatever the number of steps.
pub(super) const CAPACITY: usize = 128;
/// Combinations are computed and stored in tiles of this many nodes. A power of two would collide in the cache.
const TILE: usize = 1008;

/// Pairs of a basis vector's index and its weight.
pub(super) type Coordinates = Vec<(usize, f64)>;

pub(super) struct Basis {
    /// S
    matrix: Matrix,
    /// wM as a share of the system's inertia.
    share: f64,
    /// The vectors, one after the other.
    vectors: Vec<f64>,
    /// How many come first that lie on the fixed nodes. The others lie on the free nodes, and have unit energy.
    pub fixed: usize,
    /// T of each vector, where it is known.
    pub images: Vec<Option<Coordinates>>,
    /// The largest magnitude in each vector.
    pub peaks: Vec<f64>,
    /// The node at which each vector has its peak, with all vectors' values there.
    at_peaks: Vec<(usize, Vec<f64>)>,
}

impl Basis {
    /// Factorises S, and starts with the vectors on the fixed nodes.
    pub fn new(system: &mut System, share: f64, fixed: &[Vec<f64>]) -> Result<Self> {
        let mut matrix = system.constant.clone();
        system.inertia[0].iter().for_each(|inertia| add_scaled(&mut matrix.values, share - 1.0, &inertia.values));
        system.factorise(matrix.clone())?;
        if system.sensitivity.needs_refinement() {
            return Err(Error::failed("the matrix is too sensitive to rounding"));
        }
        let mut vectors = Vec::new();
        // Pages that are never written cost nothing.
        vectors.try_reserve_exact(CAPACITY * matrix.size()).map_err(Error::failed)?;
        let mut basis = Self {
            matrix,
            share,
            vectors,
            fixed: fixed.len(),
            images: Vec::new(),
            peaks: Vec::new(),
            at_peaks: Vec::new(),
        };
        fixed.iter().for_each(|vector| basis.push(vector, 1.0));
        Ok(basis)
    }

    /// Adds `scale` times a vector.
    fn push(&mut self, vector: &[f64], scale: f64) {
        let peak = largest(vector);
        let node = vector.iter().position(|value| value.abs() == peak).unwrap_or(0);
        self.at_peaks.push((node, (0..self.images.len()).map(|index| self.vector(index)[node]).collect()));
        self.at_peaks.iter_mut().for_each(|(node, values)| values.push(scale * vector[*node]));
        self.vectors.extend(vector.iter().map(|value| scale * value));
        self.peaks.push(scale * peak);
        self.images.push(None);
    }

    /// A lower bound on the largest magnitude in the vector with these dense coordinates.
    pub fn least_peak(&self, weights: &[f64]) -> f64 {
        self.at_peaks.iter().map(|(_, values)| dot(values, weights).abs()).fold(0.0, f64::max)
    }

    /// An upper bound on the largest magnitude in the vector with these coordinates, and in each partial sum of it.
    pub fn most_peak(&self, coordinates: &Coordinates) -> f64 {
        coordinates.iter().map(|&(index, weight)| weight.abs() * self.peaks[index]).sum()
    }

    pub fn vector(&self, index: usize) -> &[f64] {
        &self.vectors[index * self.matrix.size()..][..self.matrix.size()]
    }

    /// scale S x
    pub fn force(&self, scale: f64, x: &[f64], threads: &Threads) -> Vec<f64> {
        let mut force = vec![0.0; x.len()];
        self.matrix.add_product(&mut force, scale, x, threads);
        force
    }

    /// Works out T of one vector, which may add a vector.
    pub fn expand(&mut self, system: &mut System, index: usize) -> Result<()> {
        let mut load = vec![0.0; self.matrix.size()];
        if let Some(inertia) = &system.inertia[0] {
            inertia.add_product(&mut load, self.share, self.vector(index), &system.linear.threads);
        }
        self.images[index] = Some(self.respond(system, load, Some(index))?);
        Ok(())
    }

    /// The coordinates of S⁻¹ load on the free nodes. If that is T of a vector, `origin` says which.
    pub fn respond(&mut self, system: &mut System, mut load: Vec<f64>, origin: Option<usize>) -> Result<Coordinates> {
        system.release(&mut load);
        let mut response = load.clone();
        system.linear.solve(&mut response)?;
        system.release(&mut response);
        self.absorb(response, load, origin, &system.linear.threads)
    }

    /// The coordinates of `x`, given its `force` S x. What the basis lacks of it becomes a new vector.
    pub fn absorb(
        &mut self,
        mut x: Vec<f64>,
        mut force: Vec<f64>,
        origin: Option<usize>,
        threads: &Threads,
    ) -> Result<Coordinates> {
        // (T v, vᵢ) = (v, T vᵢ), which is zero if the image of vᵢ is known and lacks v.
        let near = |&index: &usize| match (&self.images[index], origin) {
            (Some(image), Some(origin)) => image.iter().any(|&(part, _)| part == origin),
            _ => true,
        };
        let mut coordinates: Coordinates =
            (self.fixed..self.images.len()).filter(near).map(|index| (index, 0.0)).collect();
        for pass in 0..2 {
            if pass > 0 {
                force.fill(0.0);
                self.matrix.add_product(&mut force, 1.0, &x, threads);
            }
            for (index, weight) in &mut coordinates {
                let overlap = dot(self.vector(*index), &force);
                add_scaled(&mut x, -overlap, self.vector(*index));
                *weight += overlap;
            }
        }
        let (energy, known) = (dot(&x, &force), coordinates.iter().map(|(_, weight)| weight * weight).sum::<f64>());
        let is_rounding = energy <= 1e-28 * known && largest(&x) <= 1e-13 * self.most_peak(&coordinates);
        if energy.is_normal() && energy > 0.0 && !is_rounding {
            if self.images.len() == CAPACITY {
                return Err(Error::failed("the basis is full"));
            }
            coordinates.push((self.images.len(), energy.sqrt()));
            self.push(&x, 1.0 / energy.sqrt());
        } else if !(is_rounding && known.is_normal()) && largest(&x) > 0.0 {
            return Err(Error::failed("the field's energy is out of range"));
        }
        Ok(coordinates)
    }

    /// The vector with these dense coordinates.
    pub fn combine(&self, weights: &[f64]) -> Vec<f64> {
        let mut total = vec![0.0; self.matrix.size()];
        (0..self.images.len()).for_each(|index| add_scaled(&mut total, weights[index], self.vector(index)));
        total
    }

    /// Many combinations in one pass over the basis. `weights` holds [`CAPACITY`] values for each.
    pub fn combine_all(&self, weights: &[f64], tiles: &mut Vec<f64>, threads: &Threads) {
        let (nodes, size, count) = (self.matrix.size(), self.images.len(), weights.len() / CAPACITY);
        let vectors = MatRef::from_column_major_slice(&self.vectors, nodes, size);
        let weights = MatRef::from_column_major_slice(weights, CAPACITY, count).subrows(0, size);
        tiles.resize(nodes.next_multiple_of(TILE) * count, 0.0);
        threads.split_by(TILE * count, tiles, |start, tile| {
            let (first, rows) = (start / count, TILE.min(nodes - start / count));
            let tile = MatMut::from_column_major_slice_mut(tile, TILE, count).subrows_mut(0, rows);
            faer::linalg::matmul::matmul(tile, Accum::Replace, vectors.subrows(first, rows), weights, 1.0, Par::Seq);
        });
    }
}

/// The values of one of the `count` combinations that [`Basis::combine_all`] made, tile by tile.
pub(super) fn tiled(tiles: &[f64], combination: usize, count: usize) -> impl Iterator<Item = &[f64]> {
    tiles.chunks_exact(TILE).skip(combination).step_by(count)
}
