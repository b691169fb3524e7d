//! `training.tolerance`. The tests of Slurm have it on a cluster.

use fidelift_tests::{Sandbox, assert_below, case};
use serde_json::{Value, json};

use super::{assert_no_warning, run};
use crate::accuracy::mean_over_designs;
use crate::files::assert_says;

const HOT_SINK: &str = "heat-sink/nonlinear-family.toml";

/// The number of runs in each round, and the error that was estimated from them.
fn rounds(report: &Value) -> Vec<(u64, f64)> {
    let rounds = report["training"]["rounds"].as_array().unwrap();
    rounds.iter().map(|round| (round["runs"].as_u64().unwrap(), round["estimated"].as_f64().unwrap())).collect()
}

#[test]
fn the_nonlinear_heat_sink_reaches_its_tolerance_within_twenty_runs() {
    let sandbox = Sandbox::default();
    let sets = ["training.count=4", "training.tolerance=0.0003", "training.score=false", "output.fields=false"];
    let report = sandbox.succeed(&["run", &case(HOT_SINK), "--out=out"], &sets);
    assert_no_warning(&report);
    let rounds = rounds(&report);
    let (&(runs, estimated), earlier) = rounds.split_last().unwrap();
    assert!(runs <= 20 && estimated <= 3e-4, "{rounds:?}");
    assert!(earlier[0].0 == 4 && earlier.iter().all(|(_, estimated)| *estimated > 3e-4), "{rounds:?}");
    assert_below("the mean fine error in percent", mean_over_designs(&sandbox, HOT_SINK), 0.03);
}

#[test]
fn most_stops_it_with_a_warning_and_no_run_is_solved_twice() {
    let sandbox = Sandbox::default();
    let train = |flags: &[&str], most: &str| {
        let sets = ["training.count=4", "training.tolerance=1e-7", "training.score=false", "time.steps=12", most];
        sandbox.succeed(&[&["run", &case(HOT_SINK), "--out=out"], flags].concat(), &sets)
    };
    let counts = |report: &Value| json!([report["training"]["solved"], report["training"]["cached"]]);

    let uncached = train(&["--no-cache"], "training.most=6");
    assert_eq!(counts(&uncached), json!([6, 0]));
    assert_eq!(rounds(&uncached).iter().map(|(runs, _)| *runs).collect::<Vec<_>>(), [4, 5, 6]);
    assert_says(&uncached["warnings"], &["after 6 runs", "above the tolerance", "raise training.most"]);

    let cached = train(&[], "training.most=6");
    assert_eq!(counts(&cached), json!([6, 0]));
    assert_eq!(cached["training"]["runs"], uncached["training"]["runs"]);
    assert_eq!(counts(&train(&[], "training.most=9")), json!([3, 6]));
}

#[test]
fn a_tolerance_that_the_first_runs_meet_adds_none() {
    let sandbox = Sandbox::default();
    let sets = ["training={tolerance=0.01,score=false,ranges.peak=[5,15]}", "time.steps=12"];
    let report = run(&sandbox, &case(HOT_SINK), &sets);
    assert!(matches!(rounds(&report)[..], [(4, _)]), "{}", report["training"]);
    assert_no_warning(&report);

    let mut command = sandbox.fidelift(&["run", &case(HOT_SINK), "--set", sets[0], "--set", sets[1]]);
    let summary = String::from_utf8(command.output().unwrap().stdout).unwrap();
    assert_says(summary, &["tolerance", "is estimated over the ranges, from 4 runs"]);
}

#[test]
fn mistakes_are_explained() {
    let mistakes: [&[&str]; 7] = [
        &["training.tolerance=0"],
        &["training.tolerance=3"],
        &["training.tolerance='1 %'"],
        &["training.most=20"],
        &["training.tolerance=0.001", "training.most=5"],
        &["training.tolerance=0.001", "training.most=20000"],
        &["training={tolerance=0.001,runs=[{parameters.peak=5},{parameters.peak=9}]}"],
    ];
    let sandbox = Sandbox::default();
    insta::assert_snapshot!(mistakes.map(|sets| sandbox.fail(2, &["check", &case(HOT_SINK)], sets)).join("\n"));
}
