//! `flux`, `gradient` and `energy`.

use std::f64::consts::{PI, TAU};

use super::{Curves, assert_near, with_case};

/// u = 2x + 3y + 5z is steady, and its flux is −(11, 17, 35).
const LINEAR: &str = "
time = { step = 1, steps = 1 }
geometry = { size = 0.3, shapes.body.box = [[0, 0, 0], [2, 1, 0.5]] }
[physics]
plugin = 'heat'
capacity = 0
conductivity = [[4, 1, 0], [1, 5, 0], [0, 0, 7]]
boundaries = [{ on = 'outer', value = '2 * x + 3 * y + 5 * z' }]
[probes]
right = { boundary = 'right', of = 'flux', take = 'integral' }
left_most = { boundary = 'left', of = 'flux', take = 'max' }
left_least = { boundary = 'left', of = 'flux', take = 'min' }
along = { boundary = 'left', of = 'flux', component = 1 }
flux = { of = 'flux' }
slope = { of = 'gradient', component = 1, take = 'integral' }
outward = { boundary = 'left', of = 'gradient' }
";

#[test]
fn the_flux_of_a_tensor_is_exact_for_a_linear_field_even_at_corners() {
    let plate = ["geometry.shapes.body={ rectangle = [[0, 0], [2, 1]] }", "physics.conductivity=[[4, 1], [1, 5]]"];
    for (sets, depth, flux_z) in [(&[][..], 0.5, 35.0_f64), (&plate[..], 1.0, 0.0)] {
        let curves = Curves::of(LINEAR, sets);
        curves.assert_ends_at("right", -11.0 * depth, 1e-13);
        curves.assert_ends_at("left_most", 11.0, 1e-13);
        curves.assert_ends_at("left_least", 11.0, 1e-13);
        curves.assert_ends_at("along", -17.0, 1e-13);
        curves.assert_ends_at("flux", flux_z.hypot(11.0).hypot(17.0), 1e-13);
        curves.assert_ends_at("slope", 3.0 * 2.0 * depth, 1e-13);
        curves.assert_ends_at("outward", -2.0, 1e-13);
    }
}

/// u = exp(−π² t / 2) sin πx.
const COOLING: &str = "
time = { step = 0.001, steps = 100 }
geometry = { size = 0.025, shapes.bar.interval = [0, 1] }
[physics]
plugin = 'heat'
capacity = 6
conductivity = 3
initial = 'sin(pi * x)'
scheme = 'bdf2'
boundaries = [{ on = ['left', 'right'], value = 0 }]
[probes]
out = { boundary = 'right', of = 'flux', take = 'integral' }
stored = { of = 'energy', take = 'integral' }
content = { take = 'integral' }
slope = { at = [0.305], of = 'gradient', component = 0 }
";

#[test]
fn a_cooling_bar_follows_its_closed_form() {
    let decay = (-0.05 * PI * PI).exp();
    let plate = ["geometry.shapes.bar={ rectangle = [[0, 0], [1, 1]] }", "probes.slope.at=[0.305, 0.4]"];
    let block = ["geometry.shapes.bar={ box = [[0, 0, 0], [1, 0.1, 0.1]] }", "probes.slope.at=[0.305, 0.04, 0.05]"];
    for (sets, area) in [(&[][..], 1.0), (&plate[..], 1.0), (&block[..], 0.01)] {
        let curves = Curves::of(COOLING, sets);
        curves.assert_ends_at("out", area * 3.0 * PI * decay, 6e-4);
        curves.assert_ends_at("stored", area * 6.0 * (decay - 1.0) * 2.0 / PI, 3e-4);
        curves.assert_ends_at("content", area * decay * 2.0 / PI, 2e-3);
        // One cell's gradient would be off by 3 %.
        curves.assert_ends_at("slope", PI * decay * (0.305 * PI).cos(), 6e-3);
        assert_eq!(curves.all("stored")[0], 0.0);
    }
}

/// A pipe's wall from r = 1 to 2, which settles at u = 100 ln(2 / r) / ln 2 within the one long step.
const PIPE: &str = "
time = { step = 1e12, steps = 1 }
geometry = { size = 0.04, shapes.wall.rectangle = [[1, 0], [2, 0.5]] }
[physics]
plugin = 'heat'
axisymmetric = true
capacity = 2
conductivity = 3
boundaries = [{ on = 'left', value = 100 }, { on = 'right', value = 0 }]
[probes]
into = { boundary = 'left', of = 'flux', take = 'integral' }
out = { boundary = 'right', of = 'flux', take = 'integral' }
stored = { of = 'energy', take = 'integral' }
content = { take = 'integral' }
slope = { at = [1.31, 0.2], of = 'gradient' }
";

#[test]
fn a_pipe_carries_the_watts_of_its_whole_circumference() {
    let radius_alone = ["geometry.shapes.wall={ interval = [1, 2] }", "probes.slope.at=[1.31]"];
    for (sets, length) in [(&[][..], 0.5), (&radius_alone[..], 1.0)] {
        let curves = Curves::of(PIPE, sets);
        let power = TAU * 3.0 * length * 100.0 / 2f64.ln();
        let content = TAU * length * 100.0 * (0.75 / 2f64.ln() - 0.5);
        curves.assert_ends_at("out", power, 2e-4);
        curves.assert_ends_at("into", -power, 2e-4);
        curves.assert_ends_at("content", content, 6e-4);
        curves.assert_ends_at("stored", 2.0 * content, 6e-4);
        curves.assert_ends_at("slope", 100.0 / (1.31 * 2f64.ln()), 2e-3);
    }
}

/// With a law κ(u), the steady flux through a wall of unit thickness is ∫ κ du.
#[test]
fn a_law_of_the_temperature_gives_kirchhoffs_flux() {
    let wall = "
        time = { step = 1, steps = 1 }
        geometry = { size = 0.05, shapes.wall.interval = [0, 1] }
        physics = { plugin = 'heat', capacity = 0, boundaries = [{ on = 'left', value = 100 }, { on = 'right', value = 0 }] }
        [probes]
        out = { boundary = 'right', of = 'flux' }
        most = { of = 'flux', take = 'max' }
        least = { of = 'flux', take = 'min' }
    ";
    for (law, flux) in [("1 + 0.02 * u", 200.0), ("if(u < 37, 1, 4)", 37.0 + 4.0 * 63.0)] {
        let curves = Curves::of(wall, &[&format!("physics.conductivity='{law}'")]);
        for probe in ["out", "most", "least"] {
            curves.assert_ends_at(probe, flux, 1e-8);
        }
    }
}

#[test]
fn the_stored_energy_includes_latent_heat() {
    let wax = "
        time = { step = 10, steps = 4 }
        geometry = { size = 0.25, shapes.wax.interval = [0, 2] }
        curves.wax = [[54, 2], [54, 90], [56, 90], [56, 3]]
        physics = { plugin = 'heat', capacity = 'wax(u)', conductivity = 1, source = 7, initial = 20 }
        probes = { stored = { of = 'energy', take = 'integral' }, level = {} }
    ";
    let curves = Curves::of(wax, &[]);
    curves.assert_ends_at("level", 56.0 + (280.0 - 68.0 - 180.0) / 3.0, 1e-12);
    curves.assert_ends_at("stored", 2.0 * 280.0, 1e-12);
}

/// A chip of 1 × 0.5 in a plate of 3 × 2, with every kind of boundary and source.
const CHIP: &str = "
time = { step = 0.25, steps = 6 }
[geometry]
size = 0.25
shapes.plate.rectangle = [[1, 0], [4, 2]]
shapes.chip = { rectangle = [[1, 0.5], [2, 1]], boundary = 'outline', sides = { lid = 'top' } }
[physics]
plugin = 'heat'
capacity = { plate = 2, chip = 1 }
conductivity = { plate = 3, chip = 0.5 }
source = { chip = '8 * t', default = 0 }
point_sources = [{ at = [3.97, 1.03], value = 5 }]
initial = 20
boundaries = [
    { on = ['left', 'right'], value = '20 + 3 * t * y' },
    { on = 'top', convection = 4, ambient = 10 },
    { on = 'top', flux = 1.5 },
]
[probes]
left = { boundary = 'left', of = 'flux', take = 'integral' }
right = { boundary = 'right', of = 'flux', take = 'integral' }
top = { boundary = 'top', of = 'flux', take = 'integral' }
bottom = { boundary = 'bottom', of = 'flux', take = 'integral' }
outline = { boundary = 'outline', of = 'flux', take = 'integral' }
lid = { boundary = 'lid', of = 'flux', take = 'integral' }
top_level = { boundary = 'top', take = 'integral' }
stored = { of = 'energy', take = 'integral' }
in_chip = { region = 'chip', of = 'energy', take = 'integral' }
";

const NONLINEAR: [&str; 3] = [
    "physics.capacity.chip='1 + if(abs(u - 21) < 0.1, 20, 0)'",
    "physics.conductivity={ plate = 'if(u < 19, 3, 2)', chip = '10 / u' }",
    "physics.boundaries.2.flux='1e-5 * (10^4 - u^4)'",
];

const SOLID: [&str; 3] = [
    "geometry.shapes.plate={ box = [[1, 0, 0], [4, 1, 2]] }",
    "geometry.shapes.chip={ box = [[1, 0, 0.5], [2, 1, 1]], boundary = 'outline', sides = { lid = 'top' } }",
    "physics.point_sources.0.at=[3.97, 0.4, 1.03]",
];

/// In each step from `first`, the sources less the flows out equal the rate of the stored energy, by the differences
/// with these weights. That holds for the whole body, and for the chip with its inner boundaries.
#[track_caller]
fn assert_balanced(sets: &[&str], chip_volume: f64, weights: &[f64], share: f64) {
    let curves = Curves::of(CHIP, sets);
    let mut worst = [1.0_f64; 2];
    for step in weights.len() - 1..=6 {
        let rate = |probe| {
            weights.iter().enumerate().map(|(back, weight)| weight * curves.all(probe)[step - back] / 0.25).sum::<f64>()
        };
        let flow = |probes: &[&str]| probes.iter().map(|probe| curves.all(probe)[step]).sum::<f64>();
        let power = 8.0 * 0.25 * step as f64 * chip_volume;
        let whole = (rate("stored") + flow(&["left", "right", "top", "bottom"])) / (power + 5.0);
        let chip = (rate("in_chip") + flow(&["outline", "lid"])) / power;
        for (worst, ratio) in worst.iter_mut().zip([whole, chip]) {
            if (ratio - 1.0).abs() >= (*worst - 1.0).abs() {
                *worst = ratio;
            }
        }
    }
    assert_near("the body's balance", worst[0], 1.0, share);
    assert_near("the chip's balance", worst[1], 1.0, share);
    assert!(curves.all("bottom").iter().all(|&flow| flow == 0.0));
}

#[test]
fn the_flows_balance_the_sources_and_the_stored_energy() {
    let (euler, bdf2) = ([1.0, -1.0], [1.5, -2.0, 0.5]);
    let ring = TAU * 1.5 * 0.5;
    assert_balanced(&[], 0.5, &euler, 2e-13);
    assert_balanced(&["physics.scheme=bdf2"], 0.5, &bdf2, 2e-13);
    assert_balanced(&["physics.axisymmetric=true"], ring, &euler, 2e-13);
    assert_balanced(&SOLID, 0.5, &euler, 2e-13);
    assert_balanced(&NONLINEAR, 0.5, &euler, 1e-8);
    assert_balanced(
        &[&NONLINEAR[..], &["physics.axisymmetric=true", "physics.scheme=bdf2"]].concat(),
        ring,
        &bdf2,
        1e-8,
    );
}

#[test]
fn the_flow_through_a_cooled_boundary_is_what_its_conditions_say() {
    for (sets, area) in [(&[][..], 3.0), (&["physics.axisymmetric=true"][..], PI * 15.0)] {
        let curves = Curves::of(CHIP, sets);
        curves.assert_ends_at("top", 4.0 * (curves.last("top_level") - 10.0 * area) - 1.5 * area, 1e-13);
    }
}

/// A line drawn across one material, in a mesh that lists its cells from right to left.
#[test]
fn a_cut_within_one_region_counts_along_its_axis() {
    let sandbox = with_case(
        "time = { step = 1, steps = 1 }
        low.mesh = 'bar.msh'
        physics = { plugin = 'heat', capacity = 0, conductivity = 2, source = 3, boundaries = [{ on = 1, value = 0 }] }
        probes.cut = { boundary = '2', of = 'flux' }",
    );
    sandbox.write(
        "bar.msh",
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n3\n1 0 0 0\n2 1 0 0\n3 5 0 0\n$EndNodes\n\
         $Elements\n4\n1 15 2 1 1 1\n2 15 2 2 2 2\n3 1 2 9 1 3 2\n4 1 2 9 1 2 1\n$EndElements\n",
    );
    Curves::in_sandbox(&sandbox, &[]).assert_ends_at("cut", -3.0 * 4.0, 1e-13);
}

#[test]
fn a_source_needs_no_value_at_step_0() {
    let curves = Curves::of(CHIP, &["physics.source.chip='sin(t) / t'"]);
    assert_eq!(curves.all("outline")[0], 0.0);
}

/// Heat runs from left to right, at 10 per length of boundary.
#[test]
fn an_inner_flow_counts_out_of_the_smaller_region() {
    let wall = "
        time = { step = 1, steps = 1 }
        geometry = { size = 0.3, shapes.wall.rectangle = [[0, 0], [3, 1]], shapes.layer.sides.joint = 'left' }
        physics = { plugin = 'heat', capacity = 0, conductivity = { wall = 2, layer = 50 } }
        low.physics.boundaries = [{ on = 'left', flux = 10 }, { on = 'right', value = 0 }]
        probes.joint = { boundary = 'joint', of = 'flux', take = 'integral' }
    ";
    for (start, flow, slope) in [(2, -10.0, 0.2), (1, 10.0, 5.0)] {
        let layer = format!("geometry.shapes.layer.rectangle=[[{start}, 0], [3, 1]]");
        let point = format!("probes.slope={{ at = [{start}, 0.4], of = 'gradient' }}");
        let curves = Curves::of(wall, &[&layer, &point]);
        curves.assert_ends_at("joint", flow, 1e-12);
        curves.assert_ends_at("slope", slope, 1e-12);
    }
}
