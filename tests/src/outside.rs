//! Builds crates that are no members of the workspace, as third parties write them.
//!
//! Cargo would compile their dependencies anew, which takes minutes. So cargo only reads the
//! manifest, and rustc links the dependencies that it names from the workspace's own build.
//! `make test-install` builds the templates with cargo alone.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use serde_json::Value;
// A dependency is found through this crate's metadata, which lists only what is used.
use {fidelift_fem as _, insta as _, schemars as _, serde as _};

use crate::built;

/// Runs a program that must succeed, and gives its standard output.
pub fn succeed(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert!(output.status.success(), "{command:?} failed:\n{stdout}{stderr}");
    stdout
}

/// Each build of a crate in the workspace's target folder, with the `-HASH` that ends its name.
fn builds(name: &str) -> Vec<(PathBuf, String)> {
    let build = |path: PathBuf| {
        let hash = path.file_name()?.to_str()?.strip_prefix(&format!("lib{name}-"))?.strip_suffix(".rlib")?;
        Some((path.clone(), format!("-{hash}")))
    };
    fs::read_dir(built().join("deps")).unwrap().filter_map(|entry| build(entry.unwrap().path())).collect()
}

/// A registry crate's version, from the folder that the build's list of sources names.
fn version(name: &str, hash: &str) -> Vec<u64> {
    let sources = fs::read_to_string(built().join(format!("deps/{name}{hash}.d"))).unwrap_or_default();
    let folder = sources.split_once("/src/lib.rs").map_or("", |(folder, _)| folder);
    folder.rsplit('-').next().unwrap_or_default().split('.').map_while(|number| number.parse().ok()).collect()
}

/// The newest build of a dependency that these tests were linked with, and that so agrees with all others.
fn dependency(name: &str) -> PathBuf {
    let ours =
        builds("fidelift_tests").into_iter().max_by_key(|(path, _)| path.metadata().unwrap().modified().unwrap());
    let metadata = fs::read(ours.unwrap().0.with_extension("rmeta")).unwrap();
    let metadata = String::from_utf8_lossy(&metadata);
    let linked = builds(name)
        .into_iter()
        .filter(|(_, hash)| metadata.contains(hash))
        .max_by_key(|(_, hash)| version(name, hash));
    linked.unwrap_or_else(|| panic!("the tests do not depend on {name}")).0
}

/// A crate outside the workspace. Warnings in it are errors.
#[derive(Clone)]
pub struct Crate {
    name: String,
    version: String,
    source: PathBuf,
    folder: PathBuf,
    dependencies: Vec<(String, PathBuf)>,
    flags: Vec<String>,
}

impl Crate {
    /// The crate whose root is the file `source`, with these dependencies from the workspace's build.
    pub fn new(name: &str, source: &Path, dependencies: &[&str]) -> Self {
        let linked = |name: &&str| (name.replace('-', "_"), dependency(&name.replace('-', "_")));
        Self {
            name: name.to_owned(),
            version: "0.1.0".to_owned(),
            source: source.to_owned(),
            folder: source.parent().unwrap().to_owned(),
            dependencies: dependencies.iter().map(linked).collect(),
            flags: vec!["--deny=warnings".to_owned()],
        }
    }

    /// The library of the package in `folder`, with the dependencies that its manifest names.
    pub fn read(folder: &Path) -> Self {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.current_dir(folder).args(["metadata", "--format-version=1", "--no-deps", "--offline"]);
        let metadata: Value = serde_json::from_str(&succeed(&mut cargo)).unwrap();
        let package = &metadata["packages"][0];
        assert_eq!(package["targets"][0]["kind"][0], "cdylib");
        let mut names = Vec::new();
        for dependency in package["dependencies"].as_array().unwrap() {
            names.push(dependency["name"].as_str().unwrap());
            let manifest = dependency["path"].as_str().map(|path| Path::new(path).join("Cargo.toml"));
            assert!(manifest.is_none_or(|path| path.exists()), "no crate at {}", dependency["path"]);
        }
        let own = Self::new(package["name"].as_str().unwrap(), &folder.join("src/lib.rs"), &names);
        Self { folder: folder.to_owned(), ..own.version(package["version"].as_str().unwrap()) }
    }

    /// The same package's other root, such as an integration test.
    pub fn with_source(&self, source: &Path) -> Self {
        Self { source: source.to_owned(), ..self.clone() }
    }

    /// Sets the package's version.
    pub fn version(self, version: &str) -> Self {
        Self { version: version.to_owned(), ..self }
    }

    /// Adds an argument for rustc, such as `-Copt-level=1`.
    pub fn flag(mut self, flag: &str) -> Self {
        self.flags.push(flag.to_owned());
        self
    }

    /// Adds a dependency that [`Crate::rlib`] built.
    pub fn linking(mut self, name: &str, rlib: &Path) -> Self {
        self.dependencies.push((name.to_owned(), rlib.to_owned()));
        self
    }

    fn compile(&self, mode: &str, out: PathBuf) -> PathBuf {
        fs::create_dir_all(out.parent().unwrap()).unwrap();
        let mut rustc = Command::new(env::var_os("RUSTC").unwrap_or("rustc".into()));
        rustc.arg(&self.source).args(["--edition=2024", mode, "--crate-name", &self.name.replace('-', "_")]);
        rustc.args(&self.flags).arg("-Cstrip=debuginfo").arg("-o").arg(&out);
        rustc.arg("-L").arg(format!("dependency={}", built().join("deps").display()));
        for (name, path) in &self.dependencies {
            rustc.arg("--extern").arg(format!("{name}={}", path.display()));
        }
        rustc.env("CARGO_PKG_NAME", &self.name).env("CARGO_PKG_VERSION", &self.version);
        succeed(rustc.env("CARGO_MANIFEST_DIR", &self.folder));
        out
    }

    fn file(&self, folder: &Path, suffix: &str) -> PathBuf {
        folder.join(format!("lib{}{suffix}", self.name.replace('-', "_")))
    }

    /// Builds it as a plugin library in `folder`.
    pub fn library(&self, folder: &Path) -> PathBuf {
        self.compile("--crate-type=cdylib", self.file(folder, env::consts::DLL_SUFFIX))
    }

    /// Builds it as a Rust library in `folder`.
    pub fn rlib(&self, folder: &Path) -> PathBuf {
        self.compile("--crate-type=rlib", self.file(folder, ".rlib"))
    }

    /// Builds it as a program in `folder`.
    pub fn program(&self, folder: &Path) -> PathBuf {
        self.compile("--crate-type=bin", folder.join(&self.name))
    }

    /// Builds its tests in `folder` and runs them. There must be some, and they must pass.
    pub fn test(&self, folder: &Path) {
        let mut tests = Command::new(self.compile("--test", folder.join("tests")));
        tests.current_dir(&self.folder).env("INSTA_WORKSPACE_ROOT", &self.folder).env("INSTA_UPDATE", "no");
        assert!(!succeed(&mut tests).contains("running 0 tests"));
    }
}
