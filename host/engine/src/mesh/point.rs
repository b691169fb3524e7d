//! Points that users give with fewer than three coordinates.

use fidelift_fem::Locator;
use fidelift_plugin::{Error, Mesh, Result, list};

/// A point from its first coordinates. Those that are left out must be the same all over the mesh.
pub fn complete_point(given: &[f64], mesh: &Mesh) -> Result<[f64; 3]> {
    let [lowest, highest] = mesh.bounds();
    let extent = |axis: usize| highest[axis] - lowest[axis];
    // Files in single precision are no flatter than this.
    let slack = 1e-6 * (0..3).map(|axis| extent(axis).max(highest[axis].abs())).fold(0.0, f64::max);
    let needed = (0..3).rfind(|&axis| extent(axis) > slack).map_or(0, |axis| axis + 1).max(mesh.dimension);
    // A surface or a line that bends out of its plane or axis is still met where the missing coordinates are 0.
    let is_usable = (mesh.dimension..=3).contains(&given.len()) && given.iter().all(|value| value.is_finite());
    let point = std::array::from_fn(|axis| match given.get(axis) {
        Some(&value) => value,
        None if extent(axis) <= slack => lowest[axis],
        None => 0.0,
    });
    if is_usable && (given.len() >= needed || Locator::new(mesh).locate(point).is_some()) {
        return Ok(point);
    }
    Err(Error::input(format!("a point here has {needed} to 3 coordinates").replace("3 to 3", "3")).help(format!(
        "give {}; {} spans {lowest:?} to {highest:?}",
        list(&["x", "y", "z"][..needed]),
        mesh.name
    )))
}
