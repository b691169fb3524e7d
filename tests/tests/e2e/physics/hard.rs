//! Latent heat and extreme coefficients, against closed forms and energy balances.

use std::f64::consts::PI;

use fidelift_tests::{Sandbox, columns, fault};
use serde_json::json;

use super::{Solution, assert_documented, grid, physics, problem, solve, solve_problem};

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

/// An insulated body gains 50 K from its source, whatever its conductivity. In the last case, 1e-7 W/(m² K) carry
/// off 2e-6 W/m² at a difference of 20 K.
#[test]
fn a_conductivity_that_dwarfs_the_other_terms_loses_no_heat() {
    let (bar, plate) = (grid(&[(0.02, 200)]), grid(&[(0.02, 66), (0.01, 33)]));
    let insulated = |capacity: &str, conductivity: &str| json!({ "capacity": capacity, "conductivity": conductivity, "initial": 20, "source": 1e3 });
    let boundaries = json!([{ "on": "left", "convection": 1e-7, "ambient": 20 }]);
    let cases = [
        (&bar, insulated("1e6", "1e9"), 70.0),
        (&bar, insulated("1e6", "1e9 + t"), 70.0),
        (&bar, insulated("2e4 * u", "1e8"), 5400f64.sqrt()),
        (&plate, insulated("1e6", "if(x < 0.01, 10, 1e10)"), 70.0),
        (
            &grid(&[(0.02, 10)]),
            json!({ "capacity": 0, "conductivity": 400, "source": 1e-4, "boundaries": boundaries }),
            40.0,
        ),
    ];
    for (mesh, options, exact) in cases {
        let solution = solve("heat", &options, mesh, 500.0, 100);
        let error = solution.last().iter().map(|u| (u - exact).abs()).fold(0.0, f64::max);
        assert!(error < 4e-7, "{options}: {error}");
    }
}

#[test]
fn a_field_that_nothing_holds_any_more_is_refused() {
    let mesh = grid(&[(0.02, 10)]);
    let released = json!([{ "on": "left", "convection": "100 * (t < 1.5)", "ambient": 50 }]);
    for (options, step) in [
        (json!({ "capacity": 0, "conductivity": 20, "boundaries": released }), "step 2"),
        (json!({ "capacity": "1e6 * (t < 1.5)", "conductivity": 20, "source": 1e5 }), "step 2"),
        (json!({ "capacity": 1e6, "conductivity": 1e17, "source": 1e5 }), "step 1"),
    ] {
        let run = Solution::of(&*physics("heat", &options).unwrap(), &problem(&mesh, 1.0, 3, json!({})));
        let message = run.unwrap_err().to_string();
        let is_named = ["not determined", "not finite"].iter().any(|fault| message.contains(fault));
        assert!(is_named && message.contains(step), "{options}: {message}");
    }
}

/// When the vapour film collapses, the surface drops by some 200 K within one step. Each step's loss of heat must be
/// what the surface gives off at its new temperature.
#[test]
fn a_quench_passes_through_the_collapse_of_the_vapour_film() {
    let curve = [[100.0, 1000.0], [150.0, 20000.0], [300.0, 15000.0], [450.0, 400.0], [900.0, 300.0]];
    let convection = |u: f64| {
        let u = u.max(100.0);
        let pair = curve.windows(2).find(|pair| u <= pair[1][0]).unwrap();
        pair[0][1] + (pair[1][1] - pair[0][1]) * (u - pair[0][0]) / (pair[1][0] - pair[0][0])
    };
    let options = json!({
        "scheme": "euler", "capacity": 4e6, "conductivity": 20, "initial": 850,
        "boundaries": [{ "on": "left", "convection": "h(u)", "ambient": 20 }],
    });
    let mesh = grid(&[(0.02, 10)]);
    let solution = solve_problem("heat", &options, &problem(&mesh, 1.0, 200, json!({ "curves": { "h": curve } })));
    let heat = |state: &[f64]| 4e6 * 0.002 * (state.iter().sum::<f64>() - f64::midpoint(state[0], state[10]));
    for pair in solution.states.windows(2) {
        let (lost, surface) = (heat(&pair[0]) - heat(&pair[1]), pair[1][0]);
        assert!((lost / (convection(surface) * (surface - 20.0)) - 1.0).abs() < 1e-7, "{lost} at {surface}");
    }
    assert!(solution.last()[0] < 150.0, "{:?}", solution.last());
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
