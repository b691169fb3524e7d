//! The cache's key covers all that decides a fine run, and nothing else.

use fidelift_tests::outside::Crate;
use fidelift_tests::{Sandbox, case, root};

use crate::families::SMALL;

#[test]
fn a_file_that_an_option_names_and_a_parameter_that_a_plugin_looks_up_are_in_the_key() {
    let sandbox = Sandbox::default();
    let dependencies = ["fidelift-plugin", "schemars", "serde", "serde_json"];
    Crate::new("reader", &root().join("tests/fixtures/reader.rs"), &dependencies).library(&sandbox.path("lib"));
    sandbox.write("low.txt", "1");
    let run = |value: &str, gain: u32| {
        sandbox.write("high.txt", value);
        sandbox.write(
            "case.toml",
            format!(
                "parameters.gain = {gain}\ntime = {{ step = 1, steps = 4 }}\n\
                 geometry = {{ size = 0.5, shapes.bar.interval = [0, 1] }}\n\
                 physics = {{ plugin = 'reader', table = 'low.txt' }}\n\
                 high = {{ physics.table = 'high.txt', snapshots.every = 2 }}"
            ),
        );
        let report = sandbox.succeed(&["run", "case.toml", "--plugins=lib", "--out=out"], &[]);
        (report["cached"].as_bool().unwrap(), sandbox.array("out/arrays/projected.npy")[0].round())
    };
    let found = [run("2", 1), run("2", 1), run("3", 1), run("3", 2), run("2", 1)];
    assert_eq!(found, [(false, 2.0), (true, 2.0), (false, 3.0), (false, 6.0), (true, 2.0)]);
}

#[test]
fn only_what_the_fine_physics_uses_is_in_the_key() {
    let sandbox = Sandbox::default();
    let is_cached = |sets: [&str; 3]| {
        let fixed = ["upsampler={}", "model={}", "time.steps=8", "high.snapshots.every=2"];
        let uses = ["low.physics.source='a * c(t)'", "high.physics.source='indirect'", "parameters.indirect='2 * b'"];
        sandbox.succeed(&["run", &case("heat-sink")], &[&fixed[..], &uses, &sets].concat())["cached"] == true
    };
    assert!(!is_cached(["parameters.a=1", "parameters.b=1", "curves.c=[[0, 1]]"]));
    assert!(is_cached(["parameters.a=2", "parameters.b=1", "curves.c=[[0, 5]]"]));
    assert!(!is_cached(["parameters.a=2", "parameters.b=2", "curves.c=[[0, 5]]"]));
}

#[test]
fn an_unwritable_cache_is_warned_of_once_and_partial_entries_are_swept_up() {
    let sandbox = Sandbox::default();
    let run = |cache: &str| {
        let mut command = sandbox.fidelift(&["run", &case("heat-sink/family.toml"), "--cache", cache]);
        let output = command.args(SMALL.map(|set| format!("--set={set}"))).assert().success().get_output().clone();
        String::from_utf8(output.stderr).unwrap()
    };
    sandbox.write("file", "");
    assert_eq!(run("file/cache").matches("cannot write to the cache").count(), 1);

    let partial = sandbox.write(&format!("cache/{}aB3xYz.part", "0".repeat(64)), "half");
    let writer = std::fs::File::open(sandbox.path("cache")).unwrap();
    writer.lock_shared().unwrap();
    run("cache");
    assert!(partial.exists(), "another process may still be writing it");
    writer.unlock().unwrap();
    run("cache");
    assert!(!partial.exists());
}
