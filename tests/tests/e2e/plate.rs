//! A tiny case to try other plugins in.

use assert_cmd::Command;
use fidelift_tests::{Sandbox, root};

/// `fidelift run` on the plate with these `--set`s, into `out`, with the plugins in `lib` first.
pub fn run(sandbox: &Sandbox, sets: &[&str]) -> Command {
    sandbox.write("plate.toml", include_str!("../../fixtures/plate.toml"));
    sandbox.write("coarse.msh", std::fs::read(root().join("cases/cavity/coarse.msh")).unwrap());
    std::fs::create_dir_all(sandbox.path("lib")).unwrap();
    let mut command = sandbox.fidelift(&["run", "plate.toml", "--out", "out", "--plugins", "lib", "--threads", "1"]);
    command.args(sets.iter().flat_map(|set| ["--set", set]));
    command
}

/// Standard output and standard error of a command that must end with `status`.
pub fn ends(status: i32, command: &mut Command) -> [String; 2] {
    let output = command.assert().code(status).get_output().clone();
    [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap())
}
