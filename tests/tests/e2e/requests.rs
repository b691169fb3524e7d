//! What a manifest can ask for beside the correction: validation, the split, lifting and probes.

use fidelift_tests::{Sandbox, case, columns, deviation};

const DEFAULTS: [&str; 2] = ["upsampler={}", "model={}"];

#[test]
fn the_validation_limit_decides_the_exit_status() {
    let (sandbox, manifest) = (Sandbox::default(), case("heat-sink"));
    let expected = columns(&std::fs::read_to_string(case("heat-sink/expected.csv")).unwrap());
    let mean = expected["discrepancy"].iter().map(|norm| norm.unwrap().powi(2)).sum::<f64>() / 101.0;

    let report =
        sandbox.succeed(&["run", &manifest], &[DEFAULTS[0], DEFAULTS[1], &format!("validation.limit={}", 1.01 * mean)]);
    assert_eq!(report["validation"]["tenable"], true);
    assert!((report["validation"]["mean_square"].as_f64().unwrap() / mean - 1.0).abs() < 2e-3);

    sandbox.fail(3, &["run", &manifest], &[DEFAULTS[0], DEFAULTS[1], &format!("validation.limit={}", 0.99 * mean)]);
    assert_eq!(sandbox.json("out/heat-sink/report.json")["validation"]["tenable"], false);
}

#[test]
fn the_split_blames_whatever_differs() {
    let sandbox = Sandbox::default();
    let split = |set: &str| {
        let report =
            sandbox.succeed(&["run", &case("heat-sink")], &[DEFAULTS[0], DEFAULTS[1], "output.split=true", set]);
        ["discretisation", "modelling"]
            .map(|part| report["split"][part].as_f64().unwrap() / report["errors"]["low"].as_f64().unwrap())
    };
    assert!(deviation(&split("high.physics.conductivity.metal=50"), &[1.0, 0.0]) < 1e-6);
    assert!(deviation(&split(&format!("high.mesh={}", case("heat-sink/coarse.msh"))), &[0.0, 1.0]) < 1e-6);
}

/// u = x + 2y + t solves u_t = Δu + 1, and linear elements hold it exactly.
#[test]
fn probes_and_the_lifted_field_have_the_exact_values() {
    let sandbox = Sandbox::default();
    sandbox.copy_case("heat-sink");
    sandbox.write(
        "case.toml",
        r#"
        time = { step = 0.1, steps = 6 }
        low.mesh = "coarse.msh"
        high = { mesh = "fine.msh", snapshots = { every = 2 }, substeps = 3, parameters.rate = 2 }
        parameters = { rate = 1, exact = "x + 2 * y + rate * t" }
        output.lift = true

        [physics]
        plugin = "heat"
        capacity = 1
        conductivity = 1
        source = "rate"
        initial = "exact"
        boundaries = [{ on = "ambient", value = "exact" }, { on = "base", value = "exact" }]

        [probes]
        point = [0.3, 0.2]
        foot = { boundary = "base" }
        hottest = { region = "metal", take = "max" }
        everywhere = {}
        "#,
    );
    sandbox.succeed(&["run", "case.toml", "--out", "out"], &[]);
    let probes = columns(&sandbox.read("out/probes.csv"));
    for (name, start) in [("point", 0.7), ("foot", -2.0), ("hottest", 1.7), ("everywhere", 0.0)] {
        for (source, rate) in [("low", 1.0), ("corrected", 2.0), ("high", 2.0)] {
            let found: Vec<f64> = probes[&format!("{name}.{source}")].iter().flatten().copied().collect();
            let exact: Vec<f64> = (0..=6).map(|step| start + rate * 0.1 * f64::from(step)).collect();
            assert!(deviation(&found, &exact) < 1e-6, "{name}.{source}: {found:?}");
        }
    }
    let (nodes, lifted) = (sandbox.array("out/arrays/nodes_high.npy"), sandbox.array("out/arrays/lifted.npy"));
    let exact: Vec<f64> = nodes.chunks(2).map(|point| point[0] + 2.0 * point[1] + 1.2).collect();
    assert!(deviation(&lifted[6 * exact.len()..], &exact) < 1e-6);
}

#[test]
fn a_hot_spot_is_corrected_past_what_the_coarse_mesh_can_show() {
    let sandbox = Sandbox::default();
    sandbox.succeed(&["init"], &[]);
    sandbox.succeed(&["run", "case.toml", "--out", "out"], &[]);
    let probes = columns(&sandbox.read("out/probes.csv"));
    let curve = |source: &str| probes[&format!("hot_spot.{source}")].iter().flatten().copied().collect::<Vec<_>>();
    let [low, projected, corrected] =
        ["low", "projected", "corrected"].map(|source| deviation(&curve(source), &curve("high")));
    assert!(corrected < 0.2 * low && low < projected, "{low}, {projected}, {corrected}");
}

#[test]
fn substeps_are_a_shorter_time_step() {
    let (sandbox, case) = (Sandbox::default(), case("heat-sink"));
    let last = |sets: &[&str]| {
        sandbox.succeed(&["solve", &case, "--fidelity", "high", "--out", "out"], sets);
        sandbox.array("out/arrays/state.npy").rchunks(1453).next().unwrap().to_vec()
    };
    let fine = last(&["time.steps=12", "time.step=0.005"]);
    assert!(deviation(&last(&["time.steps=3", "high.substeps=4"]), &fine) < 1e-9);
    assert!(deviation(&last(&["time.steps=3"]), &fine) > 1e-3);
}

#[test]
fn each_starter_runs_as_it_is_and_is_not_overwritten() {
    for physics in ["heat", "eddy-current", "wave"] {
        let sandbox = Sandbox::default();
        sandbox.succeed(&["init", "--physics", physics], &[]);
        let errors = &sandbox.succeed(&["run", "case.toml"], &[])["errors"];
        assert!(errors["corrected"].as_f64().unwrap() < 0.1 * errors["low"].as_f64().unwrap(), "{physics}: {errors}");
        assert!(sandbox.fail(2, &["init"], &[]).contains("exists"));
    }
}

#[test]
fn compare_ranks_the_methods_and_plan_extends_a_list() {
    let (sandbox, case) = (Sandbox::default(), case("heat-sink"));
    let report = sandbox.succeed(&["compare", &case], &["model.stages=[{epochs=2,rate=1e-3}]"]);
    let rows = report["comparison"].as_array().unwrap();
    let errors: Vec<f64> = rows.iter().map(|row| row["errors"]["fine"]["corrected"].as_f64().unwrap()).collect();
    assert!(errors.is_sorted() && rows[0]["errors"] == report["errors"]);
    for upsampler in ["gaussian", "none"] {
        assert!(rows.iter().any(|row| row["model"]["plugin"] == "lstm" && row["upsampler"]["plugin"] == upsampler));
    }

    let plan = sandbox.succeed(&["plan", &case, "--snapshots", "3", "--more"], &["high.snapshots=[0, 50]"]);
    let steps = plan["snapshots"].as_array().unwrap();
    assert!(steps.len() == 5 && steps.contains(&50.into()) && plan["added"].as_array().unwrap().len() == 3, "{plan}");
}
