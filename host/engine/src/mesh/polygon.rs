//! Triangles from a polygon that may be concave, by clipping its ears one after another.

use fidelift_plugin::{Error, Result};

use super::cells::{Point, cross, dot, minus};

/// The most corners of a polygon that is not convex. The time grows with their square or faster.
const MOST_CORNERS: usize = 2000;

pub fn triangles(nodes: &[u32], points: &[Point]) -> Result<Vec<[u32; 3]>> {
    if let Some(node) = nodes.iter().find(|&&node| node as usize >= points.len()) {
        return Err(Error::input(format!("a cell uses point {node}, but there are {} points", points.len())));
    }
    let mut ring = nodes.to_vec();
    ring.dedup_by(|a, b| points[*a as usize] == points[*b as usize]);
    if ring.len() > 1 && points[ring[0] as usize] == points[ring[ring.len() - 1] as usize] {
        ring.pop();
    }
    let at = |node: u32| points[node as usize];
    let area = |[a, b, c]: [u32; 3]| cross(minus(at(b), at(a)), minus(at(c), at(a)));
    let fan = |ring: &[u32]| ring.windows(2).skip(1).map(|pair| [ring[0], pair[0], pair[1]]).collect::<Vec<_>>();
    let normal =
        fan(&ring).into_iter().map(area).fold([0.0; 3], |sum, part| [0, 1, 2].map(|axis| sum[axis] + part[axis]));
    // A triangle's area as a share of the polygon's; negative if it turns the other way.
    let share = |triangle: [u32; 3]| dot(area(triangle), normal) / dot(normal, normal);
    let corner = |ring: &[u32], index: usize| [0, 1, 2].map(|offset| ring[(index + offset) % ring.len()]);
    const FLAT: f64 = 1e-12;

    if !dot(normal, normal).is_normal() || (0..ring.len()).all(|index| share(corner(&ring, index)) > FLAT) {
        return Ok(fan(&ring));
    }
    if ring.len() > MOST_CORNERS {
        return Err(Error::input(format!("a concave polygon has {} corners; the limit is {MOST_CORNERS}", ring.len()))
            .help("save the mesh in triangles"));
    }
    let mut triangles = Vec::new();
    let mut start = 0;
    while ring.len() > 3 {
        let is_ear = |&index: &usize| {
            let [a, b, c] = corner(&ring, index);
            let is_inside = |&node: &u32| {
                [a, b, c].iter().all(|&own| at(own) != at(node))
                    && [[a, b, node], [b, c, node], [c, a, node]].into_iter().all(|part| share(part) >= -FLAT)
            };
            share([a, b, c]) > FLAT && !ring.iter().any(is_inside)
        };
        start = (start..start + ring.len()).find(is_ear).ok_or_else(|| {
            Error::input(format!("the polygon at {:?} crosses itself", at(ring[0]))).help("save the mesh in triangles")
        })?;
        triangles.push(corner(&ring, start));
        ring.remove((start + 1) % ring.len());
        start %= ring.len();
    }
    triangles.push(corner(&ring, 0));
    Ok(triangles)
}

#[cfg(test)]
mod tests {
    use super::super::cells::Shape;

    #[test]
    fn a_comb_keeps_its_area_and_every_corner_from_any_start() {
        let outline =
            [[0, 0], [2, 0], [5, 0], [5, 2], [4, 2], [4, 1], [3, 1], [3, 2], [2, 2], [2, 1], [1, 1], [1, 2], [0, 2]];
        let points = outline.map(|[x, y]| [f64::from(x), 0.6 * f64::from(y), 0.8 * f64::from(y)]);
        let mut nodes: Vec<u32> = (0..13).collect();
        for turn in 0..26 {
            if turn == 13 {
                nodes.reverse();
            }
            nodes.rotate_left(1);
            let triangles = super::triangles(&nodes, &points).unwrap();
            let area: f64 = triangles.iter().map(|triangle| Shape::Triangle.measure(triangle, &points)).sum();
            assert!(triangles.len() == 11 && (area - 8.0).abs() < 1e-12, "{nodes:?}: {area}");
        }
    }
}
