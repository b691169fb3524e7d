//! Measurements as the high fidelity.

use fidelift_tests::{Sandbox, deviation};

use super::*;

fn plate() -> Sandbox {
    let sandbox = Sandbox::default();
    sandbox.copy_case("sensors");
    sandbox
}

fn run(sandbox: &Sandbox, sets: &[&str]) -> Value {
    sandbox.succeed(&["run", "case.toml", "--out=out/run"], sets)
}

fn truth(sandbox: &Sandbox) -> Vec<f64> {
    let real = ["parameters.ageing=0.4", "parameters.draught=300", "low.substeps=16"];
    sandbox.succeed(&["solve", "case.toml", "--fidelity=low", "--out=out/real"], &real);
    sandbox.array("out/real/arrays/state.npy")
}

/// The share of the true values that lie in the 95 % band.
fn band(sandbox: &Sandbox, truth: &[f64]) -> f64 {
    let [corrected, spread] = ["corrected", "spread"].map(|name| sandbox.array(&format!("out/run/arrays/{name}.npy")));
    (0..truth.len()).filter(|&i| (corrected[i] - truth[i]).abs() <= 1.96 * spread[i]).count() as f64
        / truth.len() as f64
}

#[test]
fn sensors_correct_the_whole_field_within_its_spread() {
    let sandbox = plate();
    let (truth, scores) = (truth(&sandbox), &run(&sandbox, &[])["sensors"]);
    let misfit = |name: &str| {
        let values = sandbox.array(&format!("out/run/arrays/{name}.npy"));
        values.iter().zip(&truth).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
    };
    let (gain, band) = (misfit("corrected") / misfit("low"), band(&sandbox, &truth));
    assert!(gain < 0.1 && band > 0.8, "{gain}, {band}");
    assert!(scores["left_out"].as_f64().unwrap() < 0.2 * scores["low"].as_f64().unwrap(), "{scores}");
}

#[test]
fn the_spread_grows_away_from_the_sensors() {
    let sandbox = plate();
    let report = run(&sandbox, &["high.sensors={ T1 = [0.008, 0.01], T2 = [0.01, 0.042], T3 = [0.025, 0.026] }"]);
    assert_says(&report["notes"], &["no sensor position", "T12"]);
    let (nodes, spread) = (sandbox.array("out/run/arrays/nodes.npy"), sandbox.array("out/run/arrays/spread.npy"));
    let last = &spread[spread.len() - nodes.len() / 2..];
    let near = |x: f64| {
        let distance = |node: &usize| (nodes[2 * node] - x).hypot(nodes[2 * node + 1] - 0.026);
        last[(0..last.len()).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap()]
    };
    assert!(2.0 * near(0.025) < near(0.06) && near(0.06) < near(0.1), "{:?}", [0.025, 0.06, 0.1].map(near));
}

/// If the score at a sensor saw that sensor's readings, it would follow them part of the way.
#[test]
fn a_sensor_takes_no_part_in_its_own_score() {
    let sandbox = plate();
    let original = sandbox.read("measurements.csv");
    let square = |shift: f64| {
        let shifted = |line: &str| match line.rsplit_once(',').map(|(rest, last)| (rest, last.parse::<f64>())) {
            Some((rest, Ok(value))) => format!("{rest},{}\n", value + shift),
            _ => format!("{line}\n"),
        };
        sandbox.write("measurements.csv", original.lines().map(shifted).collect::<String>());
        run(&sandbox, &[])["sensors"]["each"][11]["left_out"].as_f64().unwrap().powi(2)
    };
    assert!((square(5.0) + square(-5.0) - 2.0 * square(0.0) - 50.0).abs() < 1e-9);
}

#[test]
fn a_spreadsheets_csv_reads_like_a_clean_one() {
    let sandbox = plate();
    run(&sandbox, &[]);
    let clean = sandbox.array("out/run/arrays/corrected.npy");
    for name in ["measurements.csv", "sensors.csv"] {
        let text = sandbox.read(name).replace(',', ";").replace('.', ",").replace('\n', "\r\n;;\r\n");
        let text = format!("\u{feff}Essai n° 3, février;;\r\n\r\n{text}");
        sandbox.write(name, text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    }
    run(&sandbox, &[]);
    assert_eq!(deviation(&sandbox.array("out/run/arrays/corrected.npy"), &clean), 0.0);
}

#[test]
fn mistakes_are_explained() {
    let sandbox = plate();
    let fail = |set: &str| sandbox.fail(2, &["check", "case.toml"], &[set]);
    assert_says(fail("high.sensors={ T1 = [8, 10] }"), &["T1", "outside the mesh", "scale"]);
    assert_says(fail("high.sensors={ T13 = [0, 0] }"), &["measurements.csv", "no column", "T13"]);
    assert_says(fail("high.noise=-1"), &["noise is -1"]);
    sandbox.write("measurements.csv", "time,T1\n\n0,20\n1,2O.5\n");
    assert_says(fail("high.sensors={ T1 = [0, 0] }"), &["measurements.csv", "line 4", "2O.5"]);
}

#[test]
fn a_log_with_remarks_that_ends_early_still_has_the_truth_in_its_band() {
    let sandbox = plate();
    let log = sandbox.read("measurements.csv");
    sandbox.write("measurements.csv", log.lines().take(41).map(|line| format!("{line},status\n")).collect::<String>());
    assert_says(&run(&sandbox, &[])["warnings"], &["after the last"]);
    let band = band(&sandbox, &truth(&sandbox));
    assert!(band > 0.8, "{band}");
}
