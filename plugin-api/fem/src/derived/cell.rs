//! The geometry of one cell, whose number of corners is known only at run time.

use fidelift_numerics::point::{cross, length, minus};

use crate::simplex::{Vector, dot, gradients, plus};

/// Values at a cell's corners, or barycentric coordinates; zero past the last corner.
pub(super) type PerCorner = [f64; 4];

pub(super) struct Geometry<'a> {
    pub nodes: &'a [u32],
    corners: [Vector; 4],
    /// Of the shape functions.
    gradients: [Vector; 4],
}

impl<'a> Geometry<'a> {
    pub fn new(points: &[Vector], nodes: &'a [u32]) -> Self {
        let mut corners = [[0.0; 3]; 4];
        corners.iter_mut().zip(nodes).for_each(|(corner, &node)| *corner = points[node as usize]);
        let [a, b, c, _] = corners;
        let mut slopes = [[0.0; 3]; 4];
        match nodes.len() {
            2 => slopes[..2].copy_from_slice(&gradients(&[a, b])),
            3 => slopes[..3].copy_from_slice(&gradients(&[a, b, c])),
            _ => slopes = gradients(&corners),
        }
        Self { nodes, corners, gradients: slopes }
    }

    /// What `value` gives for each of the cell's nodes.
    pub fn gather(&self, value: impl Fn(usize) -> f64) -> PerCorner {
        let mut values = [0.0; 4];
        values.iter_mut().zip(self.nodes).for_each(|(place, &node)| *place = value(node as usize));
        values
    }

    pub fn position(&self, at: &PerCorner) -> Vector {
        (0..self.nodes.len()).fold([0.0; 3], |sum, corner| plus(sum, at[corner], self.corners[corner]))
    }

    pub fn centre(&self) -> Vector {
        self.position(&[1.0 / self.nodes.len() as f64; 4])
    }

    /// By differences, so that a uniform field has none at all.
    pub fn gradient(&self, values: &PerCorner) -> Vector {
        (1..self.nodes.len())
            .fold([0.0; 3], |sum, corner| plus(sum, values[corner] - values[0], self.gradients[corner]))
    }

    /// The unit normal that leaves the cell through the face opposite a corner.
    pub fn outward(&self, opposite: usize) -> Vector {
        unit(self.gradients[opposite].map(|part| -part))
    }

    /// The unit vector across the mesh: z for the x-y plane and the lines in it. Its largest component is positive.
    pub fn across(&self) -> Vector {
        let edge = minus(self.corners[1], self.corners[0]);
        let normal = if self.nodes.len() == 2 {
            let along = unit(edge);
            let axis = if along[2].abs() < 0.9 { [0.0, 0.0, 1.0] } else { [0.0, 1.0, 0.0] };
            plus(axis, -dot(axis, along), along)
        } else {
            cross(edge, minus(self.corners[2], self.corners[0]))
        };
        let largest = normal.into_iter().fold(0.0, |best: f64, part| if part.abs() > best.abs() { part } else { best });
        unit(normal.map(|part| part * largest.signum()))
    }
}

fn unit(vector: Vector) -> Vector {
    let size = length(vector);
    vector.map(|part| part / size)
}

/// The value at barycentric coordinates.
pub(super) fn interpolate(values: &PerCorner, at: &PerCorner) -> f64 {
    values.iter().zip(at).map(|(value, share)| value * share).sum()
}
