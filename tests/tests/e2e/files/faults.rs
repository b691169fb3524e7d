//! Files as they are really saved read like clean ones.

use fidelift_tests::{Sandbox, deviation};
use serde_json::json;

use super::*;

fn linear([x, y, z]: [f64; 3]) -> f64 {
    x + 2.0 * y + 3.0 * z
}

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}

fn norm(sandbox: &Sandbox) -> f64 {
    fidelift_tests::columns(&sandbox.read("out/read/norms.csv"))["low"][0].unwrap()
}

#[test]
fn every_encoding_and_cell_gives_the_same_box() {
    let sandbox = Sandbox::default();
    let mut count = 0;
    for path in fixture("").read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let (file, mesh) = (path.to_str().unwrap(), fixture("text.vtu"));
        let more = match path.extension().and_then(|extension| extension.to_str()) {
            Some("vtu" | "vtk" | "msh" | "xdmf") => String::new(),
            Some("npz") => format!("field = 'u'\nmesh = {mesh:?}"),
            Some("npy") => format!("field = 'u:1'\ntimes = [0, 0.5, 1]\nmesh = {mesh:?}"),
            _ => continue,
        };
        read(&sandbox, &format!("results = '{file}'\n{more}"));
        let (nodes, times) = (sandbox.array("out/read/arrays/nodes.npy"), sandbox.array("out/read/arrays/times.npy"));
        let exact: Vec<f64> =
            times.iter().flat_map(|t| nodes.as_chunks().0.iter().map(move |&at| (1.0 + t) * linear(at))).collect();
        assert!(deviation(&sandbox.array("out/read/arrays/state.npy"), &exact) < 1e-12, "{file}");
        // The integral of u² over the box is 82/3, whichever way the cells are split.
        assert!((norm(&sandbox).powi(2) - 82.0 / 3.0).abs() < 1e-10, "{file}");
        count += 1;
    }
    assert_eq!(count, 15);
}

#[test]
fn a_faulty_gmsh_mesh_is_mended_in_any_text_encoding() {
    let (sandbox, crlf) = (Sandbox::default(), FAULTY_MESH.replace('\n', "\r\n"));
    for bytes in [FAULTY_MESH.into(), format!("\u{feff}{crlf}").into_bytes(), utf16(&crlf)] {
        sandbox.write("mon maillage é.MSH", bytes);
        let found = inspect(&sandbox, "mon maillage é.MSH", None);
        let figures = json!(["nodes", "cells", "measure", "regions", "boundaries"].map(|key| &found[key]));
        assert_eq!(figures, json!([4, 2, 1.0, ["côté droit", "8"], ["wall"]]));
    }
}

#[test]
fn duplicated_and_unused_points_keep_their_rows() {
    let (sandbox, clean) = (Sandbox::default(), Grid::square(2));
    let mut grid = Grid { points: vec![[0.25, 0.25, 0.0]], ..clean.clone() };
    for node in grid.cells.iter_mut().flat_map(|cell| &mut cell.1) {
        grid.points.push(clean.points[*node]);
        *node = grid.points.len() - 1;
    }
    let mut values = grid.values(linear);
    values[0] = f64::NAN;
    sandbox.write("cells.vtu", grid.vtu("u", &values));
    let report = read(&sandbox, "results = 'cells.vtu'");
    assert_eq!(report["nodes"]["low"], 9);
    assert_says(&report["notes"], &["7 duplicated points"]);
    assert!(deviation(&sandbox.array("out/read/arrays/state.npy"), &grid.values(linear)) < 1e-12);
}

#[test]
fn ghost_cells_and_their_stale_values_are_left_out() {
    let (sandbox, mut grid) = (Sandbox::default(), Grid::square(2));
    for (name, ghosts, stale) in [("a", "0 0 1 1", 1.0), ("b", "1 1 0 0", 0.0)] {
        grid.cell_data = array("UInt8", "vtkGhostType", 1, ghosts);
        sandbox
            .write(&format!("{name}.vtu"), grid.vtu("u", &grid.values(|at| if at[1] == stale { 99.0 } else { 2.0 })));
    }
    let pieces = r#"<Piece Source="a.vtu"/><Piece Source="b.vtu"/>"#;
    sandbox.write("all.pvtu", format!("<VTKFile><PUnstructuredGrid>{pieces}</PUnstructuredGrid></VTKFile>"));
    let found = inspect(&sandbox, "all.pvtu", None);
    assert_eq!(json!([found["nodes"], found["cells"]]), json!([9, 4]));
    read(&sandbox, "results = 'all.pvtu'");
    assert_eq!(sandbox.array("out/read/arrays/state.npy"), [2.0; 9]);
}

#[test]
fn steps_may_each_have_their_own_order_or_mesh() {
    let (sandbox, first) = (Sandbox::default(), Grid::square(2));
    let grids = [first.clone(), first.clone().reversed(), Grid::square(3)];
    let steps = grids.iter().zip([0.0, 1.0, 2.0]).map(|(grid, t)| (t, grid.vtu("durée de vie", &grid.values(linear))));
    write_series(&sandbox, "mes résultats", steps);
    sandbox.write("WINDOWS.PVD", utf16(&sandbox.read("mes résultats.pvd").replace("s/", "s\\").replace('\n', "\r\n")));
    read(&sandbox, "results = 'WINDOWS.PVD'\nfield = 'durée de vie'");
    assert!(deviation(&sandbox.array("out/read/arrays/state.npy"), &first.values(linear).repeat(3)) < 1e-12);
}

#[test]
fn a_checkpoint_is_put_in_the_order_of_its_points() {
    let (sandbox, item) = (Sandbox::default(), |text: &str| {
        format!("<DataItem Dimensions=\"{} 1\">{text}</DataItem>", text.split(' ').count())
    });
    let attribute = ["3 1 0 3 0 2", "30 10 20 0", "0 3 6", "0 1"].map(item).concat();
    let (cells, points) = (item("0 1 3 0 3 2"), item("0 0 1 0 0 1 1 1"));
    sandbox.write(
        "u.xdmf",
        format!(
            r#"<Xdmf><Domain><Grid><Topology Type="Triangle">{cells}</Topology><Geometry Type="XY">{points}</Geometry>
            <Attribute Name="u" Center="Other" ElementFamily="CG" ElementDegree="1" ElementCell="triangle">{attribute}
            </Attribute></Grid></Domain></Xdmf>"#
        ),
    );
    read(&sandbox, "results = 'u.xdmf'");
    assert_eq!(sandbox.array("out/read/arrays/state.npy"), [0.0, 10.0, 20.0, 30.0]);
}

/// Were a shared face cut differently from its two sides, the linear field would not be the discrete solution.
#[test]
fn split_hexahedra_conform_however_they_are_numbered() {
    let (sandbox, scrambled) = (Sandbox::default(), |i: usize| i * 37 % 64);
    let mut points = vec![[0.0; 3]; 64];
    (0..64).for_each(|i| points[scrambled(i)] = [i % 4, i / 4 % 4, i / 16].map(|index| index as f64 / 3.0));
    let cell = |i: usize| i % 3 + i / 3 % 3 * 4 + i / 9 * 16;
    let element = |nodes: &[usize]| words(nodes.iter().map(|&node| scrambled(node) + 1)) + "\n";
    let mut elements: Vec<String> =
        (0..27).map(|i| format!("1 5 1 1 {}", element(&[0, 1, 5, 4, 16, 17, 21, 20].map(|it| it + cell(i))))).collect();
    for (a, b, across) in [(1, 4, 48), (1, 16, 12), (4, 16, 3)] {
        let corners = (0..18).map(|i| i % 3 * a + i / 3 % 3 * b + i / 9 * across);
        elements.extend(corners.map(|at| format!("1 3 1 2 {}", element(&[at, at + a, at + a + b, at + b]))));
    }
    let nodes: String = (1..).zip(&points).map(|(tag, point)| format!("{tag} {}\n", words(point))).collect();
    let sections = format!("$Nodes\n64\n{nodes}$EndNodes\n$Elements\n81\n{}$EndElements\n", elements.concat());
    sandbox.write("cube.msh", format!("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n{sections}"));
    let physics = "plugin = 'heat', capacity = 1, conductivity = 1, initial = 0";
    let boundary = "boundaries = [{ on = '2', value = 'x + 2*y + 3*z' }]";
    read(
        &sandbox,
        &format!("mesh = 'cube.msh'\nphysics = {{ {physics}, {boundary} }}\n[time]\nstep = 1e12\nsteps = 1"),
    );
    let exact: Vec<f64> = points.into_iter().map(linear).collect();
    assert!(deviation(&sandbox.array("out/read/arrays/state.npy")[64..], &exact) < 1e-10);
}
