//! Finite elements for fidelift plugins.

mod expression;
mod norm;
mod pattern;
mod simplex;

pub use expression::{Expression, Scope};
pub use norm::Norm;
pub use simplex::cell_measure;

mod search;

pub use search::{Location, Locator, Simplex};
pub mod dense;
pub mod tuning;
