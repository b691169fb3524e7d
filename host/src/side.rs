//! A fidelity, as `--fidelity` names it. The engine has its own, which knows no command line.

use std::path::Path;

use fidelift_engine::{Manifest, Report, Settings, internal};
use fidelift_plugin::Result;

/// One of the two fidelities.
///
/// ```
/// assert_eq!(fidelift::Side::High.name(), "high");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Side {
    /// The coarse model.
    Low,
    /// The fine model.
    High,
}

impl Side {
    /// Its table in the manifest.
    pub fn name(self) -> &'static str {
        self.in_engine().name()
    }

    pub(crate) fn in_engine(self) -> internal::Side {
        match self {
            Self::Low => internal::Side::Low,
            Self::High => internal::Side::High,
        }
    }
}

/// Solves one fidelity into an output folder, without the cache.
pub fn solve(manifest: &Manifest, settings: &Settings, side: Side, folder: &Path) -> Result<Report> {
    internal::solve(manifest, settings, side.in_engine(), folder)
}
