//! Where the estimate and the spreads are shown, and that a saved model repeats them.

use fidelift::{Model, Registry, Settings};
use fidelift_tests::{Sandbox, built, case, columns, deviation, fault};
use serde_json::Value;

use super::{fine, largest, predict, probe, run};
use crate::files::assert_says;

const FAMILY: [&str; 3] = ["training.count=5", "time.steps=24", "training.score=false"];

fn hot_sink() -> String {
    case("heat-sink/nonlinear-family.toml")
}

/// Only `run` has a fine run to score against.
fn warnings_without_scoring(report: &Value) -> Vec<&str> {
    let warnings = report["warnings"].as_array().unwrap().iter().map(|warning| warning.as_str().unwrap());
    warnings.filter(|it| !it.starts_with("scoring shows") && !it.starts_with("the correction takes")).collect()
}

#[test]
fn a_saved_model_gives_the_estimate_the_spreads_and_the_warnings_of_a_run() {
    let early = "high.snapshots=[0,1,2,3,4]";
    let cases: [(String, &[&str], &[&str], bool); 4] = [
        (hot_sink(), &FAMILY, &["parameters.peak=8"], false),
        (hot_sink(), &FAMILY, &["parameters.peak=40"], true),
        (fault("switching"), &["model.plugin=interpolation", early], &[], true),
        (fault("switching"), &[], &[], false),
    ];
    let sandbox = Sandbox::default();
    for (manifest, training, design, is_in_doubt) in cases {
        run(&sandbox, &manifest, training);
        let predicted = predict(&sandbox, design);
        let direct = run(&sandbox, &manifest, &[training, design].concat());

        assert!((fine(&predicted, "estimated") / fine(&direct, "estimated") - 1.0).abs() < 1e-9, "{design:?}");
        assert!(deviation(&sandbox.array("new/arrays/spread.npy"), &sandbox.array("out/arrays/spread.npy")) < 1e-9);
        let column = format!("{}.spread", direct["probes"][0]["name"].as_str().unwrap());
        assert!(deviation(&probe(&sandbox, "new", &column), &probe(&sandbox, "out", &column)) < 1e-6, "{design:?}");
        assert_eq!(warnings_without_scoring(&predicted), warnings_without_scoring(&direct));
        assert_eq!(!warnings_without_scoring(&direct).is_empty(), is_in_doubt, "{}", direct["warnings"]);
    }
}

#[test]
fn every_output_has_the_same_estimate_and_spreads() {
    let sandbox = Sandbox::default();
    run(&sandbox, &hot_sink(), &FAMILY);
    let report = predict(&sandbox, &["parameters.peak=8"]);
    let estimated = fine(&report, "estimated");
    let values = probe(&sandbox, "new", "fin_tip.corrected");
    let spreads = probe(&sandbox, "new", "fin_tip.spread");
    // The fin warms up throughout, so its peak is its last value.
    let spread = spreads[24];
    assert!(values[24] == largest(&values) && spread > 2.0 * spreads[1], "{spreads:?}");
    assert!(deviation(&[report["probes"][0]["peak"]["spread"].as_f64().unwrap()], &[spread]) < 1e-12);

    let arguments = ["predict", "out", "--out=shown", "--set=parameters.peak=8"];
    let summary = String::from_utf8(sandbox.fidelift(&arguments).output().unwrap().stdout).unwrap();
    let line = summary.lines().find(|line| line.contains("fin_tip")).unwrap();
    let shown = line.split_whitespace().skip_while(|word| *word != "±").nth(1).unwrap();
    assert!((shown.parse::<f64>().unwrap() / spread - 1.0).abs() < 0.05, "{line}");
    assert_says(sandbox.read("shown/report.html"), &[&format!("± {shown}, at t = 0.48")]);
    assert_says(sandbox.read("shown/figures/probe-1-fin_tip.svg"), &["95 % band", "<polygon"]);

    sandbox.write("designs.csv", "peak\n8\n25\n");
    sandbox.succeed(&["predict", "out", "--parameters=designs.csv", "--out=many"], &[]);
    let table = columns(&sandbox.read("many/predictions.csv"));
    for (column, expected) in [("estimated", estimated), ("fin_tip.spread", spread)] {
        let [within, outside] = [0, 1].map(|row| table[column][row].unwrap());
        assert!(deviation(&[within], &[expected]) < 1e-9 && outside > 3.0 * within, "{column}: {within}, {outside}");
    }

    let mut registry = Registry::default();
    registry.search(&built());
    let model = Model::open(&sandbox.path("out"), &Settings::new(registry)).unwrap();
    let mut manifest = model.manifest();
    manifest.set("parameters.peak=8").unwrap();
    let prediction = model.predict_probes(&manifest).unwrap();
    assert!(deviation(&[prediction.estimated.unwrap()], &[estimated]) < 1e-9);
    assert!(deviation(prediction.probes[0].spreads.as_ref().unwrap(), &spreads) < 1e-9);
}
