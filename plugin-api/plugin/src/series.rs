//! States over time, and their norm.

use std::ops::{Add, Sub, SubAssign};

/// States of one width, row after row.
///
/// ```
/// use fidelift_plugin::Series;
///
/// let mut series = Series::zeros(1, 2);
/// series.push(&[3.0, 4.0]);
/// assert_eq!((series.len(), series.width()), (2, 2));
/// assert_eq!(series.view().row(1), [3.0, 4.0]);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Series<Values = Vec<f64>> {
    values: Values,
    width: usize,
}

/// A borrowed [`Series`].
pub type SeriesView<'a> = Series<&'a [f64]>;

impl<Values: AsRef<[f64]>> Series<Values> {
    /// Reads `values` as rows of `width`.
    ///
    /// # Panics
    ///
    /// If `width` is zero or does not divide the number of values.
    pub fn new(values: Values, width: usize) -> Self {
        let count = values.as_ref().len();
        assert!(width > 0 && count.is_multiple_of(width), "{count} values do not make rows of {width}");
        Self { values, width }
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.values().len() / self.width
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.values().is_empty()
    }

    /// The number of values in a row.
    pub fn width(&self) -> usize {
        self.width
    }

    /// All values.
    pub fn values(&self) -> &[f64] {
        self.values.as_ref()
    }

    /// Gives up the shape.
    pub fn into_values(self) -> Values {
        self.values
    }

    /// One row.
    pub fn row(&self, index: usize) -> &[f64] {
        &self.values()[index * self.width..][..self.width]
    }

    /// The rows in order.
    pub fn rows(&self) -> std::slice::ChunksExact<'_, f64> {
        self.values().chunks_exact(self.width)
    }

    /// Borrows the series.
    pub fn view(&self) -> SeriesView<'_> {
        Series { values: self.values(), width: self.width }
    }

    /// A copy that owns its values.
    pub fn owned(&self) -> Series {
        Series { values: self.values().to_vec(), width: self.width }
    }

    /// A copy of the rows with these indices.
    pub fn select(&self, rows: &[usize]) -> Series {
        Series { values: rows.iter().flat_map(|&index| self.row(index)).copied().collect(), width: self.width }
    }
}

impl Series {
    /// `rows` rows of zeros.
    pub fn zeros(rows: usize, width: usize) -> Self {
        Self::new(vec![0.0; rows * width], width)
    }

    /// Appends a row.
    ///
    /// # Panics
    ///
    /// If the row has another width.
    pub fn push(&mut self, row: &[f64]) {
        assert_eq!(row.len(), self.width, "the row has another width than the series");
        self.values.extend_from_slice(row);
    }

    /// All values, to change.
    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    /// One row, to change.
    pub fn row_mut(&mut self, index: usize) -> &mut [f64] {
        &mut self.values[index * self.width..][..self.width]
    }

    /// The rows in order, to change.
    pub fn rows_mut(&mut self) -> std::slice::ChunksExactMut<'_, f64> {
        self.values.chunks_exact_mut(self.width)
    }

    fn combine(&mut self, other: SeriesView, operation: impl Fn(f64, f64) -> f64) {
        assert_eq!((self.len(), self.width), (other.len(), other.width), "the series have different shapes");
        for (value, other) in self.values.iter_mut().zip(other.values) {
            *value = operation(*value, *other);
        }
    }
}

/// Value by value, as are `+` and `-` between references.
///
/// ```
/// let mut series = fidelift_plugin::Series::new(vec![3.0, 4.0], 2);
/// series -= &fidelift_plugin::Series::new(&[1.0, 1.0][..], 2);
/// assert_eq!((&series + &series).values(), [4.0, 6.0]);
/// ```
///
/// # Panics
///
/// If the shapes differ.
impl<Values: AsRef<[f64]>> SubAssign<&Series<Values>> for Series {
    fn sub_assign(&mut self, other: &Series<Values>) {
        self.combine(other.view(), |value, other| value - other);
    }
}

impl<Left: AsRef<[f64]>, Right: AsRef<[f64]>> Sub<&Series<Right>> for &Series<Left> {
    type Output = Series;

    fn sub(self, other: &Series<Right>) -> Series {
        let mut difference = self.owned();
        difference -= other;
        difference
    }
}

impl<Left: AsRef<[f64]>, Right: AsRef<[f64]>> Add<&Series<Right>> for &Series<Left> {
    type Output = Series;

    fn add(self, other: &Series<Right>) -> Series {
        let mut sum = self.owned();
        sum.combine(other.view(), |value, other| value + other);
        sum
    }
}

/// The mass matrix `M` of a mesh in compressed rows, which gives the L2 norm `√(xᵀMx)`.
///
/// ```
/// use fidelift_plugin::Gram;
///
/// let identity = Gram { offsets: &[0, 1, 2], columns: &[0, 1], values: &[1.0, 1.0] };
/// assert_eq!(identity.norm(&[3.0, 4.0]), 5.0);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Gram<'a> {
    /// Where each row starts in `columns` and `values`, and where the last ends.
    pub offsets: &'a [usize],
    /// Each entry's column.
    pub columns: &'a [usize],
    /// Each entry's value.
    pub values: &'a [f64],
}

impl Gram<'_> {
    /// The number of nodes.
    pub fn nodes(&self) -> usize {
        self.offsets.len() - 1
    }

    /// The measure of the domain: the sum of all entries.
    pub fn measure(&self) -> f64 {
        self.values.iter().sum()
    }

    /// The L2 norm of a state. One with several components holds them node by node.
    pub fn norm(&self, state: &[f64]) -> f64 {
        let components = state.len() / self.nodes();
        let mut square = 0.0;
        for component in 0..components {
            let at = |node: usize| state[node * components + component];
            for (node, range) in self.offsets.windows(2).enumerate() {
                let entries = self.columns[range[0]..range[1]].iter().zip(&self.values[range[0]..range[1]]);
                square += at(node) * entries.map(|(&column, value)| value * at(column)).sum::<f64>();
            }
        }
        // Rounding can leave a tiny negative square; a NaN has to stay one.
        if square < 0.0 { 0.0 } else { square.sqrt() }
    }
}
