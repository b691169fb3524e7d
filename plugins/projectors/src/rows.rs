//! A sparse matrix that is summed entry by entry.

/// How far back in its row an entry looks for its twin. Neighbouring cells come close together, and
/// a twin that is missed only costs room until [`Rows::new`].
const LOOK_BACK: usize = 32;

/// The rows under assembly.
pub struct Sums(Vec<Vec<(u32, f64)>>);

impl Sums {
    pub fn new(rows: usize) -> Self {
        Self(vec![Vec::new(); rows])
    }

    pub fn add(&mut self, row: u32, column: u32, value: f64) {
        let row = &mut self.0[row as usize];
        match row.iter_mut().rev().take(LOOK_BACK).find(|entry| entry.0 == column) {
            Some(entry) => entry.1 += value,
            None => row.push((column, value)),
        }
    }
}

/// Compressed rows.
pub struct Rows {
    offsets: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

impl Rows {
    pub fn new(sums: Sums) -> Self {
        let mut rows = Self { offsets: vec![0], columns: Vec::new(), values: Vec::new() };
        for mut row in sums.0 {
            row.sort_by_key(|entry| entry.0);
            for twins in row.chunk_by(|a, b| a.0 == b.0) {
                rows.columns.push(twins[0].0);
                rows.values.push(twins.iter().map(|entry| entry.1).sum());
            }
            rows.offsets.push(rows.columns.len());
        }
        rows
    }

    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let range = self.offsets[row]..self.offsets[row + 1];
        self.columns[range.clone()].iter().zip(&self.values[range]).map(|(&column, &value)| (column as usize, value))
    }

    /// `A x`
    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        (0..self.offsets.len() - 1).map(|row| self.row(row).map(|(column, value)| value * x[column]).sum()).collect()
    }

    /// `Aᵀ x`
    pub fn transposed_times(&self, x: &[f64], columns: usize) -> Vec<f64> {
        let mut product = vec![0.0; columns];
        for (row, x) in x.iter().enumerate() {
            self.row(row).for_each(|(column, value)| product[column] += value * x);
        }
        product
    }
}
