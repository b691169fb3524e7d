//! Published benchmarks and closed forms.

use std::f64::consts::{PI, SQRT_2, TAU};

use serde_json::json;

use super::{assert_documented, grid, problem, solve, solve_problem, with};

const MU0: f64 = 4e-7 * PI;

fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "found {found}, expected {expected}");
}

/// The result must also stand in the manual, to the digits of `reference`.
fn assert_benchmark(found: f64, reference: &str, tolerance: f64) {
    assert_close(found, reference.parse().unwrap(), tolerance);
    let digits = reference.len() - reference.find('.').unwrap() - 1;
    assert_documented(&[format!("| {reference} | {found:.digits$} |")]);
}

#[test]
fn nafems_t3() {
    let options = json!({
        "capacity": "7200 * 440.5", "conductivity": 35, "scheme": "bdf2",
        "boundaries": [{ "on": "left", "value": 0 }, { "on": "right", "value": "100 * sin(pi * t / 40)" }],
    });
    assert_benchmark(solve("heat", &options, &grid(&[(0.1, 500)]), 0.05, 640).last()[400], "36.60", 0.005);
}

#[test]
fn nafems_t4() {
    let options = json!({
        "capacity": 0, "conductivity": 52,
        "boundaries": [{ "on": "bottom", "value": 100 }, { "on": ["right", "top"], "convection": 750, "ambient": 0 }],
    });
    let solution = solve("heat", &options, &grid(&[(0.6, 120), (1.0, 200)]), 1.0, 1);
    assert_benchmark(solution.last()[40 * 121 + 120], "18.25", 0.005);
}

/// Copper at 50 Hz, with its skin depth.
fn copper() -> (serde_json::Value, f64) {
    let options = json!({
        "conductivity": 5.8e7, "reluctivity": 1.0 / MU0, "scheme": "bdf2",
        "boundaries": [{ "on": "right", "value": "sin(2 * pi * 50 * t)" }],
    });
    (options, (2.0 / (TAU * 50.0 * MU0 * 5.8e7)).sqrt())
}

/// The swing at one node over the last of the run's periods, from two states a quarter of it apart.
fn amplitude(states: &[Vec<f64>], period: usize, node: usize) -> f64 {
    states[states.len() - 1][node].hypot(states[states.len() - 1 - period / 4][node])
}

#[test]
fn skin_effect_in_a_plate() {
    // Half a plate of thickness 4δ: |u| = |cosh((1 + i) x / δ)| / |cosh(2 + 2i)|.
    let (options, depth) = copper();
    let solution = solve("eddy-current", &options, &grid(&[(2.0 * depth, 80), (0.1 * depth, 4)]), 0.02 / 400.0, 3200);
    let exact = |x: f64| (((2.0 * x).cosh() + (2.0 * x).cos()) / (4f64.cosh() + 4f64.cos())).sqrt();
    let at = |node: usize| amplitude(&solution.states, 400, 2 * 81 + node);
    (0..=80).for_each(|node| assert_close(at(node), exact(node as f64 / 40.0), 2e-4));
    assert_benchmark(at(0), &format!("{:.4}", exact(0.0)), 2e-4);
}

#[test]
fn skin_effect_in_a_cylinder() {
    // A radius of 3δ in an axial field: u ∝ J₁(kr) with k² = −2i / δ², summed from its series.
    let bessel = |r: f64| {
        let (mut term, mut sum) = ([r, 0.0], [0.0, 0.0]);
        for m in 1..40 {
            let factor = r * r / f64::from(2 * m * (m + 1));
            (sum, term) = ([sum[0] + term[0], sum[1] + term[1]], [-factor * term[1], factor * term[0]]);
        }
        sum[0].hypot(sum[1])
    };
    let (options, depth) = copper();
    let (options, mesh) =
        (with(&options, json!({ "axisymmetric": true })), grid(&[(3.0 * depth, 90), (0.1 * depth, 4)]));
    let solution = solve("eddy-current", &options, &mesh, 0.02 / 400.0, 1600);
    let at = |node: usize| amplitude(&solution.states, 400, 2 * 91 + node);
    (0..=90).for_each(|node| assert_close(at(node), bessel(node as f64 / 30.0) / bessel(3.0), 2e-4));
    assert_benchmark(at(45), &format!("{:.4}", bessel(1.5) / bessel(3.0)), 2e-4);
}

#[test]
fn a_membrane_has_its_first_frequency() {
    let options = json!({
        "speed": 1, "scheme": "newmark", "initial_velocity": "sin(pi * x) * sin(pi * y)",
        "boundaries": [{ "on": "all", "value": 0 }],
    });
    let solution = solve("wave", &options, &grid(&[(1.0, 64); 2]), 0.005, 300);
    let centre: Vec<f64> = solution.states.iter().map(|state| state[32 * 65 + 32]).collect();
    let step = centre.windows(2).position(|pair| pair[0] < 0.0 && pair[1] >= 0.0).unwrap();
    let period = 0.005 * (step as f64 + centre[step] / (centre[step] - centre[step + 1]));
    assert_benchmark(1.0 / period, &format!("{:.4}", 1.0 / SQRT_2), 3e-4);
}

/// The energy of a string of 100 cells and speed 2 between each two steps of 0.002, as a share of the first.
fn energies(options: serde_json::Value) -> Vec<f64> {
    let pulse = json!({ "speed": 2, "initial": "exp(-100 * (x - 0.5)^2)" });
    let states = solve("wave", &with(&pulse, options), &grid(&[(1.0, 100)]), 0.002, 1000).states;
    let energy = |pair: &[Vec<f64>]| {
        let in_cell = |cell: usize| {
            let [a, b] = [cell, cell + 1].map(|node| (pair[1][node] - pair[0][node]) / 0.002);
            let slope = pair.iter().map(|state| state[cell + 1] - state[cell]).sum::<f64>() / 0.02;
            (a * a + a * b + b * b) / 3.0 + 4.0 * slope * slope
        };
        (0..100).map(in_cell).sum::<f64>()
    };
    states.windows(2).map(|pair| energy(pair) / energy(&states[..2])).collect()
}

#[test]
fn newmark_conserves_energy_and_the_default_scheme_does_not() {
    energies(json!({ "scheme": "newmark" })).into_iter().for_each(|energy| assert_close(energy, 1.0, 1e-11));
    assert!(energies(json!({}))[999] < 0.2);
}

#[test]
fn an_absorbing_boundary_lets_a_pulse_out() {
    let left = energies(json!({ "scheme": "newmark", "boundaries": [{ "on": "all", "absorbing": true }] }))[250];
    assert!(left < 1e-5, "{left}");
}

#[test]
fn iron_follows_its_curve_into_deep_saturation() {
    // A surface current sets H in the whole slab, so B is the curve's inverse.
    let steel = json!({ "curves": { "steel": [[0, 0], [1.0, 200], [1.4, 500], [1.6, 3000], [2.0, 50000]] } });
    let mesh = grid(&[(1.0, 8); 2]);
    for (h, b) in [(100.0, 0.5), (1750.0, 1.5), (1e7, 2.0 + MU0 * (1e7 - 5e4))] {
        let options = json!({
            "conductivity": 0, "reluctivity": "bh(steel)",
            "boundaries": [{ "on": "left", "value": 0 }, { "on": "right", "flux": format!("{h} * (2 - t)") }],
        });
        let solution = solve_problem("eddy-current", &options, &problem(&mesh, 1.0, 3, steel.clone()));
        for (state, sign) in solution.states[1..].iter().zip([1.0, 0.0, -1.0]) {
            assert_close(state[8], sign * b, 1e-8 * b);
        }
    }
}

#[test]
fn a_radiating_wall_settles_where_the_fluxes_balance() {
    let options = json!({
        "capacity": 0, "conductivity": 20, "initial": 300,
        "boundaries": [{ "on": "left", "flux": 1e5 }, { "on": "right", "flux": "5.67e-8 * (300^4 - u^4)" }],
    });
    let surface = (1e5 / 5.67e-8 + 300f64.powi(4)).powf(0.25);
    assert_close(solve("heat", &options, &grid(&[(0.1, 4)]), 1.0, 1).last()[0], surface + 1e5 * 0.1 / 20.0, 1e-5);
}

#[test]
fn a_point_in_a_half_section_is_a_ring() {
    let ring = json!({ "axisymmetric": true, "point_sources": [{ "at": [0.5, 0], "value": 6 }] });
    let heated = solve("heat", &with(&ring, json!({ "conductivity": 1e7 })), &grid(&[(1.0, 4), (2.0, 4)]), 1.0, 1);
    assert_close(heated.last()[0], 6.0 / (PI * 2.0), 1e-6);

    // A long solenoid: B = K / ν inside, so u = B r / 2.
    let coil = with(&ring, json!({ "conductivity": 0, "reluctivity": 3 }));
    assert_close(solve("eddy-current", &coil, &grid(&[(1.0, 200)]), 1.0, 1).last()[50], 0.25, 1e-5);
}

#[test]
fn an_inner_region_and_a_later_boundary_win() {
    let options = json!({
        "capacity": 0, "conductivity": { "7": 1, "far": 3, "default": 9 }, "initial": { "near": 2, "far": 4 },
        "boundaries": [{ "on": "all", "value": 0 }, { "on": "right", "value": 4 }],
    });
    let solution = solve("heat", &options, &grid(&[(1.0, 2)]), 1.0, 1);
    assert_eq!(format!("{:.9?}", solution.states), format!("{:.9?}", [[2.0, 3.0, 4.0], [0.0, 3.0, 4.0]]));
}
