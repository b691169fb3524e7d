//! What release 1.0.0 stored opens in this version.
//!
//! The archive holds a manifest, with the cache and the output folder that commit 6646aaa wrote for it.

use std::path::PathBuf;

use fidelift_tests::outside::succeed;
use fidelift_tests::{Sandbox, deviation, root};
use serde_json::Value;

/// The SHA-256 of each file that a release wrote. None is ever written again.
const PINNED: &str = "\
a816f39ba59561a874ffafc251ced2244ca75a9eae3e2e1f312a9c6a79b06e4d  fidelift-plugin-1.0.0.tar.gz
cddf485e88f2456e5570bc262a5d7b66e8afa5aabf9364175ee597c8e49ff379  release-1.0.0.tar.gz
615964c78325721d046ca5322bc485954be4e7ae6e754ca5ba7e75e30318722b  models/gaussian-process.fidelift
b1de61273bde79573d758e28fd8435fe65746205cd2b55304601293ad132e208  models/interpolation.fidelift
00e505f35f70c3a2089872121d9a19f045b4a2aea5bca578ac1b66670185f33d  models/lstm.fidelift
3d6e04aa1d4190dd9da6e64a12e3122713b7f7fcbcad928718684fe373f0ecb7  models/memory.fidelift
bc50decc054e10fe97c8990aa9bc600fbaac72dc3bf630a16e9387d6dc15b4e4  models/second-order.fidelift
";

fn unpack() -> Sandbox {
    let sandbox = Sandbox::default();
    let archive = root().join("tests/fixtures/release-1.0.0.tar.gz");
    succeed(sandbox.command("tar").arg("--strip-components=1").arg("-xzf").arg(archive));
    sandbox
}

#[test]
fn the_fixtures_are_as_the_release_wrote_them() {
    let sandbox = Sandbox::default();
    let names = PINNED.lines().map(|line| line.split_once("  ").unwrap().1);
    assert_eq!(succeed(sandbox.command("sha256sum").current_dir(root().join("tests/fixtures")).args(names)), PINNED);
}

/// Every key of `old` is in `new`, with a value of the same kind.
fn assert_keeps_keys(old: &Value, new: &Value, key: &str) {
    assert_eq!(std::mem::discriminant(old), std::mem::discriminant(new), "{key}");
    match old {
        Value::Object(table) => {
            for (name, value) in table {
                let found = new.get(name).unwrap_or_else(|| panic!("{key}.{name} is gone"));
                assert_keeps_keys(value, found, &format!("{key}.{name}"));
            }
        }
        Value::Array(items) if !items.is_empty() => assert_keeps_keys(&items[0], &new[0], key),
        _ => {}
    }
}

#[test]
fn an_output_folder_is_read_and_then_replaced_by_one_with_the_same_files_and_keys() {
    let sandbox = unpack();
    let corrected = sandbox.array("out/arrays/corrected.npy");
    sandbox.succeed(&["predict", "out", "--out=again"], &[]);
    assert!(deviation(&sandbox.array("again/arrays/corrected.npy"), &corrected) < 1e-12);
    assert_eq!(sandbox.succeed(&["inspect", "out/fields.pvd"], &[])["times"].as_array().unwrap().len(), 9);

    let report = sandbox.json("out/report.json");
    let listing = sandbox.read("out/.fidelift");
    let headers = |name: &str| sandbox.read(name).lines().next().unwrap().to_owned();
    let tables = ["out/norms.csv", "out/errors.csv", "out/probes.csv"];
    let old_headers = tables.map(headers);
    sandbox.write("out/notes.txt", "mine");
    sandbox.succeed(&["run", "case.toml", "--out=out", "--no-cache"], &[]);

    assert_eq!(sandbox.read("out/notes.txt"), "mine");
    assert_keeps_keys(&report, &sandbox.json("out/report.json"), "report");
    let written = sandbox.read("out/.fidelift");
    for line in listing.lines() {
        assert!(written.lines().any(|other| other == line), "{line} is no longer written");
    }
    for (old, new) in old_headers.iter().zip(tables.map(headers)) {
        assert!(new.starts_with(old), "{old} became {new}");
    }
}

/// A cache's entries, from the smallest to the largest.
fn entries(sandbox: &Sandbox, folder: &str) -> Vec<PathBuf> {
    let mut paths: Vec<PathBuf> = sandbox.path(folder).read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension() == Some("run".as_ref()));
    paths.sort_by_key(|path| path.metadata().unwrap().len());
    paths
}

/// A key holds the hash of the plugin's library, so the old entries are put under the keys of today's libraries.
#[test]
fn cache_entries_are_read() {
    let sandbox = unpack();
    assert_eq!(sandbox.succeed(&["cache", "--cache=cache"], &[])["entries"], 3);
    let run = || sandbox.succeed(&["run", "case.toml", "--out=new", "--cache=today"], &[]);
    assert_eq!(run()["cached"], false);
    let old = entries(&sandbox, "cache");
    let new = entries(&sandbox, "today");
    assert_eq!(new.len(), old.len());
    for (old, new) in old.iter().zip(&new) {
        std::fs::copy(old, new).unwrap();
    }

    assert_eq!(run()["cached"], true);
    assert_eq!(sandbox.array("new/arrays/projected.npy"), sandbox.array("out/arrays/projected.npy"));
    for (old, new) in old.iter().zip(&new) {
        assert_eq!(std::fs::read(old).unwrap(), std::fs::read(new).unwrap());
    }
}
