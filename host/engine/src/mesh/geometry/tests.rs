use std::collections::HashMap;
use std::f64::consts::PI;

use fidelift_fem::{Scope, cell_measure};
use fidelift_plugin::{Definitions, Mesh, Result, read_options};
use rand::{RngExt, SeedableRng};

fn try_mesh(text: &str) -> Result<Mesh> {
    let mut definitions = Definitions::default();
    definitions.parameters.insert("half".into(), 0.5.into());
    super::mesh(&read_options(&toml::from_str(text).unwrap())?, &Scope::new(&definitions)?)
}

/// Meshes, and checks that cells meet face to face and that all of the outside has a name.
fn mesh(text: &str) -> Mesh {
    let mesh = try_mesh(text).unwrap_or_else(|error| panic!("{error}\n{text}"));
    let sorted = |mut nodes: Vec<u32>| {
        nodes.sort_unstable();
        nodes
    };
    let (mut uses, mut used) = (HashMap::<Vec<u32>, u32>::new(), vec![false; mesh.node_count()]);
    for cell in mesh.cells.chunks(mesh.dimension + 1) {
        for &without in cell {
            used[without as usize] = true;
            *uses.entry(sorted(cell.iter().copied().filter(|&node| node != without).collect())).or_default() += 1;
        }
    }
    for facet in mesh.boundaries.iter().flat_map(|boundary| boundary.facets.chunks(mesh.dimension)) {
        *uses.get_mut(&sorted(facet.to_vec())).expect("a named facet is a cell's") = 2;
    }
    assert!(uses.values().all(|&count| count == 2) && used.iter().all(|&used| used), "{text}");
    assert!((0..mesh.cell_count()).all(|cell| cell_measure(&mesh, cell) > 0.0), "{text}");
    mesh
}

fn area(mesh: &Mesh, region: &str) -> f64 {
    mesh.region(region).unwrap().cells.iter().map(|&cell| cell_measure(mesh, cell as usize)).sum()
}

fn length(mesh: &Mesh, boundary: &str) -> f64 {
    let facets = Mesh::new(mesh.dimension - 1, mesh.points.clone(), mesh.boundary(boundary).unwrap().facets.clone());
    (0..facets.cell_count()).map(|facet| fidelift_fem::Simplex::of(&facets, facet).measure()).sum()
}

fn edges(mesh: &Mesh, cell: usize) -> [f64; 3] {
    let corner = |k: usize| mesh.points[mesh.cell(cell)[k % 3] as usize];
    let mut edges = [0, 1, 2].map(|k| (corner(k)[0] - corner(k + 1)[0]).hypot(corner(k)[1] - corner(k + 1)[1]));
    edges.sort_by(f64::total_cmp);
    edges
}

fn smallest_angle(mesh: &Mesh) -> f64 {
    let sine = |cell| 2.0 * cell_measure(mesh, cell) / edges(mesh, cell)[1..].iter().product::<f64>();
    (0..mesh.cell_count()).map(sine).fold(1.0, f64::min).asin().to_degrees()
}

#[track_caller]
fn close(found: f64, expected: f64, tolerance: f64) {
    assert!((found / expected - 1.0).abs() <= tolerance, "{found} is not {expected}");
}

#[test]
fn shapes_that_overlap_or_share_edges_keep_their_areas_and_names() {
    let text = r#"
        size = 0.11
        outside = "rest"
        shapes.plate = { rectangle = [[2, 1], [0, 0]], sides = { base = "bottom" } }
        shapes.tab = { polygon = [[2, 0.2], [2, 0.7], [3, 0.7], [3, 0.2], [2, 0.2]], boundary = "rim", sides.tip = 2 }
        shapes.patch = { rectangle = [["half", "half"], [1, "3 * half"]] }
        shapes.more = { rectangle = [[1.5, 0.9], [1.8, 1.2]], region = "plate" }
        boundaries.heater = { within = [[0.13, 0], [0.5, 0]] }
        boundaries.upper = { sides = "left", within = [[-1e9, 0.75], [1e9, 1e9]] }
    "#;
    let made = mesh(text);
    for (region, expected) in [("plate", 1.81), ("tab", 0.5), ("patch", 0.5)] {
        close(area(&made, region), expected, 1e-12);
    }
    let lengths = [("base", 2.0), ("tip", 0.5), ("rim", 2.5), ("heater", 0.37), ("upper", 0.25), ("rest", 4.65)];
    for (boundary, expected) in lengths.into_iter().chain([("left", 1.0), ("top", 0.5)]) {
        close(length(&made, boundary), expected, 1e-12);
    }
    assert!(smallest_angle(&made) > 27.9);
    assert_eq!(made, mesh(text));
}

#[test]
fn arcs_holes_and_copies_have_their_areas() {
    let made = mesh(
        r#"
        size = 0.02
        shapes.plate = { rectangle = [[-1, -1], [1, 1]], round = 0.4, corners = [0, 2] }
        shapes.star = { chain = [[0.5, 0], [0.2, 0.2]], repeat = 4 }
        shapes.bore = { disk.radius = 0.15, hole = true, boundary = "bore" }
        shapes.pins = { disk = { center = [0.7, 0], radius = 0.15 }, repeat = 6, region = ["north", "south"] }
        shapes.gone = { disk.radius = 5, omit = true }
    "#,
    );
    let disk = PI * 0.15 * 0.15;
    close(area(&made, "north"), 3.0 * disk, 4e-3);
    close(area(&made, "south"), area(&made, "north"), 1e-6);
    close(area(&made, "star"), 0.4 - disk, 1e-3);
    close(area(&made, "plate"), 4.0 - 2.0 * 0.16 * (1.0 - PI / 4.0) - 0.4 - 6.0 * disk, 1e-3);
    close(length(&made, "bore"), 0.3 * PI, 1e-3);
    for &node in &made.boundary("bore").unwrap().facets {
        close(made.points[node as usize][0].hypot(made.points[node as usize][1]), 0.15, 1e-12);
    }
    assert!(smallest_angle(&made) > 27.9);
    let square = "size = 0.3\nshapes.a.rectangle = [[0, 0], [1, 1]]\n";
    assert_eq!(mesh(&format!("{square}shapes.a.round = 0")), mesh(square));
    close(area(&mesh(&format!("{square}shapes.a.round = 0.5")), "a"), PI / 4.0, 0.03);
}

#[test]
fn sizes_hold_where_they_are_asked_for() {
    let made = mesh(
        "size = 0.1
        shapes.air.rectangle = [[0, 0], [3, 2]]
        shapes.core = { rectangle = [[0.2, 0.2], [0.6, 0.6]], size = 0.02 }
        shapes.skin = { disk = { centre = [2.4, 0.5], radius = 0.3 }, outline_size = 0.01, boundary = 'skin' }
        refine.tip = { at = [0.5, 1.5], size = 3e-7 }",
    );
    let locator = fidelift_fem::Locator::new(&made);
    let size_at = |x, y| edges(&made, locator.locate([x, y, 0.0]).unwrap().cell)[1];
    close(size_at(0.4, 0.4), 0.02, 1e-9);
    close(size_at(2.0, 1.5), 0.1, 1e-9);
    close(size_at(0.5, 1.5), 4e-7, 0.6);
    close(made.boundary("skin").unwrap().facets.len() as f64 / 2.0, 60.0 * PI, 0.03);
    assert!(smallest_angle(&made) > 27.9 && made.node_count() < 6000, "{}", made.node_count());
}

#[test]
fn tangents_slivers_and_thin_rings_are_meshed() {
    let square = "shapes.a.rectangle = [[-1, -1], [1, 1]]";
    for (shapes, area_of_b) in [
        (format!("{square}\nshapes.b.disk.radius = 1"), PI),
        ("shapes.b.disk.radius = 1\nshapes.c.disk = { centre = [0.3, 0.4], radius = 0.5 }".to_owned(), 0.75 * PI),
        (format!("{square}\nshapes.b.polygon = [[-0.9, 0], [0.9, 0.01], [0.9, 0.03]]"), 0.018),
        (
            "shapes.b.disk.radius = 1\nshapes.c = { disk = { centre = [1e-4, 0], radius = 0.997 }, hole = true }"
                .to_owned(),
            0.005991 * PI,
        ),
        (format!("{square}\nshapes.b.rectangle = [[-0.5, 0], [0.5, 0.9999]]"), 0.9999),
    ] {
        let made = mesh(&format!("size = 0.3\n{shapes}"));
        close(area(&made, "b"), area_of_b, 0.02);
        assert!(made.node_count() < 40_000, "{shapes}");
    }
}

#[test]
fn random_shapes_tile_the_square_under_them() {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    for case in 0..60 {
        // Every other case is on a grid, where shapes touch and coincide.
        let mut number = |most: i32| match case % 2 {
            0 => f64::from(random.random_range(1..=most)) / 10.0,
            _ => random.random_range(0.05..f64::from(most) / 10.0),
        };
        let mut text = format!("size = {}\nshapes.all.rectangle = [[-3, -3], [3, 3]]\n", 0.2 + number(9));
        for shape in 0..4 {
            let x = number(8);
            let y = number(8);
            let a = number(6);
            let b = number(6);
            let turn = 150.0 * number(6);
            text += &match (case / 2 + shape) % 3 {
                0 => format!("shapes.s{shape}.disk = {{ centre = [{x}, {y}], radius = {a} }}\n"),
                kind => {
                    let corners = [[x, y], [x + a, y + b]];
                    let round = f64::from(kind - 1) * a.min(b) / 2.0;
                    format!(
                        "shapes.s{shape} = {{ rectangle = {corners:?}, round = {round}, rotate = {turn}, repeat = 3 }}\n"
                    )
                }
            };
        }
        if !try_mesh(&text).is_err_and(|error| error.message().contains("later shapes cover it")) {
            let made = mesh(&text);
            close(made.regions.iter().map(|region| area(&made, &region.name)).sum(), 36.0, 1e-11);
        }
    }
}

#[test]
fn intervals_and_boxes_have_their_regions_and_faces() {
    let bar = mesh("size = 0.1\nshapes.a.interval = [0, 1]\nshapes.b = { interval = [1, 1.5], sides.joint = 'left' }");
    assert_eq!(bar.node_count(), 16);
    for (name, x) in [("left", 0.0), ("joint", 1.0), ("right", 1.5)] {
        let nodes = &bar.boundary(name).unwrap().facets;
        assert_eq!(nodes.iter().map(|&node| bar.points[node as usize][0]).collect::<Vec<_>>(), [x]);
    }
    let block = mesh(
        r#"
        size = 0.4
        shapes.base.box = [[0, 0, 0], [3, 2, 1]]
        shapes.fin = { box = [[0, 0, 1], [0.5, 2, 2]], repeat = 3, shift = [1.25, 0, 0], size = 0.25, sides.tips = "top" }
        shapes.duct = { box = [[1, -1, 0.3], [2, 3, 0.6]], hole = true, boundary = "duct" }
        boundaries.chip = { sides = "bottom", within = [[0.7, 0.7, -1], [1.6, 1.2, 1]] }
    "#,
    );
    close(area(&block, "base"), 5.4, 1e-12);
    close(area(&block, "fin"), 3.0, 1e-12);
    for (name, expected) in [("tips", 3.0), ("duct", 5.2), ("chip", 0.45), ("bottom", 6.0), ("front", 4.2)] {
        close(length(&block, name), expected, 1e-12);
    }
}

#[test]
fn mistakes_are_named() {
    let square = "shapes.a.rectangle = [[0, 0], [1, 1]]";
    let message = |text: &str| {
        let text = text.replace("SQUARE", square);
        let size = if text.starts_with("size") { "" } else { "size = 0.2\n" };
        format!("{}\n", try_mesh(&format!("{size}{text}")).unwrap_err())
    };
    let mistakes = [
        "shapes.bow.polygon = [[0, 0], [1, 1], [1, 0], [0, 1]]",
        "shapes.spike.polygon = [[0, 0], [2, 0], [1, 0], [1, 1]]",
        "shapes.flat.polygon = [[0, 0], [1, 1], [2, 2]]",
        "shapes.none.polygon = []",
        "shapes.dot.disk.radius = 0",
        "shapes.sheet.box = [[0, 0, 0], [1, 1, 0]]",
        "shapes = {}",
        "shapes.early.disk = { centre = [0.5, 0.5], radius = 0.1 }\nSQUARE",
        "SQUARE\nshapes.far = { disk = { centre = [5, 5], radius = 1 }, hole = true }",
        "SQUARE\nshapes.a.round = 0.6",
        "SQUARE\nshapes.a.round = 0.1\nshapes.a.corners = [4]",
        "SQUARE\nshapes.a.sides.base = 'botom'",
        "SQUARE\nshapes.a.disk.radius = 1",
        "SQUARE\nshapes.a.repeat = 1e9",
        "SQUARE\nshapes.b.interval = [0, 1]",
        "SQUARE\nshapes.b.disk.radius = 'halve'",
        "SQUARE\nshapes.b.disk.radios = 1",
        "SQUARE\nboundaries.lost.within = [[2, 2], [3, 3]]",
        "SQUARE\nrefine.tip = { at = [0, 0], radius = 1, size = 1e-5 }",
        "size = 1e-5\nSQUARE",
        "size = 1e-300\nSQUARE",
        "size = 0\nSQUARE",
        "size = 1e-3\nshapes.a.box = [[0, 0, 0], [1, 1, 1]]",
    ];
    insta::assert_snapshot!(mistakes.map(message).concat());
}
