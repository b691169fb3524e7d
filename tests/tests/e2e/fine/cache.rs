//! A large fine run is cached in compressed form.

use std::path::PathBuf;

use fidelift_tests::{assert_below, deviation};

use super::*;

/// The cache's entries with their sizes, the largest last.
fn entries(sandbox: &Sandbox) -> Vec<(u64, PathBuf)> {
    let folder = sandbox.path(".cache/fidelift/runs").read_dir().unwrap();
    let mut entries: Vec<_> = folder.flatten().map(|entry| (entry.metadata().unwrap().len(), entry.path())).collect();
    entries.sort();
    entries
}

#[test]
fn a_large_run_serves_a_new_probe_or_coarse_mesh_until_it_is_damaged() {
    let sandbox = body(1);
    let is_cached = |sets: &[&str]| sandbox.succeed(&RUN, &[&LARGE, sets].concat())["cached"] == true;
    assert!(!is_cached(&[]));
    let lifted = sandbox.lifted("out");
    let high = sandbox.solve_finely("case.toml", &LARGE);
    assert!(high.len() > 2_000_000);
    let bytes: u64 = entries(&sandbox).iter().map(|(size, _)| size).sum();
    assert_below("the share of the plain size", bytes as f64 / size_of_val(&high[..]) as f64, 0.15);

    assert!(is_cached(&["probes.end=[1]"]));
    let mesh = FineMesh::read(&sandbox, "out");
    let end = mesh.node_at(&[1.0]);
    let at_end: Vec<f64> = mesh.states(&high).map(|state| state[end]).collect();
    assert_below("the probe's miss", deviation(&column(&sandbox, "out/probes.csv", "end.high"), &at_end), 1e-9);

    assert!(is_cached(&["low.geometry.size=0.1"]));
    assert_below("the error on another coarse mesh", confirmed_error(&sandbox, &high), 2e-5);

    let (size, segment) = entries(&sandbox).pop().unwrap();
    let mut damaged = std::fs::read(&segment).unwrap();
    damaged[size as usize / 2] ^= 1;
    std::fs::write(&segment, damaged).unwrap();
    assert!(!is_cached(&[]));
    assert!(sandbox.lifted("out") == lifted);
    assert!(is_cached(&[]));
}
