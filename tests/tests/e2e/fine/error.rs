//! The lifted field, and the error that the report gives for it.

use fidelift_tests::{assert_below, deviation};

use super::*;

#[test]
fn the_reported_error_is_the_true_one_in_each_dimension() {
    for (dimension, bound) in [(1, 5e-6), (2, 7e-6), (3, 7e-6)] {
        let sandbox = body(dimension);
        assert_below(&format!("the error in {dimension}D"), run_and_confirm(&sandbox, &[]), bound);
    }
}

#[test]
fn the_uncorrected_error_is_that_of_the_interpolated_coarse_run() {
    let sandbox = body(1);
    let report = sandbox.succeed(&RUN, &[]);
    let mesh = FineMesh::read(&sandbox, "out");
    let coarse_nodes = sandbox.array("out/arrays/nodes.npy");
    let mut interpolated = Vec::new();
    for state in sandbox.array("out/arrays/low.npy").chunks(coarse_nodes.len()) {
        for node in &mesh.nodes {
            let hats = coarse_nodes.iter().map(|x| (1.0 - (node[0] - x).abs() / 0.25).max(0.0));
            interpolated.push(hats.zip(state).map(|(hat, value)| hat * value).sum());
        }
    }
    let error = mesh.fine_error(&interpolated, &sandbox.solve_finely("case.toml", &[]));
    assert!((fine(&report, "low") / error - 1.0).abs() < 1e-9, "{error}: {}", report["errors"]);
}

#[test]
fn kelvin_and_celsius_give_one_figure() {
    let sandbox = body(2);
    let celsius = sandbox.succeed(&RUN, &[]);
    let kelvin = sandbox.succeed(&RUN, &["parameters.ambient=293.15"]);
    for key in ["low", "corrected", "peak"] {
        assert_below(key, (fine(&kelvin, key) / fine(&celsius, key) - 1.0).abs(), 3e-4);
    }
}

#[test]
fn fixed_boundary_values_are_exact() {
    for dimension in 1..=3 {
        let sandbox = body(dimension);
        // Straight lines between three snapshots leave a plain error everywhere else.
        let report = sandbox.succeed(&RUN, &["upsampler.plugin=linear", "high.snapshots=[0,9,24]"]);
        assert!(fine(&report, "peak") > 0.01);
        let mesh = FineMesh::read(&sandbox, "out");
        for (step, state) in mesh.states(&sandbox.lifted("out")).enumerate() {
            let held: Vec<f64> = state.iter().zip(&mesh.nodes).filter(|it| it.1[0] == 0.0).map(|it| *it.0).collect();
            let exact = vec![20.0 + 0.06 * step as f64; held.len()];
            assert!(deviation(&held, &exact) < 1e-15, "{dimension}D, step {step}: {held:?}");
        }
    }
}

#[test]
fn a_source_that_moves_along_a_new_path_is_smoothed() {
    let is_smoothed = |sandbox: &Sandbox| {
        sandbox.succeed(&["inspect", "out/model.fidelift"], &[])["fine_mesh"]["smoothed"].as_bool().unwrap()
    };
    let sandbox = with_case(
        "parameters.lane = 0.47
        time = { step = 0.05, steps = 20 }
        geometry.shapes.sheet.rectangle = [[0, 0], [1, 1]]
        physics = { plugin = 'heat', capacity = 1, conductivity = 0.02, source = 'exp(-((x - 0.2 - 0.6 * t)^2 + (y - lane)^2) / 0.02)' }
        low.geometry.size = 0.1
        high = { geometry.size = 0.03, snapshots.every = 2 }
        training = { count = 4, ranges.lane = [0.25, 0.75] }
        output.fields = false",
    );
    let error = run_and_confirm(&sandbox, &[]);
    assert!(is_smoothed(&sandbox));
    assert_below("the error", error, 0.02);
    assert_below("its share of the best without detail", error / best_without_detail(&sandbox), 0.7);

    sandbox.succeed(&PREDICT, &[]);
    assert!(deviation(&sandbox.lifted("new"), &sandbox.lifted("out")) < 1e-12);

    let resting = body(2);
    resting.succeed(&RUN, &[]);
    assert!(!is_smoothed(&resting));
}

#[test]
fn each_design_is_lifted_to_its_own_fine_shape() {
    let sandbox = body(2);
    let family = [
        "parameters.width=1.02",
        "high.geometry.shapes.body.rectangle=[[0,0],['width',1]]",
        "training={count=5,ranges.width=[1,1.1]}",
    ];
    let width = |folder: &str| FineMesh::read(&sandbox, folder).nodes.iter().map(|node| node[0]).fold(0.0, f64::max);
    assert_below("the run's error", run_and_confirm(&sandbox, &family), 7e-3);
    assert_eq!(width("out"), 1.02);

    sandbox.succeed(&PREDICT, &["parameters.width=1.08"]);
    assert_eq!(width("new"), 1.08);
    let high = sandbox.solve_finely("case.toml", &[family[1], "parameters.width=1.08"]);
    assert_eq!(sandbox.array("new/arrays/nodes_high.npy"), sandbox.array("truth/arrays/nodes.npy"));
    assert_below("the prediction's error", sandbox.fine_error("new", &high), 2.5e-3);
}

#[test]
fn lift_false_spares_the_files_and_keeps_the_figures() {
    let sandbox = body(2);
    let sets = ["output.fields=true", "probes.peak.take=max"];
    let files = ["arrays/lifted.npy", "arrays/nodes_high.npy", "arrays/cells_high.npy", "lifted.pvd"];
    let written = || files.map(|file| sandbox.path("out").join(file).exists());
    let with = sandbox.succeed(&RUN, &sets);
    assert_eq!(written(), [true; 4]);
    let lifted = sandbox.lifted("out");

    let without = sandbox.succeed(&RUN, &[sets[0], sets[1], "output.lift=false"]);
    assert_eq!(written(), [false; 4]);
    assert_eq!([&with["errors"], &with["probes"]], [&without["errors"], &without["probes"]]);
    sandbox.succeed(&PREDICT, &["output.lift=true"]);
    assert!(deviation(&sandbox.lifted("new"), &lifted) < 1e-12);
}

#[test]
fn a_large_series_is_thinned_and_its_array_is_not() {
    let sandbox = body(1);
    let report = sandbox.succeed(&RUN, &[&LARGE[..], &["output.fields=true"]].concat());
    assert!(report["notes"].to_string().contains("lifted.pvd has one step in 2"), "{}", report["notes"]);
    assert_eq!(sandbox.read("out/lifted.pvd").matches("<DataSet").count(), 121);
    assert_eq!(sandbox.shape("out/arrays/lifted.npy"), [241, 10_001]);
}
