//! Adam, in one sweep over the weights and their moments.

use rayon::prelude::*;

use crate::kernels;
use crate::matrix::{Matrix, THIN, View};

pub const BETAS: [f32; 2] = [0.9, 0.999];
const EPSILON: f64 = 1e-8;
/// About how many weights make a task for one thread.
const TASK: usize = 32_768;

/// The rate and epsilon of one step, with the moments' bias correction folded in.
#[derive(Clone, Copy)]
pub struct Step {
    pub rate: f32,
    pub epsilon: f32,
}

/// The gradient `inputsᵀ slopes` of a weight matrix, not yet multiplied out.
#[derive(Clone, Copy)]
pub struct Gradient<'a> {
    pub inputs: View<'a>,
    pub slopes: View<'a>,
}

pub struct Adam {
    moments: Vec<[Vec<f32>; 2]>,
    steps: f64,
    product: Matrix,
}

impl Adam {
    pub fn new(weights: &[Matrix]) -> Self {
        let moments = weights.iter().map(|matrix| [(); 2].map(|()| vec![0.0; matrix.values.len()]));
        Self { moments: moments.collect(), steps: 0.0, product: Matrix::default() }
    }

    pub fn step(&mut self, weights: &mut [Matrix], gradients: &[Gradient], rate: f64) {
        self.steps += 1.0;
        let [first, second] = BETAS.map(|beta| 1.0 - f64::from(beta).powf(self.steps));
        let step = Step { rate: (rate * second.sqrt() / first) as f32, epsilon: (EPSILON * second.sqrt()) as f32 };
        let all = weights.iter_mut().zip(&mut self.moments).zip(gradients);
        let (thin, thick): (Vec<_>, Vec<_>) = all.partition(|(_, gradient)| gradient.slopes.rows <= THIN);
        thin.into_par_iter().for_each(|((weights, moments), gradient)| step_by_rows(weights, moments, gradient, step));
        for ((weights, [first, second]), gradient) in thick {
            let product = &mut self.product;
            (product.rows, product.columns) = (weights.rows, weights.columns);
            product.values.resize(product.values.len().max(weights.values.len()), 0.0);
            product.all_mut().set_product(gradient.inputs.transposed(), gradient.slopes);
            let moments = first.par_chunks_mut(TASK).zip(second.par_chunks_mut(TASK));
            (weights.values.par_chunks_mut(TASK).zip(moments).zip(product.values.par_chunks(TASK)))
                .for_each(|((weights, (first, second)), slopes)| kernels::adam(weights, first, second, slopes, step));
        }
    }
}

/// A gradient of low rank is made a few rows at a time, and so never leaves the cache.
fn step_by_rows(weights: &mut Matrix, [first, second]: &mut [Vec<f32>; 2], gradient: &Gradient, step: Step) {
    const ROWS: usize = 4;
    let size = ROWS * weights.columns;
    let moments = first.par_chunks_mut(size).zip(second.par_chunks_mut(size));
    weights.values.par_chunks_mut(size).zip(moments).enumerate().with_min_len(TASK.div_ceil(size)).for_each_init(
        || vec![0.0; size],
        |product, (index, (weights, (first, second)))| {
            let rows = index * ROWS..index * ROWS + weights.len() / gradient.slopes.columns;
            let product = &mut product[..weights.len()];
            product.fill(0.0);
            kernels::add_product(product, gradient.inputs.transposed().part(rows), gradient.slopes);
            kernels::adam(weights, first, second, product, step);
        },
    );
}
