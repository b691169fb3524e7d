//! `plan`

use std::path::PathBuf;

use clap::Args;
use fidelift_plugin::Result;

use super::Common;
use crate::Manifest;

#[derive(Args)]
pub struct Plan {
    /// The manifest, or a folder with a case.toml
    case: PathBuf,
    /// How many steps to choose
    #[arg(long, value_name = "N")]
    snapshots: usize,
    /// Keep the snapshots that the manifest lists, and choose N more
    #[arg(long)]
    more: bool,
}

impl Plan {
    pub fn run(self, common: &Common) -> Result<()> {
        let manifest = common.adjust(Manifest::read(&self.case)?)?;
        let plan = crate::plan(&manifest, &common.settings()?, self.snapshots, self.more)?;
        let added = if self.more { format!("# new: {:?}\n", plan.added) } else { String::new() };
        common.print(&plan, format!("{added}snapshots = {:?}", plan.snapshots));
        Ok(())
    }
}
