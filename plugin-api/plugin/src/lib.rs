//! The five traits of a fidelift plugin, and the boundary that carries them.
//!
//! A plugin is a struct of options. It implements [`Plugin`] and one of [`PhysicsModel`],
//! [`Projector`], [`Upsampler`], [`SequenceModel`] and [`Corrector`], and a `cdylib` offers it
//! with [`export!`].
//!
//! ```
//! use fidelift_plugin::{Corrector, Plugin, Result};
//!
//! /// Adds the learned discrepancy to the coarse state.
//! #[derive(serde::Deserialize, schemars::JsonSchema)]
//! #[serde(deny_unknown_fields)]
//! struct Shift {}
//!
//! impl Plugin for Shift {
//!     const NAME: &'static str = "shift";
//! }
//!
//! impl Corrector for Shift {
//!     fn discrepancy(&self, _: &[f64], low: &[f64], high: &[f64]) -> Result<Vec<f64>> {
//!         Ok(high.iter().zip(low).map(|(high, low)| high - low).collect())
//!     }
//!     fn apply(&self, _: &[f64], low: &[f64], discrepancy: &[f64]) -> Result<Vec<f64>> {
//!         Ok(low.iter().zip(discrepancy).map(|(low, discrepancy)| low + discrepancy).collect())
//!     }
//! }
//!
//! fidelift_plugin::export!(corrector: Shift);
//! # fn main() {}
//! ```

#[doc(hidden)]
pub mod abi;
mod corrector;
mod derived;
mod error;
mod factory;
mod library;
mod mesh;
mod model;
mod physics;
mod projector;
mod series;
mod summary;
mod upsampler;
mod verify;

pub use corrector::Corrector;
pub use derived::{Derived, Evaluator, Face, Moment, Selection};
pub use error::{Error, ErrorKind, Place, Result, closest, list};
pub use factory::{Factory, Info, Instance, Kind, Plugin, read_options};
pub use library::{Entry, Library};
pub use mesh::{Boundary, Mesh, Region};
pub use model::{Example, Progress, SequenceModel, Shape, Trained, Training};
pub use physics::{Definitions, PhysicsModel, Problem, Quantity, Stepper};
pub use projector::{Coverage, Operator, Projector, Transfer};
pub use series::{Gram, Series, SeriesView};
pub use summary::Summary;
pub use upsampler::{Run, Snapshots, Targets, Upsampler};
pub use verify::{Verdict, verify};
