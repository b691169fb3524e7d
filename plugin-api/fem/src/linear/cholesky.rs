//! A multifrontal Cholesky factorisation on the dissection's tree, stored for fast solves.
//!
//! The entries lie in the order in which a solve reads them, with no indices and no padding: for each front its
//! parts, then its triangle by rows with the diagonal inverted, then the block below it by columns.

use std::sync::Arc;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, Par};
use fidelift_plugin::{Error, Result};

use super::dissection::{Front, place};
use super::{Matrix, Threads, add_scaled, dot};

#[derive(Debug)]
pub(crate) struct Cholesky {
    root: Arc<Front>,
    entries: Vec<f64>,
}

impl Cholesky {
    /// `None` if the matrix is not positive definite.
    pub fn new(matrix: &Matrix, root: &Arc<Front>, threads: &Threads) -> Result<Option<Self>> {
        if Vec::<f64>::new().try_reserve_exact(root.entries).is_err() {
            let message = format!("the factorisation needs {:.1} GB of memory", root.entries as f64 * 8e-9);
            return Err(Error::failed(message).at("solver").help("set solver = \"amg\""));
        }
        let mut entries = vec![0.0; root.entries];
        let done = root.factorise(0, &[], matrix, &mut entries, threads);
        Ok(done.map(|_| Self { root: root.clone(), entries }))
    }

    pub fn bytes(&self) -> usize {
        size_of_val(self.entries.as_slice())
    }

    pub fn solve(&self, x: &mut [f64], threads: &Threads) {
        let mut workspace = vec![0.0; self.root.workspace];
        self.root.forward(&self.entries, x, &mut workspace, threads);
        self.root.backward(&self.entries, x, &[], &mut workspace, threads);
    }
}

impl Front {
    fn width(&self) -> usize {
        self.own + self.border.len()
    }

    /// This front's triangle and the block below it.
    fn blocks<'e>(&self, entries: &'e [f64]) -> (&'e [f64], &'e [f64]) {
        let triangle = self.own * (self.own + 1) / 2;
        entries[entries.len() - triangle - self.own * self.border.len()..].split_at(triangle)
    }

    /// Eliminates the stretch from `first` on, whose border is the nodes `later`.
    /// Returns the front's square matrix by columns, whose trailing block is the update for the parent.
    fn factorise(
        &self,
        first: usize,
        later: &[u32],
        matrix: &Matrix,
        entries: &mut [f64],
        threads: &Threads,
    ) -> Option<Vec<f64>> {
        let (own, width) = (first + self.nodes - self.own..first + self.nodes, self.width());
        let (mut updates, mut entries) = (Vec::new(), entries);
        if let Some([left, right]) = self.parts.as_deref() {
            let (left_entries, rest) = entries.split_at_mut(left.entries);
            let (right_entries, rest) = rest.split_at_mut(right.entries);
            let eliminate = |part: &Self, first, entries| {
                let node = |&place: &u32| match (place as usize).checked_sub(self.own) {
                    Some(index) => later[index],
                    None => own.start as u32 + place,
                };
                part.factorise(first, &part.border.iter().map(node).collect::<Vec<_>>(), matrix, entries, threads)
            };
            let (a, b) = threads.join(
                self.nodes,
                || eliminate(left, first, left_entries),
                || eliminate(right, first + left.nodes, right_entries),
            );
            (updates, entries) = (vec![(left, a?), (right, b?)], rest);
        }
        let mut dense = vec![0.0; width * width];
        for (node, column) in own.clone().zip(dense.chunks_exact_mut(width.max(1))) {
            for (other, value) in matrix.row(node).filter(|&(other, _)| other >= node) {
                column[place(own.clone(), later, other)] = value;
            }
        }
        for (part, update) in updates {
            for (index, &column) in part.border.iter().enumerate() {
                let source = &update[(part.own + index) * (part.width() + 1)..];
                let target = &mut dense[column as usize * width..][..width];
                part.border[index..].iter().zip(source).for_each(|(&row, value)| target[row as usize] += value);
            }
        }
        eliminate(&mut dense, width, self.own)?;
        let (triangle, block) = entries.split_at_mut(self.own * (self.own + 1) / 2);
        for row in 0..self.own {
            let stored = &mut triangle[row * (row + 1) / 2..][..=row];
            stored.iter_mut().enumerate().for_each(|(column, entry)| *entry = dense[column * width + row]);
            stored[row] = 1.0 / stored[row];
            block[row * later.len()..][..later.len()].copy_from_slice(&dense[row * width + self.own..][..later.len()]);
        }
        Some(dense)
    }

    /// Solves L y = x on this stretch. Leaves what the border has to add at `workspace[own..width]`.
    fn forward(&self, entries: &[f64], x: &mut [f64], workspace: &mut [f64], threads: &Threads) {
        let (local, spare) = workspace.split_at_mut(self.width());
        let (inner, x) = x.split_at_mut(self.nodes - self.own);
        local[..self.own].copy_from_slice(x);
        local[self.own..].fill(0.0);
        if let Some([left, right]) = self.parts.as_deref() {
            let mut collect = |part: &Self, from: &[f64]| {
                part.border.iter().zip(&from[part.own..]).for_each(|(&place, value)| local[place as usize] += value);
            };
            let (left_x, right_x) = inner.split_at_mut(left.nodes);
            let (left_entries, right_entries) = entries[..left.entries + right.entries].split_at(left.entries);
            if threads.share(self.nodes) {
                let mut second = vec![0.0; right.workspace];
                threads.join(
                    self.nodes,
                    || left.forward(left_entries, left_x, spare, threads),
                    || right.forward(right_entries, right_x, &mut second, threads),
                );
                collect(left, spare);
                collect(right, &second);
            } else {
                left.forward(left_entries, left_x, spare, threads);
                collect(left, spare);
                right.forward(right_entries, right_x, spare, threads);
                collect(right, spare);
            }
        }
        let ((mut triangle, block), (sums, border)) = (self.blocks(entries), local.split_at_mut(self.own));
        for (row, sum) in sums.iter().enumerate() {
            let stored;
            (stored, triangle) = triangle.split_at(row + 1);
            x[row] = (sum - dot(&stored[..row], x)) * stored[row];
        }
        subtract_product(border, block, x);
    }

    /// Solves Lᵀ x = y on this stretch, given the solution on the parent's own and later nodes.
    fn backward(&self, entries: &[f64], x: &mut [f64], parent: &[f64], workspace: &mut [f64], threads: &Threads) {
        let (local, spare) = workspace.split_at_mut(self.width());
        let (inner, x) = x.split_at_mut(self.nodes - self.own);
        let ((mut triangle, block), (solved, border)) = (self.blocks(entries), local.split_at_mut(self.own));
        border.iter_mut().zip(&self.border).for_each(|(value, &place)| *value = parent[place as usize]);
        subtract_transposed_product(x, block, border);
        for row in (0..self.own).rev() {
            let stored;
            (triangle, stored) = triangle.split_at(triangle.len() - row - 1);
            solved[row] = x[row] * stored[row];
            add_scaled(&mut x[..row], -solved[row], stored);
        }
        x.copy_from_slice(solved);
        let Some([left, right]) = self.parts.as_deref() else { return };
        let (left_x, right_x) = inner.split_at_mut(left.nodes);
        let (left_entries, right_entries) = entries[..left.entries + right.entries].split_at(left.entries);
        if threads.share(self.nodes) {
            threads.join(
                self.nodes,
                || right.backward(right_entries, right_x, local, &mut vec![0.0; right.workspace], threads),
                || left.backward(left_entries, left_x, local, spare, threads),
            );
        } else {
            right.backward(right_entries, right_x, local, spare, threads);
            left.backward(left_entries, left_x, local, spare, threads);
        }
    }
}

/// total −= block x, four columns at a time so that `total` is read and written less.
#[inline]
fn subtract_product(total: &mut [f64], mut block: &[f64], x: &[f64]) {
    let (rows, (fours, rest)) = (total.len(), x.as_chunks::<4>());
    for x in fours {
        let [a, b, c, d] = [0, 1, 2, 3].map(|column| &block[column * rows..][..rows]);
        for (row, total) in total.iter_mut().enumerate() {
            *total -= (a[row] * x[0] + b[row] * x[1]) + (c[row] * x[2] + d[row] * x[3]);
        }
        block = &block[4 * rows..];
    }
    rest.iter().enumerate().for_each(|(column, x)| add_scaled(total, -x, &block[column * rows..]));
}

/// total −= blockᵀ x, four columns at a time, which also gives the memory four streams to fetch.
#[inline]
fn subtract_transposed_product(total: &mut [f64], block: &[f64], x: &[f64]) {
    let (rows, (pairs, odd), (rest, fours)) = (x.len(), x.as_chunks::<2>(), total.as_rchunks_mut::<4>());
    for (group, totals) in fours.iter_mut().enumerate().rev() {
        let columns = &block[(rest.len() + 4 * group) * rows..][..4 * rows];
        let paired = |column: usize| &columns[column * rows..].as_chunks::<2>().0[..pairs.len()];
        let (paired, mut sums) = ([paired(0), paired(1), paired(2), paired(3)], [[0.0; 2]; 4]);
        for (row, x) in pairs.iter().enumerate() {
            for (sum, column) in sums.iter_mut().zip(paired) {
                *sum = [sum[0] + column[row][0] * x[0], sum[1] + column[row][1] * x[1]];
            }
        }
        for (column, (total, sum)) in totals.iter_mut().zip(sums).enumerate() {
            *total -= sum[0] + sum[1] + odd.first().map_or(0.0, |x| x * columns[(column + 1) * rows - 1]);
        }
    }
    rest.iter_mut().enumerate().rev().for_each(|(column, total)| *total -= dot(x, &block[column * rows..]));
}

/// Eliminates the first `own` unknowns of a symmetric matrix, of which the lower triangle is given.
fn eliminate(dense: &mut [f64], width: usize, own: usize) -> Option<()> {
    if own == 0 {
        return Some(());
    }
    let (mut pivots, _, mut below, rest) =
        MatMut::from_column_major_slice_mut(dense, width, width).split_at_mut(own, own);
    let mut buffer = MemBuffer::new(cholesky_in_place_scratch::<f64>(own, Par::Seq, Default::default()));
    cholesky_in_place(pivots.rb_mut(), Default::default(), Par::Seq, MemStack::new(&mut buffer), Default::default())
        .ok()?;
    solve_lower_triangular_in_place(pivots.rb(), below.rb_mut().transpose_mut(), Par::Seq);
    let (full, lower) = (BlockStructure::Rectangular, BlockStructure::TriangularLower);
    matmul(rest, lower, Accum::Add, below.rb(), full, below.rb().transpose(), full, -1.0, Par::Seq);
    Some(())
}
