//! Snapshots of one run that are few, early or in step with its load.

use fidelift_tests::{Sandbox, assert_below, case, fault};

use super::{assert_estimate_holds, assert_no_warning, fine, largest, probe, run};
use crate::files::assert_says;

#[test]
fn snapshots_in_step_with_the_load_get_a_warning_whose_advice_works() {
    let sandbox = Sandbox::default();
    for (manifest, period, count, bound) in
        [(fault("aliased"), None, 16, 1.3e-5), (case("thermostat"), Some("parameters.period=700"), 30, 5e-8)]
    {
        let mut sets = Vec::from_iter(period);
        let advice = format!("high.snapshots = {{ plan = {count} }}");
        let aliased = run(&sandbox, &manifest, &sets);
        for report in [&sandbox.succeed(&["check", &manifest], &sets), &aliased] {
            assert_says(&report["warnings"], &["in step with a periodic load", &advice]);
        }
        assert_says(&aliased["warnings"], &["the result is in doubt"]);
        assert_below("the error over its estimate", fine(&aliased, "corrected") / fine(&aliased, "estimated"), 3.0);

        sets.push(&advice);
        assert_no_warning(&sandbox.succeed(&["check", &manifest], &sets));
        let planned = run(&sandbox, &manifest, &sets);
        assert_no_warning(&planned);
        assert_below("the error with planned snapshots", fine(&planned, "corrected"), bound);
    }
}

#[test]
fn the_band_holds_under_a_switching_load() {
    let sandbox = Sandbox::default();
    let mut bands = Vec::new();
    for period in [0.11, 0.13, 0.17, 0.23, 0.29, 0.37] {
        for spacing in [3, 5, 8, 10] {
            let sets = [&format!("parameters.a={period}")[..], &format!("high.snapshots.every={spacing}")];
            bands.push(fine(&run(&sandbox, &fault("switching"), &sets), "band"));
        }
    }
    bands.sort_by(f64::total_cmp);
    assert!((0.85..0.99).contains(&bands[bands.len() / 2]), "{bands:?}");
}

#[test]
fn the_band_grows_after_the_last_snapshot() {
    let sandbox = Sandbox::default();
    let snapshots = format!("high.snapshots={:?}", Vec::from_iter((0..=36).step_by(3)));
    let report = run(&sandbox, &fault("switching"), &[&snapshots]);
    assert_no_warning(&report);
    assert_says(&report["notes"], &["84 steps lie after the last snapshot"]);
    assert_estimate_holds(&report, 25.0);
    assert_below("the share outside the band", 1.0 - fine(&report, "band"), 0.1);

    let spreads = probe(&sandbox, "out", "p.spread");
    let by_stretch: Vec<f64> = spreads[37..].chunks(21).map(largest).collect();
    assert!(by_stretch.windows(2).all(|pair| pair[1] > 1.3 * pair[0]), "{by_stretch:?}");
    assert!(by_stretch[3] > 300.0 * largest(&spreads[..=36]), "{spreads:?}");
}

#[test]
fn a_probes_miss_is_estimated_where_only_the_snapshots_are_known() {
    let sandbox = Sandbox::default();
    let manifest = fault("switching");
    let period = "parameters.a=0.29";
    let measured = run(&sandbox, &manifest, &[period])["probes"][0]["miss"].clone();
    assert_eq!(measured["estimated"], false);

    // The same fine run, stored at every eighth step.
    let sparse = [period, "time={step=0.08,steps=15}", "high.substeps=8"];
    sandbox.succeed(&["solve", &manifest, "--fidelity=high", "--out=sparse"], &sparse);
    let sets = [period, "high={results='sparse/fields.pvd'}"];
    let estimated = run(&sandbox, &manifest, &sets)["probes"][0]["miss"].clone();
    assert_eq!(estimated["estimated"], true);
    let ratio = estimated["corrected"].as_f64().unwrap() / measured["corrected"].as_f64().unwrap();
    assert!((1.0 / 3.0..3.0).contains(&ratio), "{estimated} against {measured}");

    let summary = sandbox.fidelift(&["run", &manifest, "--set", sets[0], "--set", sets[1]]).output().unwrap().stdout;
    assert_says(String::from_utf8(summary).unwrap(), &["(estimated), was"]);
}

#[test]
fn scoring_says_when_the_result_is_far_worse_than_its_estimate() {
    // Only the fine model has this source, and it is in step with the snapshots.
    let hidden = "high.physics.source=5 * sin(2 * pi * t / 0.08) * (x - 0.5)";
    let report = run(&Sandbox::default(), &fault("switching"), &[hidden]);
    assert!(fine(&report, "corrected") > 20.0 * fine(&report, "estimated"), "{}", report["errors"]);
    assert_says(&report["warnings"], &["scoring shows a fine error of", "far worse than the estimate"]);
}
