//! Single-precision matrices that Rust owns and libtorch multiplies.

#![allow(unsafe_code, reason = "libtorch works in place on the buffers of the hot loop")]

use std::ops::Range;

use fidelift_plugin::{Error, Result};
use rayon::prelude::*;
use tch::{Device, Kind, Tensor};

use crate::kernels;

/// Up to this many rows, a product is faster in [`kernels`] than in libtorch.
pub const THIN: usize = 12;
/// The multiplications below which a second thread costs more than it saves.
const SMALL: usize = 2_000_000;

/// The threads that all work on matrices must run on.
///
/// Each calls libtorch with one thread of its own: OpenMP's spinning slows a busy machine
/// many times over, while these sleep when idle.
pub fn workers(threads: usize) -> Result<rayon::ThreadPool> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.max(1));
    pool.start_handler(|_| tch::set_num_threads(1)).build().map_err(Error::failed)
}

/// Values row after row.
#[derive(Clone, Debug, Default)]
pub struct Matrix {
    pub values: Vec<f32>,
    pub rows: usize,
    pub columns: usize,
}

impl Matrix {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self { values: vec![0.0; rows * columns], rows, columns }
    }

    pub fn from_tensor(tensor: &Tensor) -> Self {
        let mut matrix = Self::zeros(tensor.size()[0] as usize, tensor.size()[1] as usize);
        matrix.all_mut().with_tensor(|mut own| own.copy_(tensor));
        matrix
    }

    pub fn row(&self, row: usize) -> &[f32] {
        &self.values[row * self.columns..][..self.columns]
    }

    pub fn row_mut(&mut self, row: usize) -> &mut [f32] {
        &mut self.values[row * self.columns..][..self.columns]
    }

    pub fn all(&self) -> View<'_> {
        View { values: &self.values, rows: self.rows, columns: self.columns, strides: [self.columns, 1] }
    }

    pub fn part(&self, rows: Range<usize>) -> View<'_> {
        self.all().part(rows)
    }

    pub fn all_mut(&mut self) -> Block<'_> {
        self.part_mut(0..self.rows)
    }

    pub fn part_mut(&mut self, rows: Range<usize>) -> Block<'_> {
        Block { values: &mut self.values[rows.start * self.columns..rows.end * self.columns], columns: self.columns }
    }
}

/// A part of a matrix, perhaps transposed, to read.
#[derive(Clone, Copy)]
pub struct View<'a> {
    values: &'a [f32],
    pub rows: usize,
    pub columns: usize,
    strides: [usize; 2],
}

impl<'a> View<'a> {
    pub fn transposed(self) -> Self {
        Self { rows: self.columns, columns: self.rows, strides: [self.strides[1], self.strides[0]], ..self }
    }

    pub fn part(self, rows: Range<usize>) -> Self {
        assert!(rows.end <= self.rows);
        Self { values: &self.values[rows.start * self.strides[0]..], rows: rows.len(), ..self }
    }

    /// The first `columns` columns.
    pub fn left(self, columns: usize) -> Self {
        Self { columns: columns.min(self.columns), ..self }
    }

    #[inline(always)]
    pub fn at(&self, row: usize, column: usize) -> f32 {
        self.values[row * self.strides[0] + column * self.strides[1]]
    }

    /// Only for a view that is not transposed.
    #[inline(always)]
    pub fn row(&self, row: usize) -> &'a [f32] {
        &self.values[row * self.strides[0]..][..self.columns]
    }

    /// `work` must neither change the tensor nor keep it.
    fn with_tensor<T>(self, work: impl FnOnce(Tensor) -> T) -> T {
        let (size, strides) = ([self.rows as i64, self.columns as i64], self.strides.map(|stride| stride as i64));
        assert!((self.rows - 1) * self.strides[0] + (self.columns - 1) * self.strides[1] < self.values.len());
        // SAFETY: the last element lies within `values`, which are borrowed until `work` returns.
        work(unsafe { Tensor::from_blob(self.values.as_ptr().cast(), &size, &strides, Kind::Float, Device::Cpu) })
    }
}

/// Whole rows of a matrix, to write.
pub struct Block<'a> {
    pub values: &'a mut [f32],
    pub columns: usize,
}

impl Block<'_> {
    /// `work` must not keep the tensor.
    fn with_tensor(self, work: impl FnOnce(Tensor)) {
        let size = [(self.values.len() / self.columns) as i64, self.columns as i64];
        let values = self.values.as_mut_ptr().cast();
        // SAFETY: the tensor covers `values` at most, which are borrowed mutably until `work` returns.
        work(unsafe { Tensor::from_blob(values, &size, &[size[1], 1], Kind::Float, Device::Cpu) });
    }

    /// Applies the logistic function to the columns from `start` on.
    pub fn sigmoid(self, start: usize) {
        let count = self.columns - start;
        self.with_tensor(|all| drop(all.narrow(1, start as i64, count as i64).sigmoid_()));
    }

    /// Becomes `a b`.
    pub fn set_product(self, a: View, b: View) {
        self.multiply(a, b, false);
    }

    /// Gains `a b`.
    pub fn add_product(self, a: View, b: View) {
        self.multiply(a, b, true);
    }

    fn multiply(self, a: View, b: View, add: bool) {
        assert!(a.columns == b.rows && b.columns == self.columns && a.rows * b.columns == self.values.len());
        let small = a.rows * a.columns * b.columns < SMALL;
        if a.rows <= THIN && small && (a.strides[1] == 1 || b.strides[1] == 1) {
            if !add {
                self.values.fill(0.0);
            }
            return match b.strides[1] {
                1 => kernels::add_product(self.values, a, b),
                _ => kernels::add_dots(self.values, a, b.transposed()),
            };
        }
        let shares = if small { 1 } else { rayon::current_num_threads() as i64 };
        self.with_tensor(|out| {
            b.with_tensor(|b| {
                let shares: Vec<_> = out.chunk(shares, 1).into_iter().zip(b.chunk(shares, 1)).collect();
                shares.into_par_iter().for_each(|(mut out, b)| {
                    a.with_tensor(|a| drop(if add { out.addmm_(&a, &b) } else { a.mm_out(&out, &b) }));
                });
            });
        });
    }
}
