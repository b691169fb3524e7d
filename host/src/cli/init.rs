//! `init`

use std::fs;
use std::io::{ErrorKind, Write};
use std::path::PathBuf;

use clap::{Args, ValueEnum};
use fidelift_plugin::{Error, Result};

use super::Common;

#[derive(Clone, Copy, ValueEnum)]
enum Template {
    /// A chip on a plate
    Heat,
    /// A coil beside a conducting plate
    EddyCurrent,
    /// A pulse in a room with a pillar
    Wave,
}

#[derive(Args)]
pub struct Init {
    /// The folder for the new case.toml, or the path of a .toml file [default: the current folder]
    path: Option<PathBuf>,
    /// Which template to start from
    #[arg(long, visible_alias = "template", default_value = "heat")]
    physics: Template,
}

impl Init {
    pub fn run(self, common: &Common) -> Result<()> {
        let text = match self.physics {
            Template::Heat => include_str!("starters/heat.toml"),
            Template::EddyCurrent => include_str!("starters/eddy-current.toml"),
            Template::Wave => include_str!("starters/wave.toml"),
        };
        let path = self.path.or(common.out.clone()).unwrap_or_default();
        let path =
            if path.extension().is_some_and(|extension| extension == "toml") { path } else { path.join("case.toml") };
        let file = path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::File::create_new(&path));
        file.and_then(|mut file| file.write_all(text.as_bytes())).map_err(|error| match error.kind() {
            ErrorKind::AlreadyExists => {
                Error::in_file(&path, "the file exists, and is left as it is").help("name another folder")
            }
            _ => Error::in_file(&path, error),
        })?;
        common.print(
            &serde_json::json!({ "manifest": path.to_string_lossy() }),
            format!("wrote {0}\nnext: fidelift run {0}", path.display()),
        );
        Ok(())
    }
}
