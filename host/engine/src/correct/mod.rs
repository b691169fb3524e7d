//! From a trained model and a coarse run to the corrected run, its scores, its report and the model file.

pub mod curves;
pub mod facts;
mod model_file;
mod outcome;
pub mod probes;
pub mod report;
pub mod score;
mod scored;

pub use model_file::ModelFile;
pub use outcome::{Field, Fields, Lift, Outcome};
pub use report::{Errors, Report};
pub use scored::{ScoredRun, Truth};
