//! faer's sparse L D Lᵀ without pivoting, for the symmetric systems of constrained minimisation.
//!
//! A matrix [H, Cᵀ; C, −E] with H and E positive definite has this factorisation in every order (Vanderbei, SIAM Journal
//! on Optimization 5, 1995), so the order can be chosen for sparsity alone.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{LdltRef, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};
use fidelift_plugin::Series;
use nalgebra_sparse::CscMatrix;

pub(crate) struct Ldl {
    symbolic: SymbolicCholesky<usize>,
    values: Vec<f64>,
}

impl Ldl {
    /// Reads the lower triangle. `None` if the factor would have more than `most_entries`, or a pivot is zero.
    pub fn new(lower: &CscMatrix<f64>, most_entries: usize) -> Option<Self> {
        let (offsets, rows, entries) = lower.csc_data();
        let structure = SymbolicSparseColMatRef::new_checked(lower.nrows(), lower.ncols(), offsets, None, rows);
        let symbolic = factorize_symbolic_cholesky(structure, Side::Lower, SymmetricOrdering::Amd, Default::default());
        let symbolic = symbolic.ok().filter(|symbolic| symbolic.len_val() <= most_entries)?;

        let mut values = vec![0.0; symbolic.len_val()];
        let mut room = MemBuffer::new(symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default()));
        symbolic
            .factorize_numeric_ldlt(
                &mut values,
                SparseColMatRef::new(structure, entries),
                Side::Lower,
                Default::default(),
                Par::Seq,
                MemStack::new(&mut room),
                Default::default(),
            )
            .ok()?;
        Some(Self { symbolic, values })
    }

    /// Replaces each row, a right-hand side, by its solution.
    pub fn solve(&self, rows: &mut Series) {
        let size = rows.width();
        let count = rows.len();
        let mut room = MemBuffer::new(self.symbolic.solve_in_place_scratch::<f64>(count, Par::Seq));
        LdltRef::new(&self.symbolic, &self.values).solve_in_place_with_conj(
            Conj::No,
            MatMut::from_column_major_slice_mut(rows.values_mut(), size, count),
            Par::Seq,
            MemStack::new(&mut room),
        );
    }
}
