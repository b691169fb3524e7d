//! The snapshots in their own spatial modes, without those that hold only noise.

use fidelift_numerics::dense;
use fidelift_plugin::{Result, Series, SeriesView};

pub struct Signal {
    /// A row for each snapshot, and a column for each row of `basis`.
    pub coefficients: Series,
    pub basis: Series,
    /// The noise's standard deviation at a node; 0 if there is none.
    pub noise: f64,
}

impl Signal {
    pub fn new(known: SeriesView, noise: f64) -> Result<Self> {
        let (rows, width) = (known.len() as f64, known.width() as f64);
        let svd = dense::leading(known, 1e-11, 256)?;
        // White noise alone has no singular value past σ (√rows + √width).
        let edge = noise * (rows.sqrt() + width.sqrt());
        let rank = svd.values.iter().take_while(|&&value| value > edge).count().max(1);
        let basis = Series::new(svd.right.values()[..rank * known.width()].to_vec(), known.width());
        Ok(Self { coefficients: dense::row_products(known, basis.view()), basis, noise })
    }
}
