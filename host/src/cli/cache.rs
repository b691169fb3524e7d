//! `cache`

use clap::{Args, ValueEnum};
use fidelift_engine::internal::{Cache, number};
use fidelift_plugin::{Error, Result};

use super::Common;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Action {
    /// Show its folder and size
    #[value(alias = "size", alias = "info")]
    Show,
    /// Remove every entry
    Clear,
}

#[derive(Args)]
pub struct CacheCommand {
    /// What to do
    #[arg(default_value = "show")]
    action: Action,
}

impl CacheCommand {
    pub fn run(self, common: &Common) -> Result<()> {
        let folder = common
            .cache_folder()
            .ok_or_else(|| Error::input("there is no cache folder").help("name one with --cache DIR"))?;
        let cache = Cache::new(folder);
        let usage = cache.usage();
        if self.action == Action::Clear {
            cache.clear()?;
        }
        let verb = if self.action == Action::Clear { "removed " } else { "" };
        common.print(
            &usage,
            format!("{}: {verb}{} entries, {}", usage.folder.display(), usage.entries, number::bytes(usage.bytes)),
        );
        Ok(())
    }
}
