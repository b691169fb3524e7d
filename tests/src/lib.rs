//! What the end-to-end tests share. They use the binary and the libraries that `make build` left.

mod fine;
pub mod outside;
mod runs;

use std::path::{Path, PathBuf};

use fidelift_plugin::{Factory, Instance, Kind};
pub use fine::{FineMesh, assert_below};
pub use runs::{case, columns, deviation, fault};

/// The repository's root.
pub fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap().to_owned()
}

/// The folder with the binary and the plugin libraries.
pub fn built() -> PathBuf {
    std::env::current_exe().unwrap().ancestors().nth(2).unwrap().to_owned()
}

/// A path in the folder of other projects' files that `FIDELIFT_TEST_FILES` names, or `None`, with a notice.
pub fn public_files(path: &str) -> Option<PathBuf> {
    let Some(folder) = std::env::var_os("FIDELIFT_TEST_FILES") else {
        announce_skip("FIDELIFT_TEST_FILES is not set");
        return None;
    };
    Some(root().join(folder).join(path).canonicalize().expect("FIDELIFT_TEST_FILES names a folder of public files"))
}

/// Says that the running test checks nothing, for want of a program. With `FIDELIFT_TEST_STRICT` set, that is a failure.
pub fn skip(why: &str) {
    assert!(std::env::var_os("FIDELIFT_TEST_STRICT").is_none(), "the test cannot be skipped here: {why}");
    announce_skip(why);
}

/// Writes past the harness's capture of output.
#[allow(clippy::explicit_write, reason = "the harness captures `eprintln!`")]
fn announce_skip(why: &str) {
    use std::io::Write;
    let test = std::thread::current().name().unwrap_or("a test").to_owned();
    writeln!(std::io::stderr(), "SKIPPED {test}: {why}").unwrap();
}

/// A number in the first table under a heading of a page in docs/, by its row's first cell and its column's heading.
pub fn documented(page: &str, heading: &str, row: &str, column: &str) -> f64 {
    let text = std::fs::read_to_string(root().join("docs").join(page)).unwrap();
    let (_, section) = text.split_once(&format!("# {heading}\n")).unwrap();
    let lines = section.lines().skip_while(|line| !line.starts_with('|')).take_while(|line| line.starts_with('|'));
    let rows: Vec<Vec<&str>> =
        lines.map(|line| line.split('|').skip(1).map(|cell| cell.trim_matches([' ', '`', '*'])).collect()).collect();
    let place = rows[0].iter().position(|cell| *cell == column);
    let cells = rows.iter().find(|cells| cells[0] == row);
    let cell = cells.zip(place).map(|(cells, place)| cells[place]);
    cell.and_then(|cell| cell.parse().ok()).unwrap_or_else(|| panic!("{page}, {heading}: no \"{column}\" for {row}"))
}

/// A standard plugin, from its real library.
pub fn factory(kind: Kind, name: &str) -> Factory {
    let mut registry = fidelift::Registry::default();
    registry.search(&built());
    registry.factory(kind, name).unwrap()
}

/// A standard plugin with its options read.
pub fn plugin(kind: Kind, name: &str, options: serde_json::Value) -> Instance {
    factory(kind, name).create(&options).unwrap()
}

/// An empty folder to work in, with its own cache and data folders.
pub struct Sandbox(tempfile::TempDir);

impl Default for Sandbox {
    fn default() -> Self {
        Self(tempfile::tempdir().unwrap())
    }
}

impl Sandbox {
    /// A path inside it.
    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Writes a file, and the folders above it.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, content).unwrap();
        path
    }

    /// A text file's content.
    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// A JSON file's content.
    pub fn json(&self, name: &str) -> serde_json::Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    /// A program that starts in the sandbox, and sees none of the user's plugins or cached runs.
    pub fn command(&self, program: impl AsRef<std::ffi::OsStr>) -> std::process::Command {
        let mut command = std::process::Command::new(program);
        command
            .current_dir(self.0.path())
            .env("XDG_CACHE_HOME", self.path(".cache"))
            .env("XDG_DATA_HOME", self.path(".data"))
            .env_remove("FIDELIFT_PLUGINS")
            .env_remove("LD_LIBRARY_PATH");
        command
    }

    /// The binary, with these arguments.
    pub fn fidelift(&self, arguments: &[&str]) -> assert_cmd::Command {
        let mut command = self.command(built().join("fidelift"));
        command.args(arguments);
        command.into()
    }
}
