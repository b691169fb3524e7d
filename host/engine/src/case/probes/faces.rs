//! Which side of a boundary is its inside.
//!
//! An outer facet has one cell. Between two regions, the inside is the region that borders the whole boundary; if both
//! or neither do, it is the smaller. Within one region, the outside lies along the axis that the boundary faces most.

use std::collections::HashMap;

use fidelift_numerics::point::{Point, cross, dot, length, minus};
use fidelift_plugin::{Error, Face, Mesh, Region, Result};

use crate::mesh::Nesting;

/// For each facet, the face of the cell on its inside.
pub fn inside(mesh: &Mesh, facets: &[u32]) -> Result<Vec<Face>> {
    let sides = sides(mesh, facets);
    if sides.iter().any(Vec::is_empty) {
        return Err(
            Error::input("the boundary has facets that belong to no cell").help("mesh it together with the domain")
        );
    }
    let nesting = Nesting::of(mesh);
    let mut regions: Vec<&Region> = nesting.smallest_first().collect();
    regions.sort_by_cached_key(|region| !sides.iter().all(|faces| only_face_in(region, faces).is_some()));
    let by_region = |faces: &[Face]| match faces {
        [outer] => Some(*outer),
        _ => regions.iter().find_map(|region| only_face_in(region, faces)),
    };

    let undecided = sides.iter().filter(|faces| by_region(faces).is_none());
    let normals: Vec<Point> = undecided.map(|faces| area_vector(mesh, faces[0])).collect();
    let shadow = |axis: usize| normals.iter().map(|normal| normal[axis].abs()).sum::<f64>();
    // Of two axes that it faces alike, rounding must not decide.
    let axis = (1..3).fold(0, |best, axis| if shadow(axis) > 1.01 * shadow(best) { axis } else { best });
    let by_axis = |faces: &[Face]| if area_vector(mesh, faces[0])[axis] >= 0.0 { faces[0] } else { faces[1] };
    Ok(sides.iter().map(|faces| by_region(faces).unwrap_or_else(|| by_axis(faces))).collect())
}

/// For each facet, the faces of the cells beside it.
fn sides(mesh: &Mesh, facets: &[u32]) -> Vec<Vec<Face>> {
    let sorted = |mut nodes: Vec<u32>| {
        nodes.sort_unstable();
        nodes
    };
    let keys: Vec<Vec<u32>> = facets.chunks(mesh.dimension).map(|nodes| sorted(nodes.to_vec())).collect();
    let mut found: HashMap<&[u32], Vec<Face>> = keys.iter().map(|key| (key.as_slice(), Vec::new())).collect();
    let mut is_touched = vec![false; mesh.node_count()];
    facets.iter().for_each(|&node| is_touched[node as usize] = true);
    for cell in 0..mesh.cell_count() as u32 {
        for face in (0..=mesh.dimension as u32).map(|opposite| Face { cell, opposite }) {
            if face.nodes(mesh).all(|node| is_touched[node as usize])
                && let Some(faces) = found.get_mut(sorted(face.nodes(mesh).collect()).as_slice())
            {
                faces.push(face);
            }
        }
    }
    keys.iter().map(|key| found[key.as_slice()].clone()).collect()
}

/// The face whose cell lies in a region, if there is exactly one.
fn only_face_in(region: &Region, faces: &[Face]) -> Option<Face> {
    let mut within = faces.iter().filter(|face| region.cells.binary_search(&face.cell).is_ok());
    within.next().filter(|_| within.next().is_none()).copied()
}

/// The normal out of a face's cell, with a length in proportion to the face's measure.
fn area_vector(mesh: &Mesh, face: Face) -> Point {
    let corners: Vec<Point> = face.nodes(mesh).map(|node| mesh.points[node as usize]).collect();
    let apex = mesh.points[mesh.cell(face.cell as usize)[face.opposite as usize] as usize];
    let away = minus(corners[0], apex);
    let unit = |vector: Point| vector.map(|part| part / length(vector));
    let normal = match corners[..] {
        [first, second] => cross(minus(second, first), unit(cross(minus(second, first), away))),
        [first, second, third] => cross(minus(second, first), minus(third, first)),
        _ => unit(away),
    };
    normal.map(|part| part * dot(normal, away).signum())
}
