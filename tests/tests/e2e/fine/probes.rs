//! Probes and quantities are those of the lifted field.

use fidelift_tests::{assert_below, deviation, fault};

use super::*;

/// A figure of each state that is lifted into a folder.
fn of_lifted(sandbox: &Sandbox, folder: &str, figure: impl Fn(&FineMesh, &[f64]) -> f64) -> Vec<f64> {
    let mesh = FineMesh::read(sandbox, folder);
    mesh.states(&sandbox.lifted(folder)).map(|state| figure(&mesh, state)).collect()
}

fn largest(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::MIN, f64::max)
}

/// The mean over the cells that lie in the square from 0.55 to 0.65.
fn mean_over_insert(mesh: &FineMesh, state: &[f64]) -> f64 {
    let is_inside = |node: &usize| mesh.nodes[*node].iter().all(|x| (x - 0.6).abs() < 0.0501);
    let mut integral = 0.0;
    for (cell, area) in mesh.cells.iter().zip(&mesh.measures).filter(|(cell, _)| cell.iter().all(is_inside)) {
        integral += area * cell.iter().map(|&node| state[node]).sum::<f64>() / 3.0;
    }
    integral / 0.01
}

#[test]
fn probes_that_are_first_named_for_predict_read_the_lifted_field() {
    let sandbox = body(2);
    sandbox.succeed(&RUN, &[FAMILY, "high.geometry.shapes.insert.rectangle=[[0.55,0.55],[0.65,0.65]]"]);
    let probes = "probes={corner=[1,1],hottest.take='max',insert.region='insert'}";
    let report = sandbox.succeed(&PREDICT, &[probes, "parameters.power=33"]);
    sandbox.write("designs.csv", "power\n50\n33\n");
    sandbox.succeed(&["predict", "out", "--parameters=designs.csv", "--out=many"], &[probes]);

    let expected = [
        ("corner", of_lifted(&sandbox, "new", |mesh, state| state[mesh.node_at(&[1.0, 1.0])])),
        ("hottest", of_lifted(&sandbox, "new", |_, state| largest(state))),
        ("insert", of_lifted(&sandbox, "new", mean_over_insert)),
    ];
    for (index, (name, values)) in expected.iter().enumerate() {
        let found = column(&sandbox, "new/probes.csv", &format!("{name}.corrected"));
        assert!(deviation(&found, values) < 1e-12, "{name}: {found:?}");

        let peak = &report["probes"][index]["peak"];
        assert!(deviation(&[peak["value"].as_f64().unwrap()], &[largest(values)]) < 1e-12, "{name}: {peak}");
        assert_eq!(peak["time"], 0.48);

        let in_table = |what: &str| column(&sandbox, "many/predictions.csv", &format!("{name}.{what}"))[1];
        let smallest = values.iter().copied().fold(f64::MAX, f64::min);
        let figures = [values[24], largest(values), smallest];
        assert!(deviation(&["last", "max", "min"].map(in_table), &figures) < 1e-12, "{name}");
    }
    // Only the fine mesh has that region.
    assert!(columns(&sandbox.read("new/probes.csv"))["insert.low"].iter().all(Option::is_none));
}

/// The coarse run peaks at 43.58 °C, and its perfect correction on the coarse mesh at 45.64.
#[test]
fn a_table_of_designs_gives_the_fine_peak() {
    let sandbox = Sandbox::default();
    sandbox.succeed(&["run", &fault("peak"), "--out=out"], &["training.score=false", "output.fields=false"]);
    sandbox.succeed(&["predict", "out", "--parameters", &fault("peak/one.csv"), "--out=many"], &[]);
    let peak = column(&sandbox, "many/predictions.csv", "max.max")[0];
    assert_eq!(format!("{peak:.2}"), "42.53");
}

#[test]
fn flux_density_and_loss_are_close_to_the_fine_runs() {
    let sandbox = Sandbox::default();
    sandbox.succeed(&["init", "--physics=eddy-current"], &[]);
    let sets = ["output={quantities=['b','loss'],fields=false}", "time.steps=60"];
    sandbox.succeed(&RUN, &sets);
    sandbox.solve_finely("case.toml", &sets);
    sandbox.succeed(&PREDICT, &[]);

    for (name, bound) in [("b", 2.5e-4), ("loss", 8e-4)] {
        let [run, predicted, high] =
            ["out", "new", "truth"].map(|it| sandbox.array(&format!("{it}/arrays/{name}.npy")));
        assert_below(name, deviation(&run, &high), bound);
        assert!(deviation(&predicted, &run) < 1e-10, "{name}");
    }
    for (name, bound) in [("stray_field", 4e-6), ("plate_loss", 1.2e-4)] {
        let curve =
            |folder: &str, source: &str| column(&sandbox, &format!("{folder}/probes.csv"), &format!("{name}.{source}"));
        let high = curve("truth", "high");
        assert!(deviation(&curve("out", "high"), &high) < 1e-6, "{name}");
        assert_below(name, deviation(&curve("out", "corrected"), &high), bound);
        assert!(deviation(&curve("out", "low"), &high) > 0.005, "{name}");
        assert!(deviation(&curve("new", "corrected"), &curve("out", "corrected")) < 1e-10, "{name}");
    }
}

/// The fine conductivity is 1 + grade · x, and the coarse one is 1.
#[test]
fn a_predicted_flux_has_the_fine_coefficients_of_its_design() {
    let sandbox = body(2);
    sandbox.succeed(&RUN, &[FAMILY]);
    let design = ["parameters.grade=0.7", "probes.flux={at=[0.8,0.1],of='flux'}", "output.quantities=['flux']"];
    sandbox.succeed(&PREDICT, &design);
    sandbox.solve_finely("case.toml", &design);
    let [predicted, high] = ["new", "truth"].map(|folder| sandbox.array(&format!("{folder}/arrays/flux.npy")));
    assert_below("the field's miss", deviation(&predicted, &high), 0.024);
    let predicted = column(&sandbox, "new/probes.csv", "flux.corrected");
    assert_below("the probe's miss", deviation(&predicted, &column(&sandbox, "truth/probes.csv", "flux.high")), 0.024);
}
