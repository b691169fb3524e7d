//! Each plugin's rounded results, its work and its messages.

use fidelift_plugin::{ErrorKind, Mesh};
use serde_json::{Value, json};

use super::{Solution, grid, physics, problem, solve, with};

/// The last state along the bottom edge with each scheme, then what `check` says of each mistake.
fn report(plugin: &str, options: Value, schemes: [&str; 2], mistakes: Value) -> String {
    let mesh = grid(&[(1.0, 4); 2]);
    let run = |scheme| {
        let solution = solve(plugin, &with(&options, json!({ "scheme": scheme })), &mesh, 0.1, 10);
        format!("{scheme}: {:.4?} {}\n", &solution.last()[..5], json!(solution.summary.facts))
    };
    let refuse =
        |mistake: &Value| format!("\n{mistake}\n{}\n", refusal(plugin, &with(&options, mistake.clone()), &mesh));
    schemes.map(run).into_iter().chain(mistakes.as_array().unwrap().iter().map(refuse)).collect()
}

fn refusal(plugin: &str, options: &Value, mesh: &Mesh) -> String {
    let curves = json!({ "curves": { "swapped": [[100, 1], [5000, 2]], "falling": [[1, 200], [2, 100]] } });
    let error =
        physics(plugin, options).and_then(|physics| physics.check(&problem(mesh, 0.1, 10, curves))).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Input, "{error}");
    error.to_string()
}

#[test]
fn heat() {
    let options = json!({
        "conductivity": { "near": 2, "far": [1, 3] }, "source": "t",
        "boundaries": [{ "on": "left", "value": 1 }, { "on": "right", "convection": 2, "ambient": -1 }],
    });
    let mistakes = json!([
        { "conductivity": { "neer": 1, "far": 1 } },
        { "conductivity": { "near": 1 } },
        { "conductivity": { "near": true } },
        { "conductivity": -1 },
        { "conductivity": "0.5 - x" },
        { "conductivity": "0.55 - t" },
        { "conductivity": "b" },
        { "conductivity": [1] },
        { "conductivity": [[1, 2], [2, 1]] },
        { "capacity": [1, 2] },
        { "capacity": "u - 1" },
        { "source": "sqrt(x - t)" },
        { "initial": "1 / x" },
        { "capacity": 0, "boundaries": [{ "on": "left", "flux": 1 }] },
        { "boundaries": [{ "on": ["left", "rigth"], "value": 0 }] },
        { "boundaries": [{ "on": "left" }] },
        { "boundaries": [{ "on": "left", "value": 0, "flux": 1 }] },
        { "boundaries": [{ "on": "left", "value": "u" }] },
        { "boundaries": [{ "on": "left", "value": "ln(0.5 - t)" }] },
        { "boundaries": [{ "on": "left", "convection": 1 }] },
        { "boundaries": [{ "on": "left", "convection": -1, "ambient": 0 }] },
        { "boundaries": [{ "on": "left", "absorbing": true }] },
        { "scheme": "newmark" },
        { "nonlinear": { "tolerance": 0 } },
    ]);
    insta::assert_snapshot!(report("heat", options, ["euler", "bdf2"], mistakes));
}

#[test]
fn eddy_current() {
    let options = json!({
        "conductivity": { "near": 5, "default": 0 }, "reluctivity": 1, "current_density": { "far": "sin(t)", "default": 0 },
        "boundaries": [{ "on": "right", "value": 0 }],
    });
    let mistakes = json!([
        { "reluctivity": 0 },
        { "reluctivity": "1 + u" },
        { "reluctivity": "bh(steel)" },
        { "reluctivity": "bh(swapped)" },
        { "reluctivity": "bh(falling)" },
        { "conductivity": 0, "boundaries": [] },
    ]);
    let solid = refusal("eddy-current", &options, &grid(&[(1.0, 2); 3]));
    insta::assert_snapshot!(report("eddy-current", options, ["euler", "bdf2"], mistakes) + "\n" + &solid);
}

#[test]
fn wave() {
    let options = json!({
        "speed": { "near": 1, "far": 2 }, "point_sources": [{ "at": [0.3, 0.4], "value": "sin(3 * t)" }],
        "boundaries": [{ "on": "right", "absorbing": true }],
    });
    let mistakes = json!([
        { "speed": -343 },
        { "damping": -1 },
        { "point_sources": [{ "at": [0.5, 1.5], "value": 1 }] },
        { "point_sources": [{ "at": [0.5], "value": 1 }] },
        { "point_sources": [{ "at": ["t", 0], "value": 1 }] },
        { "scheme": "bdf2" },
    ]);
    insta::assert_snapshot!(report("wave", options, ["euler", "newmark"], mistakes));
}

#[test]
fn unfit_meshes_are_refused() {
    let square = grid(&[(1.0, 2); 2]);
    let [mut shifted, mut flat, mut overlapping] = [square.clone(), square.clone(), square];
    shifted.points.iter_mut().for_each(|point| point[0] -= 0.5);
    flat.points[4] = flat.points[0];
    overlapping.regions[0].cells = vec![0, 1, 2];
    let revolved = json!({ "conductivity": 1, "axisymmetric": true });
    let messages = [
        refusal("heat", &revolved, &shifted),
        refusal("heat", &revolved, &grid(&[(1.0, 1); 3])),
        refusal("heat", &revolved, &flat),
        refusal("heat", &json!({ "conductivity": { "near": 1, "far": 2, "default": 3 } }), &overlapping),
    ];
    insta::assert_snapshot!(messages.join("\n"));
}

#[test]
fn a_step_that_does_not_converge_is_named() {
    let options = json!({
        "conductivity": "exp(u)", "boundaries": [{ "on": "left", "value": "5 * (t > 0.25)" }], "nonlinear": { "iterations": 2 },
    });
    let mesh = grid(&[(1.0, 10)]);
    let error = Solution::of(&*physics("heat", &options).unwrap(), &problem(&mesh, 0.1, 5, json!({}))).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Failed);
    assert!(error.message().starts_with("step 3 (t = 0.3): the nonlinear iteration does not converge"), "{error}");
}
