//! The projectors, through their real library.

use std::f64::consts::TAU;

use fidelift_plugin::{ErrorKind, Instance, Kind, Mesh, Operator, Result, Transfer};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::json;

fn build(name: &str, source: &Mesh, target: &Mesh) -> Result<Box<dyn Operator>> {
    let Instance::Projector(projector) = fidelift_tests::plugin(Kind::Projector, name, json!({})) else {
        panic!("{name} is no projector")
    };
    projector.build(&Transfer::new(source, target))
}

/// The product of `ticks` with itself, each box cut into simplices along its diagonal.
fn grid(dimension: usize, ticks: &[f64]) -> Mesh {
    let n = ticks.len();
    let index = |node: usize, axis: usize| node / n.pow(axis as u32) % n;
    let nodes = 0..n.pow(dimension as u32);
    let point = |node| std::array::from_fn(|axis| if axis < dimension { ticks[index(node, axis)] } else { 0.0 });
    let paths: &[&[u32]] = match dimension {
        1 => &[&[0]],
        2 => &[&[0, 1], &[1, 0]],
        _ => &[&[0, 1, 2], &[0, 2, 1], &[1, 0, 2], &[1, 2, 0], &[2, 0, 1], &[2, 1, 0]],
    };
    let mut cells = Vec::new();
    for first in nodes.clone().filter(|&node| (0..dimension).all(|axis| index(node, axis) + 1 < n)) {
        for path in paths {
            let corner = |steps: usize| first + path[..steps].iter().map(|&axis| n.pow(axis)).sum::<usize>();
            cells.extend((0..=dimension).map(|steps| corner(steps) as u32));
        }
    }
    Mesh::new(dimension, nodes.map(point).collect(), cells)
}

fn even(count: usize, from: f64, to: f64) -> Vec<f64> {
    (0..=count).map(|tick| from + (to - from) * tick as f64 / count as f64).collect()
}

fn moved(mut mesh: Mesh, map: impl Fn([f64; 3]) -> [f64; 3]) -> Mesh {
    mesh.points.iter_mut().for_each(|point| *point = map(*point));
    mesh
}

fn sample(mesh: &Mesh, field: impl Fn([f64; 3]) -> f64) -> Vec<f64> {
    mesh.points.iter().copied().map(field).collect()
}

fn linear([x, y, z]: [f64; 3]) -> f64 {
    0.5 + x - 2.0 * y + 0.7 * z
}

fn rough([x, y, z]: [f64; 3]) -> f64 {
    (40.0 * x + 23.0 * y * y + 31.0 * z).sin() + 1.0
}

fn integral(mesh: &Mesh, values: &[f64]) -> f64 {
    let mean = |cell| mesh.cell(cell).iter().map(|&node| values[node as usize]).sum::<f64>();
    let total: f64 = (0..mesh.cell_count()).map(|cell| fidelift_fem::cell_measure(mesh, cell) * mean(cell)).sum();
    total / (mesh.dimension + 1) as f64
}

fn difference(a: &[f64], b: &[f64]) -> f64 {
    assert!(a.len() == b.len() && a.iter().all(|value| value.is_finite()));
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

/// Ticks from 0 to 1: anywhere, on eighths so that edges coincide, or down to a millionth.
fn ticks() -> impl Strategy<Value = Vec<f64>> {
    let eighths = (1..8).prop_map(|tick| f64::from(tick) / 8.0);
    let tick = prop_oneof![0.01..0.99, eighths, (3..=6).prop_map(|order| 0.1f64.powi(order))];
    prop::collection::vec(tick, 0..5).prop_map(|mut ticks| {
        ticks.extend([0.0, 1.0]);
        ticks.sort_by(f64::total_cmp);
        ticks.dedup();
        ticks
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn linear_fields_and_integrals_survive(
        dimension in 1..=3usize, from in ticks(), to in ticks(), mirror: bool, angle in prop_oneof![Just(0.0), 0.0..TAU],
    ) {
        let (sin, cos) = angle.sin_cos();
        let turn = |[x, y, z]: [f64; 3]| [cos * x - sin * z, y, sin * x + cos * z];
        let source = moved(grid(dimension, &from), |[x, y, z]| turn([if mirror { 1.0 - x } else { x }, y, z]));
        let target = moved(grid(dimension, &to), turn);
        for name in ["galerkin", "nodal"] {
            let operator = build(name, &source, &target).unwrap();
            let error = difference(&operator.apply(&sample(&source, linear)).unwrap(), &sample(&target, linear));
            // Turning a cell of 1e-6 rounds its corners by 1e-10 of its size.
            prop_assert!(error < if angle == 0.0 { 1e-13 } else { 1e-9 }, "{name}: {error:e}");
            prop_assert!(operator.coverage().share > 1.0 - 1e-9 && operator.coverage().filled == 0);
        }
        let field = sample(&source, rough);
        let projected = build("galerkin", &source, &target).unwrap().apply(&field).unwrap();
        let lost = integral(&source, &field) - integral(&target, &projected);
        prop_assert!(lost.abs() < if angle == 0.0 { 1e-13 } else { 1e-9 }, "{lost:e}");
    }

    #[test]
    fn a_mesh_projects_onto_itself_unchanged(dimension in 1..=3usize, ticks in ticks()) {
        let mesh = grid(dimension, &ticks);
        let field: Vec<f64> = (0..mesh.node_count()).map(|node| (node as f64).sin()).collect();
        let mut reordered = mesh.clone();
        reordered.cells.reverse();
        for target in [&mesh, &reordered] {
            let projected = build("galerkin", &mesh, target).unwrap().apply(&field).unwrap();
            prop_assert!(difference(&projected, &field) < 1e-8);
        }
    }

    #[test]
    fn a_partial_overlap_keeps_constants_and_reports_its_share(
        dimension in 1..=3usize, from in ticks(), to in ticks(), shift in 0.0..0.99f64,
    ) {
        let source = moved(grid(dimension, &from), |[x, y, z]| [x + shift, y, z]);
        let target = grid(dimension, &to);
        let operator = build("galerkin", &source, &target).unwrap();
        let projected = operator.apply(&vec![3.0; source.node_count()]).unwrap();
        prop_assert!(difference(&projected, &vec![3.0; target.node_count()]) < 1e-11);
        prop_assert!((operator.coverage().share - (1.0 - shift)).abs() < 1e-9);
    }
}

#[test]
fn a_hat_projects_onto_one_cell_as_its_moments_say() {
    // The hat on 0, 1/4, 1 has the moments 7/24 and 5/24, and M = [[2, 1], [1, 2]] / 6.
    let operator = build("galerkin", &grid(1, &[0.0, 0.25, 1.0]), &grid(1, &[0.0, 1.0])).unwrap();
    assert!(difference(&operator.apply(&[0.0, 1.0, 0.0]).unwrap(), &[0.75, 0.25]) < 1e-15);
    for scale in [0.0, 1e-200, 1e200] {
        let projected = operator.apply(&[0.0, scale, 0.0]).unwrap();
        assert!(difference(&projected, &[0.75 * scale, 0.25 * scale]) <= 1e-15 * scale);
    }
}

#[test]
fn nodes_outside_take_the_nearest_value() {
    let (source, target) = (grid(1, &even(7, 0.0, 1.01)), grid(1, &even(8, 0.0, 2.0)));
    let mut lines = String::new();
    for name in ["galerkin", "nodal"] {
        let operator = build(name, &source, &target).unwrap();
        let values = operator.apply(&sample(&source, |[x, ..]| 1.0 + x)).unwrap();
        lines += &format!("{name}: {values:.6?}\n{:.6?}\n", operator.coverage());
    }
    insta::assert_snapshot!(lines);
}

#[test]
fn curved_meshes_meet_on_the_nearest_sheet() {
    // A spiral sheet of one and a half turns, whose layers are closer than a coarse cell is long.
    let roll = |[x, y, _]: [f64; 3]| {
        let ((sin, cos), radius) = ((1.5 * TAU * x).sin_cos(), 1.0 + 0.1 * x);
        [radius * cos, y, radius * sin]
    };
    for dimension in [1, 2] {
        for counts in [[71, 30], [30, 71]] {
            let flat = counts.map(|count| grid(dimension, &even(count, 0.0, 1.0)));
            let [source, target] = flat.clone().map(|mesh| moved(mesh, roll));
            let operator = build("galerkin", &source, &target).unwrap();
            let error = difference(&operator.apply(&sample(&flat[0], linear)).unwrap(), &sample(&flat[1], linear));
            assert!(error < 1e-3, "{error}");
            assert!(operator.coverage().share > 0.999 && operator.coverage().filled == 0);
        }
    }
}

/// The chords of the coarse outer shell pass through the fine inner one.
#[test]
fn coaxial_shells_keep_their_own_values() {
    for dimension in [1, 2] {
        let shells = |cells: usize| {
            let flat = grid(dimension, &even(cells, 0.0, 1.0));
            let rolled =
                |radius: f64| moved(flat.clone(), |[x, y, _]| [radius * (TAU * x).cos(), y, radius * (TAU * x).sin()]);
            let mut both = rolled(1.0);
            both.cells.extend(flat.cells.iter().map(|node| node + flat.node_count() as u32));
            both.points.extend(rolled(1.02).points);
            both
        };
        let by_shell = |[x, _, z]: [f64; 3]| if x.hypot(z) < 1.01 { 400.0 } else { 300.0 };
        for [source, target] in [[50, 8], [8, 50]].map(|counts| counts.map(shells)) {
            let operator = build("galerkin", &source, &target).unwrap();
            let error = difference(&operator.apply(&sample(&source, by_shell)).unwrap(), &sample(&target, by_shell));
            assert!(error < 1e-9 && operator.coverage().share > 0.99, "{error}, {:?}", operator.coverage());
        }
    }
}

/// The chords of the coarse sleeve cut deep into the fine core, and the coarse core leaves out much of it.
#[test]
fn bodies_with_a_curved_contact_keep_their_own_values() {
    let rings = |cells: usize| {
        let flat = grid(2, &even(cells, 0.0, 1.0));
        let ring = |inner: f64, width: f64| {
            moved(flat.clone(), |[x, y, _]| [(TAU * x).cos(), (TAU * x).sin(), 0.0].map(|it| it * (inner + width * y)))
        };
        let mut both = ring(0.5, 0.5);
        both.cells.extend(flat.cells.iter().map(|node| node + flat.node_count() as u32));
        both.points.extend(ring(1.0, 0.1).points);
        both
    };
    let by_body = |mesh: &Mesh| [400.0, 300.0].map(|value| vec![value; mesh.node_count() / 2]).concat();
    for name in ["galerkin", "nodal"] {
        for [source, target] in [[50, 16], [16, 50]].map(|counts| counts.map(rings)) {
            let found = build(name, &source, &target).unwrap().apply(&by_body(&source)).unwrap();
            let error = difference(&found, &by_body(&target));
            assert!(error < 1e-6, "{name}: {error}");
        }
    }
}

#[test]
fn meshes_that_do_not_meet_are_refused() {
    let named = |name: &str, mut mesh: Mesh| {
        mesh.name = name.to_owned();
        mesh
    };
    let square = || grid(2, &even(3, 0.0, 1.0));
    let mut lines = String::new();
    let touching = moved(square(), |[x, y, z]| [x + 1.0, y, z]);
    for source in [touching, moved(square(), |[x, y, _]| [x, y, 0.01]), grid(3, &[0.0, 1.0])] {
        let error = build("galerkin", &named("fine.msh", source), &named("coarse.msh", square())).err().unwrap();
        assert_eq!(error.kind(), ErrorKind::Input);
        lines += &format!("{error}\n");
    }
    insta::assert_snapshot!(lines);
}
