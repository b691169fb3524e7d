//! Keeps the latest factorisations, for the next runs of a family with the same matrix.

use std::sync::{Arc, Mutex, PoisonError};

use super::Matrix;
use super::cholesky::Cholesky;

/// One for each fidelity.
const PLACES: usize = 2;
const MAX_BYTES: usize = 256 << 20;

pub(super) struct FactorCache(Mutex<Vec<(Matrix, Arc<Cholesky>)>>);

pub(super) static FACTOR_CACHE: FactorCache = FactorCache(Mutex::new(Vec::new()));

impl FactorCache {
    /// The factorisation of exactly this matrix. Failing that, room is made for a new one.
    pub fn find(&self, matrix: &Matrix) -> Option<Arc<Cholesky>> {
        let mut kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let found = kept.iter().find(|(known, _)| known == matrix).map(|(_, factor)| factor.clone());
        if found.is_none() {
            // Runs on one mesh whose matrices differ will not come back to an earlier one.
            kept.retain(|(known, _)| known.size() != matrix.size());
        }
        found
    }

    pub fn keep(&self, matrix: Matrix, factor: &Arc<Cholesky>) {
        if factor.bytes() <= MAX_BYTES {
            let mut kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            kept.insert(0, (matrix, factor.clone()));
            kept.truncate(PLACES);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Linear, Matrix};
    use super::*;

    #[test]
    fn only_an_equal_matrix_shares_a_factorisation() {
        let mesh = fidelift_plugin::Mesh::new(1, vec![[0.0; 3], [1.0; 3]], vec![0, 1]);
        let (linear, _) = Linear::new(&mesh, Default::default(), 1);
        let matrix = |diagonal| Matrix { pattern: linear.pattern.clone(), values: vec![diagonal, 1.0, 1.0, diagonal] };
        let factor = Arc::new(Cholesky::new(&matrix(2.0), &linear.root, &linear.threads).unwrap().unwrap());
        let cache = FactorCache(Mutex::default());
        cache.keep(matrix(2.0), &factor);
        assert!(Arc::ptr_eq(&cache.find(&matrix(2.0)).unwrap(), &factor));
        assert!(cache.find(&matrix(2f64.next_up())).is_none());
        assert_eq!(Arc::strong_count(&factor), 1);
    }
}
