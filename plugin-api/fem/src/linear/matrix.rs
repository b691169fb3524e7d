//! Sparse matrices on a shared pattern, and the vector operations that go with them.

use std::sync::Arc;

use super::Threads;
use crate::pattern::Pattern;
use crate::simd::vectorised;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Matrix {
    pub pattern: Arc<Pattern>,
    pub values: Vec<f64>,
}

impl Matrix {
    pub fn zeros(pattern: &Arc<Pattern>) -> Self {
        Self { pattern: pattern.clone(), values: vec![0.0; pattern.columns.len()] }
    }

    pub fn size(&self) -> usize {
        self.pattern.size()
    }

    /// The columns and values of one row.
    #[inline]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let range = self.pattern.range(row);
        self.pattern.columns[range.clone()]
            .iter()
            .zip(&self.values[range])
            .map(|(&column, &value)| (column as usize, value))
    }

    #[inline]
    pub fn diagonal(&self, row: usize) -> f64 {
        self.values[self.pattern.place(row as u32, row as u32)]
    }

    #[inline]
    pub fn add_block<const N: usize>(&mut self, nodes: &[u32; N], block: &[[f64; N]; N]) {
        for (&row, values) in nodes.iter().zip(block) {
            for (&column, value) in nodes.iter().zip(values) {
                self.values[self.pattern.place(row, column)] += value;
            }
        }
    }

    /// total += scale A x
    pub fn add_product(&self, total: &mut [f64], scale: f64, x: &[f64], threads: &Threads) {
        threads.split(total, |first, part| {
            for (row, total) in (first..).zip(part) {
                *total += scale * self.row(row).map(|(column, value)| value * x[column]).sum::<f64>();
            }
        });
    }

    /// total += A x, from the differences within each row and the exact `row_sums`.
    ///
    /// The rounding of a large conductivity then acts on those differences alone, and makes no source of heat.
    pub fn add_product_by_differences(&self, total: &mut [f64], row_sums: &[f64], x: &[f64], threads: &Threads) {
        threads.split(total, |first, part| {
            for (row, total) in (first..).zip(part) {
                let here = x[row];
                let exchange: f64 = self.row(row).map(|(column, value)| value * (x[column] - here)).sum();
                *total += row_sums[row] * here + exchange;
            }
        });
    }

    pub fn row_sum(&self, row: usize) -> f64 {
        self.row(row).map(|(_, value)| value).sum()
    }

    /// Cuts these nodes loose: their rows and columns keep only the diagonal.
    pub fn isolate(&mut self, nodes: &[u32]) {
        for &node in nodes {
            for (place, &other) in self.pattern.range(node as usize).zip(self.pattern.row(node as usize)) {
                if other != node {
                    self.values[place] = 0.0;
                    self.values[self.pattern.place(other, node)] = 0.0;
                } else if self.values[place] <= 0.0 {
                    self.values[place] = 1.0;
                }
            }
        }
    }

    /// Whether the matrix equals its transpose, but for rounding in the assembly.
    pub fn is_symmetric(&self) -> bool {
        // Going down the rows meets the entries of each row's upper part in order.
        let mut next: Vec<usize> = (0..self.size() as u32).map(|row| self.pattern.place(row, row)).collect();
        let diagonal: Vec<f64> = next.iter().map(|&place| self.values[place].abs().sqrt()).collect();
        (0..self.size()).all(|row| {
            self.row(row).take_while(|&(column, _)| column < row).all(|(column, value)| {
                next[column] += 1;
                (value - self.values[next[column]]).abs() <= 1e-14 * diagonal[row] * diagonal[column]
            })
        })
    }
}

/// a x + b y
pub(crate) fn blend(a: f64, x: &[f64], b: f64, y: &[f64]) -> Vec<f64> {
    x.iter().zip(y).map(|(x, y)| a * x + b * y).collect()
}

/// The largest magnitude, or infinity if there is a NaN.
pub(crate) fn largest(x: &[f64]) -> f64 {
    // Without its sign, a number's bits have the order of its magnitude, and a NaN's lie above all.
    let bits = vectorised!(x.iter().fold(0, |most: i64, value| most.max(value.abs().to_bits() as i64)));
    f64::from_bits(bits as u64).min(f64::INFINITY)
}

/// The least and the greatest value. A NaN is passed over.
pub(crate) fn extremes(x: &[f64]) -> [f64; 2] {
    const LANES: usize = 8;
    let (mut least, mut greatest) = ([f64::INFINITY; LANES], [f64::NEG_INFINITY; LANES]);
    let (whole, rest) = x.as_chunks::<LANES>();
    vectorised!(for values in whole {
        for lane in 0..LANES {
            least[lane] = if values[lane] < least[lane] { values[lane] } else { least[lane] };
            greatest[lane] = if values[lane] > greatest[lane] { values[lane] } else { greatest[lane] };
        }
    });
    [
        least.iter().chain(rest).fold(f64::INFINITY, |a, b| a.min(*b)),
        greatest.iter().chain(rest).fold(f64::NEG_INFINITY, |a, b| a.max(*b)),
    ]
}
