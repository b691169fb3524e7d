//! What reading does to the data is harmless, or is warned of with its size.

use fidelift_tests::{Sandbox, columns, deviation, fault};

use super::*;

const CASE: &str = "low.results = 'low.pvd'\nhigh.results = 'high.pvd'\n";

fn run(sandbox: &Sandbox, case: &str, sets: &[&str]) -> Value {
    sandbox.succeed(&["run", case, "--out=out"], sets)
}

fn largest(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::MIN, f64::max)
}

fn linear([x, y, _]: [f64; 3]) -> f64 {
    1.0 + x + 2.0 * y
}

fn moved(grid: &Grid, map: impl Fn([f64; 3]) -> [f64; 3]) -> Grid {
    Grid { points: grid.points.iter().copied().map(map).collect(), ..grid.clone() }
}

/// Writes three steps, each with the grid and the values that `step` gives for its time.
fn own_meshes(sandbox: &Sandbox, name: &str, step: impl Fn(f64) -> (Grid, Vec<f64>)) {
    let file = |time: f64| {
        let (grid, values) = step(time);
        (time, grid.vtu("u", &values))
    };
    write_series(sandbox, name, [0.0, 0.5, 1.0].map(file));
    sandbox.write("case.toml", CASE);
}

#[test]
fn each_fine_step_is_projected_from_its_own_mesh() {
    let sandbox = Sandbox::default();
    let report = run(&sandbox, &fault("adaptive"), &["probes.peak={take='max'}"]);
    assert!((largest(&sandbox.array("out/arrays/projected.npy")) - 0.92).abs() < 0.005);
    assert!((report["probes"][0]["max"]["high"].as_f64().unwrap() - 0.997).abs() < 0.001, "{}", report["probes"]);

    let as_coarse = read(&sandbox, &format!("results = '{}'", fault("adaptive/f.pvd")));
    assert_says(&as_coarse["warnings"], &["f.pvd", "2 steps", "interpolated", "% of the field's range"]);
}

#[test]
fn nodes_that_slide_take_the_value_of_their_place() {
    let sandbox = Sandbox::default();
    let sliding = |cells: usize| {
        move |t: f64| {
            let grid = moved(&Grid::square(cells), |[x, y, z]| [x + 0.6 * t * x * (1.0 - x), y, z]);
            let values = grid.values(linear);
            (grid, values)
        }
    };
    own_meshes(&sandbox, "low", sliding(3));
    own_meshes(&sandbox, "high", sliding(7));
    run(&sandbox, "case.toml", &[]);
    for name in ["low", "projected"] {
        let expected = Grid::square(3).values(linear).repeat(3);
        assert!(deviation(&sandbox.array(&format!("out/arrays/{name}.npy")), &expected) < 1e-12, "{name}");
    }
}

#[test]
fn bodies_that_deform_together_are_compared_where_they_are() {
    let sandbox = Sandbox::default();
    let stretched = |cells: usize| {
        move |t: f64| {
            let grid = Grid::square(cells);
            (moved(&grid, |[x, y, z]| [x * (1.0 + t) + 3.0 * t, y, z]), grid.values(linear))
        }
    };
    own_meshes(&sandbox, "low", stretched(3));
    own_meshes(&sandbox, "high", stretched(7));
    let report = run(&sandbox, "case.toml", &["probes.point=[0.5, 0.5]"]);
    assert!(report["errors"]["low"].as_f64().unwrap() < 1e-12);
    assert_eq!(report["probes"][0]["last"]["high"].as_f64().map(|value| value as f32), Some(2.5));
    assert_says(&report["warnings"], &["low.pvd", "moves by up to 4.00"]);
}

/// Writes a step at each whole time below `count`, with the grid and the values that `step` gives for it.
fn many_steps(sandbox: &Sandbox, name: &str, count: u32, step: impl Fn(f64) -> (Grid, Vec<f64>)) {
    let file = |time: f64| {
        let (grid, values) = step(time);
        (time, grid.vtu("u", &values))
    };
    write_series(sandbox, name, (0..count).map(f64::from).map(file));
    sandbox.write("case.toml", CASE);
}

/// At each quarter turn the nodes are exactly in each other's places, and at the last step in their own.
#[test]
fn values_follow_a_rotor_in_every_step() {
    for steps_per_turn in [4, 12] {
        let sandbox = Sandbox::default();
        let turning = |cells: usize| {
            move |t: f64| {
                let angle = std::f64::consts::TAU * t / f64::from(steps_per_turn);
                let [sin, cos] = [angle.sin(), angle.cos()].map(|value| (value * 1e14).round() / 1e14);
                let turn = |[x, y, z]: [f64; 3]| {
                    [0.5 + cos * (x - 0.5) - sin * (y - 0.5), 0.5 + sin * (x - 0.5) + cos * (y - 0.5), z]
                };
                (moved(&Grid::square(cells), turn), Grid::square(cells).values(linear))
            }
        };
        many_steps(&sandbox, "low", steps_per_turn + 1, turning(2));
        many_steps(&sandbox, "high", steps_per_turn + 1, turning(4));
        let report = run(&sandbox, "case.toml", &[]);
        let expected = Grid::square(2).values(linear).repeat(steps_per_turn as usize + 1);
        for name in ["low", "projected"] {
            assert!(deviation(&sandbox.array(&format!("out/arrays/{name}.npy")), &expected) < 1e-9, "{name}");
        }
        assert_says(&report["warnings"], &["low.pvd", "moves by up to 1.41"]);
    }
}

#[test]
fn a_body_that_stretches_and_is_remeshed_is_compared_where_it_is() {
    let sandbox = Sandbox::default();
    let stretched = |cells: usize, t: f64| {
        let grid = Grid::square(cells);
        (moved(&grid, |[x, y, z]| [x * (1.0 + 0.1 * t), y, z]), grid.values(linear))
    };
    many_steps(&sandbox, "low", 5, |t| stretched(3, t));
    many_steps(&sandbox, "high", 5, |t| stretched(6 + t as usize, t));
    let report = run(&sandbox, "case.toml", &["probes.point=[0.5, 0.5]"]);
    let expected = Grid::square(3).values(linear).repeat(5);
    assert!(deviation(&sandbox.array("out/arrays/projected.npy"), &expected) < 1e-12);
    let probes = columns(&sandbox.read("out/probes.csv"));
    let (_, high) = probes.iter().find(|(name, _)| name.contains("high")).unwrap();
    assert!(high.iter().all(|value| (value.unwrap() - 2.5).abs() < 1e-9), "{high:?} {}", report["probes"]);
}

#[test]
fn a_coarse_body_that_is_remeshed_late_is_read_by_position_throughout() {
    let sandbox = Sandbox::default();
    many_steps(&sandbox, "low", 4, |t| {
        let grid = moved(&Grid::square(if t < 3.0 { 2 } else { 3 }), |[x, y, z]| [x + 0.1 * t, y, z]);
        let values = grid.values(linear);
        (grid, values)
    });
    assert_says(&read(&sandbox, "results = 'low.pvd'")["warnings"], &["3 nodes lie outside"]);
    let centre: Vec<f64> = sandbox.array("out/read/arrays/state.npy").into_iter().skip(4).step_by(9).collect();
    assert!(deviation(&centre, &[2.5; 4]) < 1e-12, "{centre:?}");
}

/// Two unit squares, each with its own points. The second starts at `x`.
fn two_squares(x: f64) -> Grid {
    let mut grid = Grid::square(1);
    grid.points.extend(moved(&Grid::square(1), |point| [point[0] + x, point[1], 0.0]).points);
    grid.cells.push((9, vec![4, 5, 7, 6]));
    grid
}

#[test]
fn a_jump_in_one_step_keeps_bodies_apart() {
    let sandbox = Sandbox::default();
    let state = |t: f64| [[300.0 + t; 4], [if t == 7.0 { 400.0 } else { 300.0 + t }; 4]].concat();
    many_steps(&sandbox, "low", 30, |t| (two_squares(1.0), state(t)));
    assert_eq!(read(&sandbox, "results = 'low.pvd'")["warnings"], serde_json::json!([]));
    assert_eq!(sandbox.array("out/read/arrays/state.npy"), (0..30).map(f64::from).flat_map(state).collect::<Vec<_>>());
}

#[test]
fn bodies_that_touch_in_some_steps_keep_their_own_nodes() {
    for gaps in [[0.0, 0.2, 0.4], [0.2, 0.0, 0.2]] {
        let sandbox = Sandbox::default();
        let state = two_squares(1.0).values(linear);
        many_steps(&sandbox, "low", 3, |t| (two_squares(1.0 + gaps[t as usize]), state.clone()));
        assert_eq!(read(&sandbox, "results = 'low.pvd'")["nodes"]["low"], 8);
        assert_eq!(sandbox.array("out/read/arrays/state.npy"), state.repeat(3));
    }
}

/// Rows of cells are added, with their points or on points that were there from the start.
#[test]
fn a_body_that_grows_keeps_its_new_cells() {
    for keeps_points in [false, true] {
        let sandbox = Sandbox::default();
        let growing = |cells: usize| {
            move |t: f64| {
                let mut grid = Grid::square(cells);
                let rows = (cells as f64 * (0.5 + 0.5 * t)) as usize;
                grid.cells.truncate(rows * cells);
                if !keeps_points {
                    grid.points.truncate((rows + 1) * (cells + 1));
                }
                let values = grid.values(linear);
                (grid, values)
            }
        };
        own_meshes(&sandbox, "low", growing(4));
        own_meshes(&sandbox, "high", growing(8));
        let report = run(&sandbox, "case.toml", &[]);
        for name in ["low", "projected"] {
            let last = &sandbox.array(&format!("out/arrays/{name}.npy"))[50..];
            assert!(deviation(last, &Grid::square(4).values(linear)) < 1e-12, "{name}");
        }
        assert_says(&report["warnings"], &["10 nodes lie outside the mesh of a step", "covers only 50.0 %"]);
    }
}

#[test]
fn bodies_in_contact_stay_apart() {
    let sandbox = Sandbox::default();
    for projector in ["galerkin", "nodal"] {
        run(&sandbox, &fault("contact"), &[&format!("projector.plugin={projector}")]);
        let expected = [[400.0; 15], [300.0; 15]].concat().repeat(5);
        assert!(deviation(&sandbox.array("out/arrays/corrected.npy"), &expected) < 1e-12, "{projector}");
    }
}

/// Two squares side by side, each with its own points, whose values come apart by `jump` times the time.
fn two_bodies(sandbox: &Sandbox, name: &str, jump: f64) {
    let grid = two_squares(1.0);
    let state =
        |t: f64| (0..8).map(|point| grid.points[point][1] + f64::from(point >= 4) * jump * t).collect::<Vec<_>>();
    write_series(sandbox, name, [0.0, 0.5, 1.0].map(|t| (t, grid.vtu("u", &state(t)))));
}

#[test]
fn a_small_jump_is_merged_with_a_warning_and_a_model_keeps_its_own_treatment() {
    let sandbox = Sandbox::default();
    two_bodies(&sandbox, "low", 2e-4);
    two_bodies(&sandbox, "high", 0.3);
    sandbox.write("case.toml", CASE);
    let report = run(&sandbox, "case.toml", &[]);
    assert_eq!(report["nodes"], serde_json::json!({ "low": 6, "high": 8 }));
    assert_says(&report["warnings"], &["low.pvd", "merged", "differ by up to 0.000200"]);
    let predicted = sandbox.succeed(&["predict", "out", "--out=new"], &["low.results=high.pvd"]);
    assert_says(&predicted["warnings"], &["high.pvd", "merged", "differ by up to 0.300"]);
}

#[test]
fn every_node_of_a_second_order_mesh_counts() {
    let sandbox = Sandbox::default();
    let report = run(&sandbox, &fault("second-order"), &[]);
    assert_eq!(report["nodes"], serde_json::json!({ "low": 25, "high": 289 }));
    assert!(report["errors"]["low"].as_f64().unwrap() < 0.08);
}

/// The model was saved by release 1.0.0, which read these files by their corners.
#[test]
fn a_model_of_corners_still_takes_second_order_results() {
    let model = root().join("tests/fixtures/models/second-order.fidelift");
    let results = format!("low.results={}", fault("second-order/c.pvd"));
    let report = Sandbox::default().succeed(&["predict", model.to_str().unwrap()], &[&results]);
    assert_eq!(report["nodes"]["low"], 9);
    assert_says(&report["warnings"], &["read by their corners", "% of the field's range"]);
}

/// With cells that conform and fill the box, a Galerkin projection onto them reproduces a linear field, and the
/// integral of its square is exact.
#[test]
fn vtks_cells_of_every_order_are_split_on_all_their_nodes_and_written_back_whole() {
    const WRITE: &str = "
import vtk
from vtk.util import numpy_support as arrays
fixed = [(cell, 2) for cell in (21, 22, 23, 24, 25, 26, 27, 29)]
for cell, order in fixed + [(cell, order) for cell in range(68, 74) for order in (2, 3, 4)]:
    source = vtk.vtkCellTypeSource()
    source.SetCellType(cell)
    source.SetCellOrder(order)
    source.SetBlocksDimensions(2, 2, 2)
    source.SetOutputPrecision(vtk.vtkAlgorithm.DOUBLE_PRECISION)
    source.Update()
    grid = source.GetOutput()
    grid.GetPointData().Initialize()
    points = arrays.vtk_to_numpy(grid.GetPoints().GetData())
    u = arrays.numpy_to_vtk(points[:, 0].copy(), deep=True)
    u.SetName('u')
    grid.GetPointData().AddArray(u)
    writer = vtk.vtkXMLUnstructuredGridWriter()
    writer.SetInputData(grid)
    writer.SetFileName(f'{cell}-{order}.vtu')
    writer.Write()
    print(f'{cell}-{order}', grid.GetCell(0).GetCellDimension(), len({tuple(point) for point in points.round(9)}))
";
    const COMPARE: &str = "
import glob, vtk
from vtk.util import numpy_support as arrays
def cells(name):
    reader = vtk.vtkXMLUnstructuredGridReader()
    reader.SetFileName(name)
    reader.Update()
    return list(arrays.vtk_to_numpy(reader.GetOutput().GetCells().GetConnectivityArray()))
for name in glob.glob('*.vtu'):
    assert cells(name) == cells(f'{name[:-4]}/fields/000000.vtu'), name
";
    let Some(python) = python_with("vtkmodules") else { return };
    let sandbox = Sandbox::default();
    let listing = fidelift_tests::outside::succeed(sandbox.command(python).args(["-c", WRITE]));
    for line in listing.lines() {
        let [name, dimension, nodes] = line.split(' ').collect::<Vec<_>>()[..] else { panic!("{line}") };
        sandbox.write("case.toml", format!("low.results = '{name}.vtu'"));
        let report = sandbox.succeed(&["solve", "case.toml", "--fidelity=low", "--out", name], &[]);
        assert_eq!(report["nodes"]["low"].to_string(), nodes, "{name}");
        let square = columns(&sandbox.read(&format!("{name}/norms.csv")))["low"][0].unwrap().powi(2);
        assert!((square - 4.0 / 3.0 * 2f64.powi(dimension.parse().unwrap())).abs() < 1e-9, "{name}: {square}");
    }
    assert_eq!(listing.lines().count(), 26);
    fidelift_tests::outside::succeed(sandbox.command(python).args(["-c", COMPARE]));
}

#[test]
fn a_vector_may_be_padded_with_zeros_on_either_side() {
    let sandbox = Sandbox::default();
    let error = |sets: &[&str]| run(&sandbox, &fault("padded-vector"), sets)["errors"]["low"].as_f64().unwrap();
    assert!((error(&[]) - 0.1).abs() < 1e-12);
    let swapped = [("low", "f"), ("high", "c")]
        .map(|(side, file)| format!("{side}.results={}", fault(&format!("padded-vector/{file}.pvd"))));
    assert!((error(&[&swapped[0], &swapped[1]]) - 1.0 / 9.0).abs() < 1e-12);
    assert_says(
        sandbox.fail(2, &["run", &fault("padded-vector")], &["low.field=u:0"]),
        &["1 components", "the fine one 3"],
    );
}

#[test]
fn a_probe_on_a_raised_plane_needs_no_height() {
    let report = run(&Sandbox::default(), &fault("raised-plane"), &[]);
    assert!((report["probes"][0]["last"]["high"].as_f64().unwrap() - 7.1).abs() < 1e-9);
}

#[test]
fn a_partial_overlap_is_warned_of_once_and_without_useless_advice() {
    let sandbox = Sandbox::default();
    sandbox.write(
        "family.toml",
        "parameters.w = 0.7\ntime = { step = 0.1, steps = 4 }\n\
         geometry = { size = 0.2, shapes.plate.rectangle = [[0, 0], [1, 1]] }\n\
         physics = { plugin = 'heat', conductivity = 1, source = 'x' }\n\
         high = { snapshots.every = 1, geometry.shapes.plate.rectangle = [[0, 0], ['w', 'w']] }\n\
         training = { count = 4, ranges.w = [0.6, 0.9] }",
    );
    for case in [fault("partial-overlap"), "family.toml".to_owned()] {
        let warnings = run(&sandbox, &case, &[])["warnings"].to_string();
        assert!(warnings.matches("covers only").count() == 1 && !warnings.contains("scale"), "{warnings}");
    }
}
