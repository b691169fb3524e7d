//! Correcting one solver's files by another's.

use fidelift_tests::{Sandbox, case, deviation};

use super::*;

const CASE: &str = "[low]\nresults = 'low.pvd'\nfield = 'u'\n[high]\nresults = 'high.pvd'\nfield = 'u'\n";

/// Linear in space, so that projection is exact.
fn truth([x, y, _]: [f64; 3], t: f64) -> f64 {
    (1.0 + x + 2.0 * y) * (1.0 + t * t)
}

/// Writes a coarse series that is a fifth too low.
fn with_low(grid: &Grid, times: &[f64]) -> Sandbox {
    let sandbox = Sandbox::default();
    grid.series(&sandbox, "low", times, |at, t| 0.8 * truth(at, t));
    sandbox.write("case.toml", CASE);
    sandbox
}

fn run(sandbox: &Sandbox, sets: &[&str]) -> Value {
    sandbox.succeed(&["run", "case.toml", "--out=out/run"], sets)
}

fn error(sandbox: &Sandbox, grid: &Grid, times: &[f64]) -> f64 {
    let exact: Vec<f64> = times.iter().flat_map(|&t| grid.values(|at| truth(at, t))).collect();
    deviation(&sandbox.array("out/run/arrays/corrected.npy"), &exact)
}

fn even(steps: usize) -> Vec<f64> {
    (0..=steps).map(|step| step as f64 / steps as f64).collect()
}

#[test]
fn an_exported_benchmark_gives_the_built_in_result() {
    let (sandbox, manifest) = (Sandbox::default(), case("heat-sink"));
    let built_in = sandbox.succeed(&["run", &manifest, "--out=out/built-in"], &["upsampler={}", "model={}"]);
    for side in ["low", "high"] {
        sandbox.succeed(&["solve", &manifest, "--fidelity", side, "--out", side], &[]);
    }
    let (listing, snapshots) = (sandbox.read("high/fields.pvd"), numbers(&built_in["snapshots"]));
    let kept =
        |line: &&str| !line.contains(".vtu") || snapshots.iter().any(|step| line.contains(&format!("/{step:06}.vtu")));
    sandbox.write("high/snapshots.pvd", listing.lines().filter(kept).collect::<String>());

    sandbox.write("case.toml", "low.results = 'low/fields.pvd'\nhigh.results = 'high/snapshots.pvd'");
    assert_eq!(run(&sandbox, &[])["snapshots"], built_in["snapshots"]);
    let expected = sandbox.array("out/built-in/arrays/corrected.npy");
    assert!(deviation(&sandbox.array("out/run/arrays/corrected.npy"), &expected) < 1e-9);

    let mixed = ["upsampler={}", "model={}", "high.results=high/snapshots.pvd"];
    sandbox.succeed(&["run", &manifest, "--out=out/mixed"], &mixed);
    assert!(deviation(&sandbox.array("out/mixed/arrays/corrected.npy"), &expected) < 1e-9);
}

#[test]
fn awkward_times_are_matched_and_reported_in_the_users_node_order() {
    let times: Vec<f64> = even(24).iter().map(|t| t.powf(1.3)).collect();
    let grid = Grid::square(3).reversed();
    let sandbox = with_low(&grid, &times);
    Grid::square(7).series(&sandbox, "high", &[0.03, 0.11, times[8] + 1e-7, 0.33, 0.47, 0.62, 0.81, 1.0, 1.5], truth);
    let report = run(&sandbox, &[]);
    assert_says(&report["notes"], &["uneven", "rounding", "between coarse steps", "no initial state", "outside"]);
    assert!(error(&sandbox, &grid, &times) < 2e-3, "{}", error(&sandbox, &grid, &times));
    assert_eq!(sandbox.array("out/run/arrays/nodes.npy")[..2], [1.0, 1.0]);
}

#[test]
fn other_units_are_noticed_and_mended() {
    let (grid, mut fine) = (Grid::square(3), Grid::square(7));
    let sandbox = with_low(&grid, &even(10));
    // A little too small, so that the outer coarse nodes lie just outside.
    fine.points.iter_mut().for_each(|at| *at = [2000.01 + 999.98 * at[0], 1000.0 * at[1], 0.0]);
    fine.series(&sandbox, "high", &even(10), |at, t| truth([at[0] / 1000.0 - 2.0, at[1] / 1000.0, 0.0], t));
    let message = sandbox.fail(2, &["run", "case.toml"], &[]);
    assert_says(message, &["[1.0, 1.0]", "2000.01", "scale = 0.001", "offset = [-2.0, 0.0]"]);
    run(&sandbox, &["high.scale=0.001", "high.offset=[-2, 0]"]);
    assert!(error(&sandbox, &grid, &even(10)) < 2e-3);
}

#[test]
fn vectors_on_a_tilted_plane_are_corrected_together_or_apart() {
    let (sandbox, times) = (Sandbox::default(), even(10));
    let write = |name, cells, factor: f64| {
        let mut grid = Grid::square(cells);
        grid.points.iter_mut().for_each(|at| at[2] = 0.5 * at[0] - at[1]);
        let state =
            |t| grid.points.iter().flat_map(|&at| [factor * truth(at, t), -at[0] * t / factor]).collect::<Vec<_>>();
        write_series(&sandbox, name, times.iter().map(|&t| (t, grid.vtu("u", &state(t)))));
        times.iter().flat_map(|&t| state(t)).collect::<Vec<_>>()
    };
    let exact = write("exact", 3, 1.0);
    write("low", 3, 0.8);
    write("high", 5, 1.0);
    sandbox.write("case.toml", CASE);
    run(&sandbox, &[]);
    assert!(deviation(&sandbox.array("out/run/arrays/corrected.npy"), &exact) < 2e-3);
    run(&sandbox, &["low.field=u:1", "high.field=u:1"]);
    let second: Vec<f64> = exact.into_iter().skip(1).step_by(2).collect();
    assert!(deviation(&sandbox.array("out/run/arrays/corrected.npy"), &second) < 2e-3);
}

#[test]
fn vtk_reads_our_fields_with_their_times() {
    const SCRIPT: &str = "
import xml.etree.ElementTree as xml
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader
for entry in xml.parse('out/run/fields.pvd').iter('DataSet'):
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName('out/run/' + entry.get('file'))
    reader.Update()
    grid = reader.GetOutput()
    assert [grid.GetCellType(cell) for cell in range(grid.GetNumberOfCells())] == [9] * 9
    values = grid.GetPointData().GetArray('low')
    for node in range(grid.GetNumberOfPoints()):
        print(*grid.GetPoint(node), entry.get('timestep'), values.GetValue(node))
";
    let Some(python) = python_with("vtkmodules") else { return };
    let sandbox = with_low(&Grid::square(3), &even(6));
    Grid::square(5).series(&sandbox, "high", &even(3), truth);
    run(&sandbox, &[]);
    let printed = fidelift_tests::outside::succeed(sandbox.command(python).args(["-c", SCRIPT]));
    let values: Vec<f64> = printed.split_whitespace().map(|word| word.parse().unwrap()).collect();
    assert_eq!(values.len(), 7 * 16 * 5);
    assert!(values.as_chunks().0.iter().all(|&[x, y, z, t, u]| u == 0.8 * truth([x, y, z], t)));
}

#[test]
fn the_fenicsx_how_to_works() {
    let Some(python) = python_with("dolfinx") else { return };
    let sandbox = Sandbox::default();
    sandbox.copy_case("fenicsx");
    fidelift_tests::outside::succeed(sandbox.command(python).arg("solve.py"));
    let snapshots = format!("high.snapshots={}", run(&sandbox, &[])["snapshots"]);
    let from_snapshots = sandbox.array("out/run/arrays/corrected.npy");
    let errors = &run(&sandbox, &["high.results=fine-every-step.xdmf", &snapshots])["errors"];
    assert!(errors["corrected"].as_f64().unwrap() < 0.02 * errors["low"].as_f64().unwrap(), "{errors}");
    assert!(deviation(&sandbox.array("out/run/arrays/corrected.npy"), &from_snapshots) < 1e-12);
}

#[test]
fn a_family_of_files_corrects_a_new_file() {
    let (grid, times) = (Grid::square(3), even(10));
    let sandbox = with_low(&grid, &times);
    let mut runs = String::new();
    for (run, size) in [0.5, 0.8, 1.3, 1.7].into_iter().enumerate() {
        grid.series(&sandbox, &format!("low{run}"), &times, |at, t| 0.8 * size * truth(at, t));
        Grid::square(5).series(&sandbox, &format!("high{run}"), &times, |at, t| size * truth(at, t));
        runs += &format!("[[training.runs]]\nlow.results = 'low{run}.pvd'\nhigh.results = 'high{run}.pvd'\n");
    }
    sandbox.write("case.toml", format!("[low]\nresults = 'low0.pvd'\n{runs}"));
    sandbox.succeed(&["run", "case.toml", "--out=out/model"], &[]);
    sandbox.succeed(&["predict", "out/model", "--out=out/run"], &["low.results=low.pvd"]);
    // The coarse file is off by 0.2.
    assert!(error(&sandbox, &grid, &times) < 1e-4, "{}", error(&sandbox, &grid, &times));
}
