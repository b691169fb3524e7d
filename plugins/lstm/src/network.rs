//! The network's shape and its first weights.

use std::ops::Range;

use rand::{Rng, RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use tch::Tensor;

use crate::cell::Cell;
use crate::matrix::Matrix;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Architecture {
    pub cell: Cell,
    pub window: usize,
    pub shared: bool,
    pub inputs: usize,
    pub hidden: usize,
    pub outputs: usize,
}

/// One cell's weights, as indices into the network's matrices.
pub struct Layer {
    /// The steps of a window that it serves.
    pub steps: Range<usize>,
    /// The width of all its gates together.
    pub width: usize,
    pub input: usize,
    /// `None` if it only ever starts from zero state.
    pub recurrent: Option<usize>,
}

impl Architecture {
    /// The parameters as the paper counts them.
    pub fn parameters(&self) -> u128 {
        let [inputs, hidden, outputs] = [self.inputs, self.hidden, self.outputs].map(|count| count as u128);
        let cells = if self.shared { 1 } else { self.window as u128 };
        cells * self.cell.gates() as u128 * hidden * (inputs + hidden + 1) + (hidden + 1) * outputs
    }

    /// The parameters that are held. A window's first cell starts from zero state, so its
    /// recurrent weights and its last gate never reach the output.
    pub fn live(&self) -> u128 {
        self.shapes().into_iter().map(|[rows, columns]| rows as u128 * columns as u128).sum()
    }

    pub fn layers(&self) -> Vec<Layer> {
        let length = if self.shared { self.window } else { 1 };
        let mut indices = 0..;
        let layer = |start| {
            let recurs = start + length > 1;
            Layer {
                steps: start..start + length,
                width: (self.cell.gates() - usize::from(!recurs)) * self.hidden,
                input: indices.next().unwrap_or_default(),
                recurrent: if recurs { indices.next() } else { None },
            }
        };
        (0..self.window).step_by(length).map(layer).collect()
    }

    /// The rows and columns of each matrix: each layer's input and recurrent weights, then the
    /// output layer's. Input and output weights end in a row of biases.
    pub fn shapes(&self) -> Vec<[usize; 2]> {
        let of =
            |layer: Layer| [Some([self.inputs + 1, layer.width]), layer.recurrent.map(|_| [self.hidden, layer.width])];
        self.layers().into_iter().flat_map(of).flatten().chain([[self.hidden + 1, self.outputs]]).collect()
    }

    /// LeCun-normal weights with zero biases, and an orthogonal recurrent matrix for each gate.
    pub fn initial_weights(&self, random: &mut ChaCha8Rng) -> Vec<Matrix> {
        let recurrent: Vec<_> = self.layers().iter().filter_map(|layer| layer.recurrent).collect();
        let seeded: Vec<_> = self.shapes().into_iter().map(|shape| (shape, random.next_u64())).collect();
        let matrix = |(index, ([rows, columns], seed)): (usize, ([usize; 2], u64))| {
            let random = &mut ChaCha8Rng::seed_from_u64(seed);
            if recurrent.contains(&index) { orthogonal(rows, columns, random) } else { lecun(rows, columns, random) }
        };
        seeded.into_par_iter().enumerate().map(matrix).collect()
    }
}

fn lecun(rows: usize, columns: usize, random: &mut ChaCha8Rng) -> Matrix {
    /// The standard deviation of a unit normal distribution that is cut off at ±2.
    const CUT_DEVIATION: f32 = 0.879_625_7;
    let scale = 1.0 / (((rows - 1) as f32).sqrt() * CUT_DEVIATION);
    let draws = random.sample_iter(StandardNormal).filter(|draw: &f32| draw.abs() <= 2.0);
    let mut matrix = Matrix::zeros(rows, columns);
    matrix.values[..(rows - 1) * columns].iter_mut().zip(draws).for_each(|(weight, draw)| *weight = scale * draw);
    matrix
}

fn orthogonal(rows: usize, columns: usize, random: &mut ChaCha8Rng) -> Matrix {
    let draws: Vec<f32> = random.sample_iter(StandardNormal).take(rows * columns).collect();
    let gate = |draws| {
        let (q, r) = Tensor::linalg_qr(&Tensor::from_slice(draws).view([rows as i64; 2]), "reduced");
        // Without the signs, Q is not uniform over the orthogonal matrices.
        q * r.diag(0).sign()
    };
    let gates: Vec<_> = draws.par_chunks(rows * rows).map(gate).collect();
    Matrix::from_tensor(&Tensor::cat(&gates, 1))
}
