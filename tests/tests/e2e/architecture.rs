//! The rules of docs/architecture.md, checked on the sources.

use std::path::{Path, PathBuf};

use fidelift_plugin::Kind;
use fidelift_tests::{built, root};

/// The engine's modules. Each may use those before it.
const MODULES: [&str; 10] =
    ["support", "registry", "mesh", "formats", "case", "simulate", "learn", "correct", "output", "workflow"];

fn engine() -> PathBuf {
    root().join("host/engine/src")
}

fn rust_files(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let mut files: Vec<PathBuf> =
        paths.flat_map(|path| if path.is_dir() { rust_files(&path) } else { vec![path] }).collect();
    files.retain(|path| path.extension() == Some("rs".as_ref()));
    files
}

/// A file without its comments.
fn code(path: &Path) -> String {
    let text = std::fs::read_to_string(path).unwrap();
    text.lines().filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n")
}

/// What follows each way to the crate's root, in a file that is `depth` modules below it. A group in braces and a
/// re-export from the root are no module's name, so they count as faults.
fn first_names(code: &str, depth: usize) -> Vec<String> {
    let mut names = Vec::new();
    // An inline test module is one level deeper.
    let outside_tests = code.split("\nmod tests {").next().unwrap();
    for (text, way) in [(code, "crate::".to_owned()), (outside_tests, "super::".repeat(depth))] {
        let rests = text.split(&way).skip(1);
        names.extend(
            rests.map(|rest| rest.chars().take_while(|letter| letter.is_alphanumeric() || *letter == '_').collect()),
        );
    }
    names
}

#[test]
fn a_module_uses_only_those_before_it() {
    let mut present: Vec<_> = engine().read_dir().unwrap().map(|entry| entry.unwrap().file_name()).collect();
    present.retain(|name| name != "lib.rs" && MODULES.iter().all(|module| name != module));
    assert!(present.is_empty(), "{present:?} have no place in the order");

    let mut uses = 0;
    for (rank, module) in MODULES.into_iter().enumerate() {
        let allowed = &MODULES[..if module == "learn" { 3 } else { rank }];
        for file in rust_files(&engine().join(module)) {
            let depth = file.strip_prefix(engine()).unwrap().iter().filter(|part| *part != "mod.rs").count();
            for name in first_names(&code(&file), depth) {
                assert!(name == module || allowed.contains(&name.as_str()), "{} uses crate::{name}", file.display());
                uses += 1;
            }
        }
    }
    assert!(uses > 100, "{uses}");
}

#[test]
fn the_engine_has_no_command_line_terminal_signals_or_embedded_sources() {
    let manifest = std::fs::read_to_string(root().join("host/engine/Cargo.toml")).unwrap();
    for name in ["clap", "indicatif", "signal-hook", "annotate-snippets", "tracing-subscriber", "tch"] {
        assert!(!manifest.lines().any(|line| line.starts_with(name)), "{name}");
    }
    assert!(!root().join("host/engine/build.rs").exists());
    for file in rust_files(&engine()) {
        for word in ["println!", "io::stderr", "io::stdout", "process::exit", "include_bytes!"] {
            assert!(!code(&file).contains(word), "{} has {word}", file.display());
        }
    }
}

#[test]
fn the_engine_names_no_plugin_but_its_defaults() {
    let mut registry = fidelift::Registry::default();
    registry.search(&built());
    let mut names: Vec<&str> = Kind::ALL.into_iter().flat_map(|kind| registry.names(kind)).collect();
    assert!(names.contains(&"lstm"));
    // Reports give the first word where a model has no upsampler, and the second for the baseline's error.
    names.retain(|name| !["none", "interpolation"].contains(name));
    for module in MODULES {
        for file in rust_files(&engine().join(module)) {
            if !file.ends_with("registry/choice.rs") && !file.ends_with("tests.rs") {
                let code = code(&file);
                let code = code.split("\nmod tests {").next().unwrap();
                assert_eq!(names.iter().find(|name| code.contains(&format!("\"{name}\""))), None, "{}", file.display());
            }
        }
    }
}
