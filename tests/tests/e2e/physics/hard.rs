//! Latent heat and extreme coefficients, against closed forms and energy balances.

use std::f64::consts::PI;

use fidelift_tests::{Sandbox, columns, fault};
use serde_json::json;

use super::{assert_documented, grid, problem, solve_problem};

/// The last value of a case's only probe.
fn last_probe(folder: &str, fidelity: &str, sets: &[&str]) -> f64 {
    let sandbox = Sandbox::default();
    sandbox.succeed(&["solve", &fault(folder), "--fidelity", fidelity, "--out=out"], sets);
    let probes = columns(&sandbox.read("out/probes.csv"));
    probes.iter().find(|(name, _)| name.ends_with(fidelity)).unwrap().1.last().unwrap().unwrap()
}

/// The figure is that of the same steps, each solved with a new Jacobian.
#[test]
fn a_boundary_that_is_released_cools_down() {
    let found = last_probe("released-boundary", "low", &[]);
    assert!((found - 21.5228).abs() < 5e-5, "{found}");
}

#[test]
fn a_huge_convection_acts_as_a_fixed_value() {
    let held = last_probe("huge-convection", "low", &["physics.boundaries=[{on='base',value=100}]"]);
    let found = last_probe("huge-convection", "low", &[]);
    assert!((found - held).abs() < 1e-9 && (held - 100.0).abs() < 1e-3, "{found}, {held}");
}

/// 4.8 MJ/m² go into 20 mm, of which the peak of the capacity takes 3.36. The rest warms the slab by 45 K.
#[test]
fn a_slab_stores_its_latent_heat_at_any_step() {
    for (fidelity, step) in [("low", 10), ("high", 10), ("high", 60), ("high", 2400)] {
        let time = format!("time={{step={step},steps={}}}", 72_000 / step.max(24));
        let found = last_probe("melting", fidelity, &[&time]);
        assert!((found - 65.0).abs() < 1e-5, "{found} with steps of {step}");
    }
}

/// By Simpson's rule.
fn erf(x: f64) -> f64 {
    let weight = |index: i32| if index % 400 == 0 { 1.0 } else { f64::from(2 + 2 * (index % 2)) };
    let sum: f64 = (0..=400).map(|index| weight(index) * (-(x * f64::from(index) / 400.0).powi(2)).exp()).sum();
    sum * x / 1200.0 * 2.0 / PI.sqrt()
}

/// Neumann's solution of the two-phase Stefan problem: water at 5 °C freezes from a wall at −20 °C for an hour.
#[test]
fn ice_grows_as_in_the_stefan_problem() {
    let ([ice_k, ice_c], [water_k, water_c]) = ([2.2, 1.9e6], [0.6, 4.2e6]);
    let (latent, time): (f64, f64) = (3.0e8, 3600.0);
    let [ice, water] = [ice_k / ice_c, water_k / water_c].map(|diffusivity: f64| 2.0 * (diffusivity * time).sqrt());
    // At the front s = λ · ice, the difference of the two fluxes carries off the latent heat.
    let excess = |front: f64| {
        let flux =
            |k: f64, drop: f64, length: f64| k * drop * 2.0 / (PI.sqrt() * length) * (-(front / length).powi(2)).exp();
        flux(ice_k, 20.0, ice) / erf(front / ice)
            - flux(water_k, 5.0, water) / (1.0 - erf(front / water))
            - latent * front / (2.0 * time)
    };
    let mut bracket = [1e-3, 0.1];
    for _ in 0..50 {
        let middle = f64::midpoint(bracket[0], bracket[1]);
        bracket[usize::from(excess(middle) < 0.0)] = middle;
    }
    let front = bracket[0];
    let exact = |x: f64| match x < front {
        true => -20.0 + 20.0 * erf(x / ice) / erf(front / ice),
        false => 5.0 - 5.0 * (1.0 - erf(x / water)) / (1.0 - erf(front / water)),
    };

    let peak = latent / 0.01;
    let curves = json!({ "curves": {
        "c": [[-0.005, ice_c], [-0.005, peak], [0.005, peak], [0.005, water_c]],
        "k": [[0, ice_k], [0, water_k]],
    } });
    let options = json!({
        "capacity": "c(u)", "conductivity": "k(u)", "initial": 5, "boundaries": [{ "on": "left", "value": -20 }],
    });
    let mut rows = Vec::new();
    for (cells, steps) in [(100, 6), (100, 60), (1000, 600)] {
        let mesh = grid(&[(0.15, cells)]);
        let solution = solve_problem("heat", &options, &problem(&mesh, time / steps as f64, steps, curves.clone()));
        let state = solution.last();
        let error = mesh.points.iter().zip(state).map(|(point, u)| (u - exact(point[0])).abs()).fold(0.0, f64::max);
        // The ice's profile is nearly straight, so its last two nodes point at the front.
        let last = state.iter().rposition(|&u| u < -0.1).unwrap();
        let found = 0.15 / cells as f64 * (last as f64 + state[last] / (state[last - 1] - state[last]));
        rows.push(format!("| {cells} | {steps} | {:.2} | {:.2} | {error:.2} |", 1000.0 * front, 1000.0 * found));
        if cells == 1000 {
            assert!((found / front - 1.0).abs() < 5e-4 && error < 0.03, "{rows:?}");
        }
    }
    assert_documented(&rows);
}
