//! The default method's errors and estimates, against fine states that training never sees.

use fidelift_tests::{Sandbox, case};
use serde_json::Value;

pub const AUTOMATIC: [&str; 2] = ["upsampler={}", "model={}"];

fn run(sandbox: &Sandbox, name: &str, sets: &[&str]) -> Value {
    sandbox.succeed(&["run", &case(name), "--out", "out"], &[&AUTOMATIC, sets].concat())
}

fn error(report: &Value, key: &str) -> f64 {
    report["errors"][key].as_f64().unwrap()
}

fn warnings(report: &Value) -> String {
    report["warnings"].to_string()
}

fn assert_honest(report: &Value) {
    let (truth, estimated) = (error(report, "discrepancy"), error(report, "estimated"));
    assert!(truth <= 3.0 * estimated && estimated <= 30.0 * truth, "{}: {}", report["case"], report["errors"]);
}

#[test]
fn the_defaults_beat_the_paper_and_know_their_error() {
    let sandbox = Sandbox::default();
    for (name, percent) in [("heat-sink", 0.0027), ("quadrupole", 0.06), ("cavity", 0.002)] {
        let report = run(&sandbox, name, &[]);
        assert!(100.0 * error(&report, "discrepancy") <= percent, "{name}: {}", report["errors"]);
        assert_honest(&report);
        // The cavity's band holds 90 %, of an error so small that the processor's rounding moves that share.
        assert!(report["band"].as_f64().unwrap() > 0.85, "{name}: {}", report["band"]);
        assert_eq!(warnings(&report), "[]");
    }
}

#[test]
fn on_unrelated_problems_the_choice_is_near_the_best() {
    let sandbox = Sandbox::default();
    for name in ["laser", "thermostat", "drum", "busbar"] {
        let report = run(&sandbox, name, &[]);
        assert_honest(&report);
        let chosen = error(&report, "discrepancy");
        assert!(chosen <= error(&report, "interpolation"), "{name}");
        // The straight lines are scored above, and the splines of the state only matter for another excitation.
        for other in ["model.plugin=memory", "upsampler.plugin=gaussian-process", "upsampler.plugin=spline"] {
            assert!(chosen <= 3.0 * error(&run(&sandbox, name, &[other]), "discrepancy"), "{name}: {other}");
        }
    }
}

#[test]
fn ten_planned_snapshots_beat_the_paper() {
    let report = run(&Sandbox::default(), "heat-sink", &["high.snapshots={plan=10}"]);
    assert_eq!(report["snapshots"].as_array().unwrap().len(), 10);
    assert!(error(&report, "discrepancy") <= 1e-3, "{}", report["errors"]);
    assert_honest(&report);
}

#[test]
fn a_plan_sees_another_excitation() {
    let sandbox = Sandbox::default();
    let with = |snapshots: &str| error(&run(&sandbox, "quadrupole", &[snapshots]), "discrepancy");
    // Both take 31 snapshots.
    let (planned, even) = (with("high.snapshots={plan=31}"), with("high.snapshots={every=11}"));
    assert!(planned < even, "{planned} against {even}");
}

#[test]
fn neither_the_unit_nor_the_corrector_changes_the_error() {
    let sandbox = Sandbox::default();
    let with = |set: &str| error(&run(&sandbox, "heat-sink", &["high.snapshots={every=10}", set]), "discrepancy");
    let plain = with("physics.boundaries.1.value=10");
    for base in ["1e-9", "1e10"] {
        assert!((with(&format!("physics.boundaries.1.value={base}")) / plain - 1.0).abs() < 0.05, "{base}");
    }
    assert!(error(&run(&sandbox, "heat-sink", &["corrector.plugin=multiplicative"]), "discrepancy") < 2.7e-5);
}

#[test]
fn degenerate_data_gets_a_sensible_result_and_a_warning() {
    let sandbox = Sandbox::default();
    let two = run(&sandbox, "heat-sink", &["high.snapshots=[0,100]"]);
    assert!((error(&two, "discrepancy") / error(&two, "interpolation") - 1.0).abs() < 1e-9);
    assert!(two["errors"]["estimated"].is_null() && warnings(&two).contains("cannot be estimated"));

    let inner = warnings(&run(&sandbox, "heat-sink", &["high.snapshots=[10,50,80]"]));
    assert!(inner.contains("10 steps lie before the first") && inner.contains("20 steps lie after the last"));

    for method in ["model={}", "model.plugin=memory", "upsampler.plugin=gaussian-process"] {
        let zero = run(&sandbox, "heat-sink", &["physics.boundaries.1.value=0", method]);
        assert!(warnings(&zero).contains("nothing to correct"), "{method}");
        assert!(sandbox.array("out/arrays/corrected.npy").iter().all(|&value| value == 0.0), "{method}");

        let constant = run(&sandbox, "heat-sink", &["low.physics={initial=3,boundaries=[]}", method]);
        assert!(error(&constant, "discrepancy") < 0.05, "{method}: {}", constant["errors"]);
    }
}

#[test]
fn snapshots_that_cannot_resolve_the_discrepancy_say_so() {
    let sets = ["high.parameters.current=sin(omega * t) + 3 * sin(2e5 * t^2)", "high.snapshots={every=15}"];
    let report = run(&Sandbox::default(), "busbar", &sets);
    assert!(error(&report, "discrepancy") > 0.5, "{}", report["errors"]);
    assert!(warnings(&report).contains("not expected to help"), "{}", report["errors"]);
}

fn check_family(name: &str, percent: f64) {
    let report = Sandbox::default().succeed(&["run", &case(name), "--out", "out"], &[]);
    assert!(100.0 * error(&report, "corrected") <= percent, "{name}: {}", report["errors"]);
    assert!(error(&report, "discrepancy") <= 3.0 * error(&report, "estimated"), "{name}: {}", report["errors"]);
    assert_eq!(report["learning"]["runs"].as_array().unwrap().len(), 12);
    for (parameter, range) in report["training"]["ranges"].as_object().unwrap() {
        let [low, high] = [0, 1].map(|end| range[end].as_f64().unwrap());
        let advised = report["learning"]["next_run"]["parameters"][parameter].as_f64().unwrap();
        assert!((advised - (low + high) / 2.0).abs() <= 0.51 * (high - low), "{name}: {parameter} = {advised}");
    }
}

#[test]
fn the_heat_sink_family_corrects_an_unseen_run() {
    check_family("heat-sink/family.toml", 0.001);
}

#[test]
fn the_nonlinear_family_corrects_an_unseen_run() {
    check_family("heat-sink/nonlinear-family.toml", 0.1);
}

#[test]
fn the_quadrupole_family_corrects_an_unseen_run() {
    check_family("quadrupole/family.toml", 0.001);
}

#[test]
fn the_cavity_family_corrects_an_unseen_run() {
    check_family("cavity/family.toml", 0.3);
}

#[test]
fn a_model_of_one_run_warns_on_another() {
    let sandbox = Sandbox::default();
    run(&sandbox, "laser", &[]);
    let predict = |sets: &[&str]| warnings(&sandbox.succeed(&["predict", "out", "--out", "again"], sets));
    assert!(!predict(&[]).contains("trained on one run"));
    let other = predict(&["parameters.radius=0.004"]);
    assert!(other.contains("trained on one run") && other.contains("coarse states lie outside"), "{other}");
}
