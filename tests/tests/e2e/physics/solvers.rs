//! The fast paths give what the plain ones give.

use serde_json::{Value, json};

use super::{Solution, grid, physics, problem, solve, solve_problem, with};

/// Each state must agree to this share of its own largest value.
fn assert_same(found: &Solution, expected: &Solution, tolerance: f64) {
    for (step, (found, expected)) in found.states.iter().zip(&expected.states).enumerate() {
        let allowed = tolerance * expected.iter().fold(0.0, |size: f64, value| size.max(value.abs()));
        assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= allowed), "step {step} differs");
    }
}

/// A run in the reduced basis, checked against one that a source of both space and time keeps out of it.
fn reduced(options: Value, steps: usize) -> Solution {
    let mesh = grid(&[(1.0, 46); 2]);
    let options =
        with(&json!({ "capacity": { "near": 1, "far": 0 }, "conductivity": { "near": 0.01, "far": 5 } }), options);
    let inert = json!({ "point_sources": [{ "at": [0.5, 0.5], "value": "0 * sin(x * t)" }] });
    let [fast, plain] =
        [options.clone(), with(&options, inert)].map(|options| solve("heat", &options, &mesh, 0.01, steps));
    assert!(plain.count("solves") >= steps as u64 && !plain.summary.facts.contains_key("basis"));
    assert_same(&fast, &plain, 1e-9);
    fast
}

#[test]
fn the_reduced_basis_saves_solves_and_changes_nothing() {
    let pulsed = json!({
        "source": { "near": "(t > 0.3) * sin(40 * t) * x", "far": "-2 * (t > 0.3) * sin(40 * t)" },
        "boundaries": [{ "on": "left", "value": 0 }],
    });
    let driven = json!({ "boundaries": [{ "on": "left", "value": "y * cos(5 * t)" }], "scheme": "bdf2" });
    let quenched = json!({ "initial": "3 + y", "boundaries": [{ "on": "left", "value": 0 }] });
    for (options, steps, most) in [(pulsed, 150, 50), (driven, 150, 100), (quenched, 150, 100)] {
        let fast = reduced(options, steps);
        assert!(fast.count("solves") <= most && fast.count("factorisations") == 1, "{:?}", fast.summary);
    }
}

#[test]
fn plain_stepping_takes_over_where_the_basis_fails() {
    let fast = reduced(json!({ "source": "x * if(t < 0.455, 1, 1e160)", "scheme": "bdf2" }), 100);
    assert_eq!(fast.count("factorisations"), 2);
}

#[test]
fn two_threads_give_the_bits_of_one() {
    let (mesh, options) = (grid(&[(1.0, 150); 2]), json!({ "conductivity": "1 + x", "source": "y * t" }));
    let [one, two] = [1, 2].map(|threads| {
        let mut problem = problem(&mesh, 0.01, 50, json!({}));
        problem.threads = threads;
        // Another matrix on this mesh clears the factorisation that the runs would share.
        solve("heat", &json!({ "conductivity": 1 }), &mesh, 1.0, 0);
        solve_problem("heat", &options, &problem)
    });
    assert!(one.states == two.states);
}

#[test]
fn every_solver_gives_the_same_states() {
    let mesh = grid(&[(1.0, 8); 3]);
    for conductivity in [json!({ "near": 1e-9, "far": 1e-6 }), json!("1e-7 * (1 + u^2)")] {
        let options = json!({
            "capacity": 1e-6, "conductivity": conductivity, "boundaries": [{ "on": "left", "value": "1 + y" }],
            "nonlinear": { "tolerance": 1e-11 },
        });
        let direct = solve("heat", &options, &mesh, 0.1, 3);
        for solver in ["amg", "umfpack"] {
            let physics = physics("heat", &with(&options, json!({ "solver": solver }))).unwrap();
            match Solution::of(&*physics, &problem(&mesh, 0.1, 3, json!({}))) {
                Ok(solution) => {
                    assert_eq!(solution.summary.facts["solver"], solver);
                    assert_same(&solution, &direct, 1e-8);
                }
                Err(error) => assert_eq!(error.message(), "this plugin was built without the solver umfpack"),
            }
        }
    }
}

#[test]
fn a_source_is_integrated_once_unless_it_moves() {
    let integrations = |source: &str| {
        solve("heat", &json!({ "conductivity": 1, "source": source }), &grid(&[(1.0, 4)]), 0.1, 10)
            .count("load_integrations")
    };
    assert_eq!(
        ["sin(t) + t", "x * sin(t) / (2 + x) - 3 * sin(t)", "(x + t) * x", "sin(x - t)"].map(integrations),
        [1, 1, 2, 10]
    );
}

#[test]
fn a_coefficient_that_jumps_once_costs_one_more_factorisation() {
    let options = json!({ "conductivity": 1, "boundaries": [{ "on": "left", "convection": "if(t < 0.45, 1, 5)", "ambient": 1 }] });
    assert_eq!(solve("heat", &options, &grid(&[(1.0, 4)]), 0.1, 10).count("factorisations"), 2);
}

#[test]
fn newton_keeps_its_jacobian_across_steps() {
    let options = json!({ "conductivity": "1 + u^2", "boundaries": [{ "on": "left", "value": "min(t, 1)" }] });
    let solution = solve("heat", &options, &grid(&[(1.0, 10); 2]), 0.02, 100);
    assert!(solution.count("factorisations") < 25 && solution.count("iterations") < 600, "{:?}", solution.summary);
}
