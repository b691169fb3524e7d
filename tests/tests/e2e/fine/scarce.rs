//! Runs with little or nothing to learn the detail from.

use fidelift_tests::{assert_below, case, deviation};

use super::*;

#[test]
fn one_or_two_snapshots_are_met_and_do_no_harm_between() {
    let sandbox = body(2);
    let high = sandbox.solve_finely("case.toml", &[]);
    for (snapshots, bound) in [("[24]", 0.9), ("[0,24]", 0.9), ("[8,24]", 0.7)] {
        let report = sandbox.succeed(&RUN, &[&format!("high.snapshots={snapshots}")]);
        assert_below(snapshots, confirmed_error(&sandbox, &high) / fine(&report, "low"), bound);
        let last = high.len() / 25 * 24;
        assert_below("the miss at a snapshot", deviation(&sandbox.lifted("out")[last..], &high[last..]), 6e-6);
    }
}

#[test]
fn a_field_that_never_changes_is_lifted_and_has_no_fine_error() {
    let sandbox = body(2);
    for state in ["20", "'20 + x * x'"] {
        let physics = format!("physics={{plugin='heat',capacity=1,conductivity=0,initial={state}}}");
        let sets = [physics.as_str(), "high.physics={}", "probes.peak.take=max"];
        let report = sandbox.succeed(&RUN, &sets);
        for key in ["low", "corrected"] {
            assert!(report["errors"]["fine"][key].is_null(), "{state}: {}", report["errors"]);
        }
        let high = sandbox.solve_finely("case.toml", &sets);
        let misses = sandbox.lifted("out").into_iter().zip(high).map(|(value, high)| (value - high).abs());
        assert_below(state, misses.max_by(f64::total_cmp).unwrap(), 1e-9);
        assert_eq!(report["probes"][0]["peak"]["time"], 0.0);
        assert!(!sandbox.read("out/report.html").contains("Fine error"));
    }
}

#[test]
fn measurements_have_no_fine_mesh() {
    let sandbox = Sandbox::default();
    let manifest = case("sensors");
    let sets = ["probes.peak.take=max", "output.quantities=['flux']"];
    let report = sandbox.succeed(&["run", &manifest, "--out=out"], &sets);
    sandbox.succeed(&PREDICT, &[]);
    assert!(report["errors"]["fine"].as_object().unwrap().values().all(Value::is_null), "{}", report["errors"]);
    assert_eq!(sandbox.succeed(&["inspect", "out/model.fidelift"], &[])["format"], 1);
    for folder in ["out", "new"] {
        let array = |name: &str| format!("{folder}/arrays/{name}.npy");
        assert!(!sandbox.path(&array("lifted")).exists());
        assert_eq!(sandbox.shape(&array("flux"))[1], sandbox.shape(&array("cells"))[0]);
        let corrected = sandbox.array(&array("corrected"));
        let states = corrected.chunks(sandbox.shape(&array("nodes"))[0]);
        let peaks: Vec<f64> = states.map(|state| state.iter().copied().fold(f64::MIN, f64::max)).collect();
        assert!(deviation(&column(&sandbox, &format!("{folder}/probes.csv"), "peak.corrected"), &peaks) < 1e-12);
    }
    assert!(sandbox.fail(2, &["run", &manifest], &["output.lift=true"]).contains("no fine mesh"));
    assert!(sandbox.succeed(&PREDICT, &["output.lift=true"])["warnings"].to_string().contains("output.lift"));
}
