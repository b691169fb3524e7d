//! `velocity` and `energy`.

use std::f64::consts::PI;

use super::{Curves, assert_near};

/// u = sin πx (cos 2πt + sin 2πt) on a strip of unit width.
const STRIP: &str = "
time = { step = 0.002, steps = 150 }
geometry = { size = 0.025, shapes.strip.rectangle = [[0, 0], [1, 1]] }
[physics]
plugin = 'wave'
speed = 2
scheme = 'newmark'
initial = 'sin(pi * x)'
initial_velocity = '2 * pi * sin(pi * x)'
boundaries = [{ on = ['left', 'right'], value = 0 }]
[probes]
velocity = { at = [0.3, 0.5], of = 'velocity' }
energy = { of = 'energy', take = 'integral' }
";

#[track_caller]
fn assert_conserved(curves: &Curves, expected: f64, share: f64) {
    let energy = curves.all("energy");
    assert_near("the initial energy", energy[0], expected, share);
    assert_near("the first step's energy", energy[1], expected, share);
    let furthest = energy[1..].iter().max_by(|a, b| (*a - energy[1]).abs().total_cmp(&(*b - energy[1]).abs()));
    assert_near("the furthest energy", *furthest.unwrap(), energy[1], 1e-12);
}

#[test]
fn newmarks_energy_is_conserved() {
    let curves = Curves::of(STRIP, &[]);
    assert_conserved(&curves, 2.0 * PI * PI, 1.5e-3);
    for step in [0, 1, 150] {
        let phase = 2.0 * PI * 0.002 * step as f64;
        let velocity = 2.0 * PI * (0.3 * PI).sin() * (phase.cos() - phase.sin());
        assert_near("the velocity", curves.all("velocity")[step], velocity, 6e-3);
    }
}

/// u = sin πy cos 2πt in a cylinder of unit radius.
#[test]
fn a_cylinder_holds_the_energy_of_its_whole_volume() {
    let cylinder = [
        "physics.axisymmetric=true",
        "physics.initial='sin(pi * y)'",
        "physics.initial_velocity=0",
        "physics.boundaries.0.on=['bottom', 'top']",
    ];
    let curves = Curves::of(STRIP, &cylinder);
    assert_conserved(&curves, PI * PI * PI, 1e-3);
    curves.assert_ends_at("velocity", -2.0 * PI * (0.6 * PI).sin(), 6e-3);
}

/// Backward differences shrink the energy of one mode by 1 + (ω Δt)² in each step.
#[test]
fn eulers_energy_decays_as_the_scheme_damps() {
    let string = ["physics.scheme=euler", "geometry.shapes.strip={ interval = [0, 1] }", "probes.velocity.at=[0.3]"];
    let curves = Curves::of(STRIP, &string);
    let decay = (1.0 + (2.0 * PI * 0.002).powi(2)).powi(-150);
    curves.assert_ends_at("energy", curves.all("energy")[0] * decay, 3e-5);
}
