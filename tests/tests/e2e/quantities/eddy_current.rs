//! `b`, `eddy_current`, `loss` and `energy`.

use std::f64::consts::PI;

use super::{Curves, assert_near};

/// A poor conductor of 2 × 1 in a field that rises along y by 3 per time. Once its eddy currents are steady, they are
/// σ Ḃ x, and the field inside lags by σ Ḃ (1 − x²) / 2ν.
const RAMP: &str = "
time = { step = 0.1, steps = 10 }
geometry = { size = 0.05, shapes.plate.rectangle = [[-1, 0], [1, 1]] }
[physics]
plugin = 'eddy-current'
conductivity = 2
reluctivity = 1e6
boundaries = [{ on = ['left', 'right'], value = '-3 * t * x' }]
[probes]
axial = { at = [0.4, 0.3], of = 'b', component = 1 }
through = { boundary = 'top', of = 'b', take = 'integral' }
current = { at = [0.43, 0.3], of = 'eddy_current' }
surface = { boundary = 'right', of = 'loss' }
loss = { of = 'loss', take = 'integral' }
energy = { of = 'energy', take = 'integral' }
";

#[test]
fn a_plate_in_a_rising_field_has_the_classical_loss() {
    let curves = Curves::of(RAMP, &[]);
    curves.assert_ends_at("axial", 3.0, 5e-7);
    curves.assert_ends_at("through", 6.0, 1e-12);
    curves.assert_ends_at("current", 2.0 * 3.0 * 0.43, 1e-12);
    curves.assert_ends_at("surface", 2.0 * 9.0, 3e-11);
    // σ Ḃ² d³ / 12.
    curves.assert_ends_at("loss", 2.0 * 9.0 * 8.0 / 12.0, 1e-12);
    curves.assert_ends_at("energy", 0.5e6 * 9.0 * 2.0, 1e-12);
}

#[test]
fn a_cylinder_in_a_rising_field_has_the_classical_loss() {
    let cylinder = [
        "physics.axisymmetric=true",
        "geometry.shapes.plate.rectangle=[[0, 0], [1, 1]]",
        "physics.boundaries=[{ on = 'right', value = '1.5 * t' }]",
        "probes.axis={ boundary = 'left', of = 'b', component = 1 }",
    ];
    let curves = Curves::of(RAMP, &cylinder);
    curves.assert_ends_at("axial", 3.0, 5e-7);
    curves.assert_ends_at("axis", 3.0, 7e-7);
    curves.assert_ends_at("through", PI * 3.0, 1e-12);
    curves.assert_ends_at("current", -2.0 * 1.5 * 0.43, 1e-12);
    // π σ Ḃ² R⁴ / 8
    curves.assert_ends_at("loss", PI * 2.0 * 9.0 / 8.0, 1e-12);
    curves.assert_ends_at("energy", 0.5e6 * 9.0 * PI, 1e-12);
}

#[test]
fn the_flux_density_across_the_field_has_its_sign() {
    let steady = ["physics.conductivity=0", "probes.axial.component=0"];
    let plane = Curves::of(RAMP, &[&steady[..], &["physics.boundaries=[{ on = 'outer', value = '7 * y' }]"]].concat());
    plane.assert_ends_at("axial", 7.0, 1e-12);
    // u = 7 r z has no curl of its curl, and its radial flux density is −7 r.
    let revolved = [
        "physics.axisymmetric=true",
        "geometry.shapes.plate.rectangle=[[0, 0], [1, 1]]",
        "physics.boundaries=[{ on = 'outer', value = '7 * x * y' }]",
    ];
    Curves::of(RAMP, &[&steady[..], &revolved].concat()).assert_ends_at("axial", -7.0 * 0.4, 1.5e-3);
}

/// A surface field H cos ωt on a deep conductor loses H² / (2σδ) per area, on average.
#[test]
fn the_skin_loss_is_that_of_the_surface_resistance() {
    let slab = "
        time = { step = 0.005, steps = 1600 }
        geometry = { size = 0.025, shapes.slab.interval = [0, 6] }
        [physics]
        plugin = 'eddy-current'
        conductivity = '1 / pi'
        reluctivity = 1
        scheme = 'bdf2'
        boundaries = [{ on = 'left', flux = '3 * cos(2 * pi * t)' }, { on = 'right', value = 0 }]
        [probes]
        loss = { of = 'loss', take = 'integral' }
    ";
    let mean = Curves::of(slab, &[]).all("loss")[1401..].iter().sum::<f64>() / 200.0;
    assert_near("the mean loss", mean, 9.0 * PI / 2.0, 6e-4);
}

#[test]
fn saturated_iron_holds_the_area_beside_its_curve() {
    let iron = ["physics.conductivity=0", "time.steps=6", "geometry.size=0.5"];
    let cylinder = [
        "physics.axisymmetric=true",
        "geometry.shapes.plate.rectangle=[[0, 0], [1, 1]]",
        "physics.boundaries=[{ on = 'right', value = '1.5 * t' }]",
    ];
    // At B = 1.8: three trapezia, and ∫ (400 + 3.8 exp(2.17 b²)) b db.
    let by_curve = 0.5 * (420.0 * 0.9 + (420.0 + 1900.0) * 0.6 + (1900.0 + 14000.0) * 0.3);
    let by_formula = 200.0 * 3.24 + 3.8 / 4.34 * ((2.17 * 3.24_f64).exp() - 1.0);
    let laws =
        [("bh(steel)", by_curve), ("400 + 3.8 * exp(2.17 * b^2)", by_formula), ("bh(steel) * (1 + t)", 1.6 * by_curve)];
    for (law, density) in laws {
        let law = format!("physics.reluctivity='{law}'");
        let sets = [&iron[..], &["curves.steel=[[0, 0], [0.9, 420], [1.5, 1900], [2.1, 26100]]", &law]].concat();
        Curves::of(RAMP, &sets).assert_ends_at("energy", 2.0 * density, 1.2e-10);
        Curves::of(RAMP, &[&sets[..], &cylinder].concat()).assert_ends_at("energy", PI * density, 1.2e-10);
    }
}
