//! The three benchmarks against their independent reference values.

use fidelift_tests::{Sandbox, case, columns, deviation};

const LINEAR: [&str; 2] = ["upsampler.plugin=linear", "model.plugin=interpolation"];

fn check(name: &str, tolerance: impl Fn(&str) -> f64) {
    let sandbox = Sandbox::default();
    let report = sandbox.succeed(&["run", &case(name), "--out", "out"], &LINEAR);
    let norms = columns(&sandbox.read("out/norms.csv"));
    for (column, expected) in columns(&std::fs::read_to_string(case(&format!("{name}/expected.csv"))).unwrap()) {
        let [found, expected] =
            [&norms[&column], &expected].map(|values| values.iter().map(|value| value.unwrap()).collect::<Vec<_>>());
        let deviation = deviation(&found, &expected);
        assert!(deviation <= tolerance(&column), "{name}, {column}: off by {deviation:e}");
    }
    let percent = |key: &str| format!("{:.2e}", 100.0 * report["errors"][key].as_f64().unwrap());
    let pinned = serde_json::json!({
        "nodes": report["nodes"],
        "snapshots": report["snapshots"].as_array().unwrap().len(),
        "percent": { "low": percent("low"), "interpolation": percent("interpolation"), "discrepancy": percent("discrepancy") },
        "factorisations": [report["work"]["low"]["factorisations"], report["work"]["high"]["factorisations"]],
    });
    insta::assert_snapshot!(name, format!("{pinned:#}"));
}

#[test]
fn heat_sink_matches_the_reference() {
    // The kink in the fine conductivity makes the reference depend on its quadrature.
    check("heat-sink", |column| if column == "discrepancy" { 1e-3 } else { 1e-4 });
}

#[test]
fn quadrupole_matches_the_reference() {
    check("quadrupole", |_| 1e-7);
}

#[test]
fn cavity_matches_the_reference() {
    check("cavity", |_| 1e-7);
}

#[test]
fn solve_writes_the_states_of_one_fidelity() {
    let sandbox = Sandbox::default();
    sandbox.succeed(&["solve", &case("cavity"), "--fidelity", "high", "--out", "out"], &[]);
    let text = sandbox.read("out/norms.csv");
    assert!(text.starts_with("step,time,high\n"));
    let expected = columns(&std::fs::read_to_string(case("cavity/expected.csv")).unwrap());
    let [found, expected] =
        [columns(&text), expected].map(|table| table["high"].iter().flatten().copied().collect::<Vec<_>>());
    assert!(deviation(&found, &expected) < 1e-7);
    assert_eq!(sandbox.array("out/arrays/state.npy").len(), 101 * 4022);
    assert_eq!(sandbox.array("out/arrays/nodes.npy").len(), 2 * 4022);
}

const SHORT_LSTM: [&str; 2] = ["model.stages=[{epochs=20,rate=1e-3,reweight=true}]", "model.hidden=16"];

#[test]
fn a_seed_decides_the_result_and_the_unit_does_not() {
    let sandbox = Sandbox::default();
    let run = |seed: &str, base: &str| {
        let base = format!("physics.boundaries.1.value={base}");
        let report = sandbox.succeed(
            &["run", &case("heat-sink"), "--seed", seed, "--out", "out"],
            &[SHORT_LSTM[0], SHORT_LSTM[1], &base],
        );
        (report["errors"]["discrepancy"].as_f64().unwrap(), sandbox.array("out/arrays/learned.npy"))
    };
    let first = run("1", "10");
    assert_eq!(run("1", "10"), first);
    assert_ne!(run("2", "10").0, first.0);
    for base in ["1e-8", "1e10"] {
        assert!((run("1", base).0 / first.0 - 1.0).abs() < 0.02, "with the base at {base}");
    }
}

#[test]
fn fine_states_between_the_snapshots_change_nothing_that_is_learned() {
    let sandbox = Sandbox::default();
    // With next to no capacity each state follows the boundary at once, so a bump at step 5 stays there.
    let steady = [
        "physics.capacity=1e-200",
        "physics.boundaries.1.value=10 * sin(3 * t)",
        "time.steps=20",
        "high.snapshots={every=2}",
    ];
    let bump = r#"high.physics.boundaries=[{on="ambient",value=0},{on="base",value="10 * sin(3 * t) + max(0, 1 - abs(t - 0.1) / 0.01)"}]"#;
    for method in [&["upsampler={}", "model={}"], &SHORT_LSTM] {
        let run = |extra: &[&str]| {
            sandbox.succeed(&["run", &case("heat-sink"), "--out", "out"], &[&steady[..], &method[..], extra].concat());
            ["learned", "projected"].map(|name| sandbox.array(&format!("out/arrays/{name}.npy")))
        };
        let ([learned, projected], [learned_too, bumped]) = (run(&[]), run(&[bump]));
        assert!(deviation(&bumped, &projected) > 0.05);
        assert!(deviation(&learned_too, &learned) < 1e-6, "{method:?}");
    }
}
