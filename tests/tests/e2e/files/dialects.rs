//! What particular programs write, and the corners of each format.

use fidelift_tests::{Sandbox, deviation, fault, public_files};
use serde_json::json;

use super::*;

#[test]
fn a_series_may_list_its_mesh_and_other_fields_as_steps() {
    let sandbox = Sandbox::default();
    for file in ["dolfinx/meshfirst/u.pvd", "dolfinx/two/u.pvd", "gmsh/two.msh"] {
        assert!(
            deviation(&numbers(&inspect(&sandbox, &fault(file), Some("u"))["max"]), &[1.0, 2.0, 3.0]) < 1e-12,
            "{file}"
        );
        assert_eq!(read(&sandbox, &format!("results = '{}'\nfield = 'u'", fault(file)))["steps"], 2, "{file}");
    }
    assert_eq!(numbers(&inspect(&sandbox, &fault("gmsh/two.msh"), Some("w"))["times"]), [0.0, 0.5, 1.0]);
}

#[test]
fn mesh_tags_of_fenicsx_are_regions_and_boundaries() {
    let found = inspect(&Sandbox::default(), &fault("dolfinx/tags.xdmf"), None);
    assert_eq!(json!([found["cells"], found["regions"], found["boundaries"]]), json!([32, ["1", "2"], ["7"]]));
}

#[test]
fn odd_but_valid_vtk_files_are_read() {
    let sandbox = Sandbox::default();
    for name in ["polyB.vtu", "highconn.vtu", "bit_txt.vtk", "compnames_txt.vtk", "string_bin.vtk"] {
        let found = inspect(&sandbox, &fault(&format!("vtk/{name}")), Some("u"));
        let expected = if name == "polyB.vtu" { json!([3.0, [5.0]]) } else { json!([1.0, [3.0]]) };
        assert_eq!(json!([found["measure"], found["max"]]), expected, "{name}");
    }
    let comment = "<?xml version=\"1.0\" ?>\n<!--\n# vtk DataFile Version 3.0\n-->\n";
    sandbox.write("comment.vtu", comment.to_owned() + &Grid::square(1).vtu("u", &[1.0; 4]));
    assert_eq!(inspect(&sandbox, "comment.vtu", None)["measure"], 1.0);
}

#[test]
fn files_of_deal_ii_are_read() {
    let Some(folder) = public_files("more/code-gallery") else { return };
    for (name, cells) in [("final_step.vtu", 5632), ("reference-10.vtk", 256)] {
        assert_eq!(inspect(&Sandbox::default(), folder.join(name).to_str().unwrap(), None)["cells"], cells);
    }
}

#[test]
fn a_mesh_may_end_its_lines_with_a_carriage_return() {
    let sandbox = Sandbox::default();
    sandbox.write("old.msh", FAULTY_MESH.replace('\n', "\r"));
    let found = inspect(&sandbox, "old.msh", None);
    assert_eq!(json!([found["measure"], found["regions"]]), json!([1.0, ["côté droit", "8"]]));
}

/// A bar of 24 nodes that counts them from 1, with the field in `item`.
fn bar(item: &str) -> String {
    format!(
        r#"<Xdmf><Domain><Grid><Topology Type="Polyline" BaseOffset="1"><DataItem Dimensions="23 2">{}</DataItem></Topology>
        <Geometry Type="XY"><DataItem Dimensions="24 2">{}</DataItem></Geometry>
        <Attribute Name="u"><DataItem Dimensions="24" Format="HDF">{item}</DataItem></Attribute></Grid></Domain></Xdmf>"#,
        words((1..24).flat_map(|node| [node, node + 1])),
        words((0..24).flat_map(|node| [node, 0])),
    )
}

#[test]
fn an_hdf5_dataset_with_room_to_grow_gives_its_values_or_is_refused() {
    let sandbox = Sandbox::default();
    sandbox.write("a.xdmf", bar(&fault("hdf5/earliest.h5:/u")));
    read(&sandbox, "results = 'a.xdmf'");
    assert_eq!(sandbox.array("out/read/arrays/state.npy"), (0..24).map(f64::from).collect::<Vec<_>>());
    sandbox.write("b.xdmf", bar(&fault("hdf5/latest.h5:/u")));
    assert_says(sandbox.fail(2, &["inspect", "b.xdmf", "--field=u"], &[]), &["latest.h5", "maxshape", "h5repack"]);
}

#[test]
fn an_hdf5_feature_that_is_not_read_is_refused_with_its_fix() {
    let sandbox = Sandbox::default();
    for (dataset, fix) in [
        ("lzf", "save with gzip"),
        ("virtual", "h5repack -l CONTI"),
        ("raw", "h5repack -l CONTI"),
        ("linked", "h5repack --merge"),
        ("half", "32 or 64 bits"),
    ] {
        sandbox.write("a.xdmf", bar(&fault(&format!("hdf5/features.h5:/{dataset}"))));
        assert_says(sandbox.fail(2, &["inspect", "a.xdmf", "--field=u"], &[]), &["features.h5", dataset, fix]);
    }
}

#[test]
fn hdf5_steps_that_were_never_written_are_warned_of() {
    let sandbox = Sandbox::default();
    let warnings = |steps: &[(u32, &str)]| {
        let grid = |(time, dataset): &(u32, &str)| {
            bar(&fault(&format!("hdf5/features.h5:/{dataset}")))
                .replace("<Xdmf><Domain><Grid>", &format!("<Grid><Time Value='{time}'/>"))
                .replace("</Domain></Xdmf>", "")
        };
        let grids: String = steps.iter().map(grid).collect();
        let series = format!("<Grid GridType='Collection' CollectionType='Temporal'>{grids}</Grid>");
        sandbox.write("a.xdmf", format!("<Xdmf><Domain>{series}</Domain></Xdmf>"));
        read(&sandbox, "results = 'a.xdmf'")["warnings"].clone()
    };
    assert_eq!(warnings(&[(0, "unwritten"), (1, "unwritten"), (2, "plain")]), json!([]));
    let cut_short = warnings(&[(0, "plain"), (1, "unwritten"), (2, "unwritten")]);
    assert_says(cut_short, &["a.xdmf", "zero everywhere in steps 1 (time 1", "and 2 (time 2", "never written"]);
    assert_says(warnings(&[(0, "plain"), (1, "plain"), (0, "unwritten")]), &["zero everywhere in step 2 (time 0"]);
    assert_says(warnings(&[(0, "unwritten"), (1, "unwritten")]), &["zero everywhere in all 2 steps"]);
}

/// Each cell has its corners and then its other nodes, which lie at the first corner.
#[test]
fn gmshs_incomplete_cubic_cells_are_read_by_their_corners() {
    let sandbox = Sandbox::default();
    for (code, count, corners, measure) in [
        (137, 16, "0 0 0,1 0 0,0 1 0,0 0 1", 1.0 / 6.0),
        (99, 32, "0 0 0,1 0 0,1 1 0,0 1 0,0 0 1,1 0 1,1 1 1,0 1 1", 1.0),
        (111, 24, "0 0 0,1 0 0,0 1 0,0 0 1,1 0 1,0 1 1", 0.5),
        (125, 21, "0 0 0,1 0 0,1 1 0,0 1 0,0 0 1", 1.0 / 3.0),
    ] {
        let points = corners.split(',').chain(std::iter::repeat("0 0 0"));
        let nodes: String = (1..=count).zip(points).map(|(tag, point)| format!("{tag} {point}\n")).collect();
        let mesh = |code: u32| {
            format!(
                "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{count}\n{nodes}$EndNodes\n\
                 $Elements\n1\n1 {code} 0 {}\n$EndElements\n",
                words(1..=count)
            )
        };
        sandbox.write("cell.msh", mesh(code));
        let found = inspect(&sandbox, "cell.msh", None);
        assert_eq!(found["nodes"], count, "{code}");
        assert!((found["measure"].as_f64().unwrap() - measure).abs() < 1e-12, "{code}");
        sandbox.write("cell.msh", mesh(35));
        assert_says(sandbox.fail(2, &["inspect", "cell.msh"], &[]), &["type 35", "order 1 to 9"]);
    }
}

#[test]
fn a_ghost_point_takes_its_owners_value() {
    let sandbox = Sandbox::default();
    let ghosts = array("UInt8", "vtkGhostType", 1, "0 1 0 1");
    let mut right = Grid::square(1);
    right.points.iter_mut().for_each(|point| point[0] += 1.0);
    sandbox.write(
        "a.vtu",
        Grid::square(1).vtu("u", &[0.0, 99.0, 0.0, f64::NAN]).replace("<PointData>", &format!("<PointData>{ghosts}")),
    );
    sandbox.write("b.vtu", right.vtu("u", &[1.0, 2.0, 1.0, 2.0]));
    sandbox.write(
        "all.pvtu",
        r#"<VTKFile><PUnstructuredGrid><Piece Source="a.vtu"/><Piece Source="b.vtu"/></PUnstructuredGrid></VTKFile>"#,
    );
    assert_eq!(read(&sandbox, "results = 'all.pvtu'")["warnings"], json!([]));
    assert_eq!(sandbox.array("out/read/arrays/state.npy"), [0.0, 1.0, 0.0, 1.0, 2.0, 2.0]);
    assert_eq!(inspect(&sandbox, "all.pvtu", Some("u"))["max"], json!([2.0]));
}
