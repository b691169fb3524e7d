//! faer's sparse LU with pivoting, for systems that are not symmetric positive definite.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::lu::{NumericLu, SymbolicLu, factorize_symbolic_lu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par};
use fidelift_plugin::{Error, Result};

use super::Matrix;

pub(crate) struct Lu {
    symbolic: SymbolicLu<usize>,
    numeric: NumericLu<usize, f64>,
}

impl Lu {
    pub fn new(matrix: &Matrix) -> Result<Self> {
        let failed = |error: &dyn std::fmt::Debug| Error::failed(format!("the LU factorisation failed ({error:?})"));
        // The pattern is symmetric, so only the values have to move from rows to columns.
        let (pattern, size) = (&matrix.pattern, matrix.size());
        let rows: Vec<usize> = pattern.columns.iter().map(|&index| index as usize).collect();
        let places =
            (0..size).flat_map(|column| pattern.row(column).iter().map(move |&row| pattern.place(row, column as u32)));
        let values: Vec<f64> = places.map(|place| matrix.values[place]).collect();
        let structure = SymbolicSparseColMatRef::new_checked(size, size, &pattern.offsets, None, &rows);
        let symbolic = factorize_symbolic_lu(structure, Default::default()).map_err(|error| failed(&error))?;
        let scratch = symbolic.factorize_numeric_lu_scratch::<f64>(Par::Seq, Default::default());
        let mut buffer = MemBuffer::try_new(scratch).map_err(|error| failed(&error))?;
        let (mut numeric, stack) = (NumericLu::new(), MemStack::new(&mut buffer));
        let by_columns = SparseColMatRef::new(structure, &values);
        symbolic
            .factorize_numeric_lu(&mut numeric, by_columns, Par::Seq, stack, Default::default())
            .map_err(|error| failed(&error))?;
        Ok(Self { symbolic, numeric })
    }

    pub fn solve(&self, x: &mut [f64]) {
        let mut buffer = MemBuffer::new(self.symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        let size = x.len();
        faer::sparse::linalg::lu::LuRef::new_unchecked(&self.symbolic, &self.numeric).solve_in_place_with_conj(
            Conj::No,
            MatMut::from_column_major_slice_mut(x, size, 1),
            Par::Seq,
            MemStack::new(&mut buffer),
        );
    }
}
