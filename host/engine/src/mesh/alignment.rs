//! Whether two meshes can be of one body, and what would align them.

use fidelift_numerics::point::distance;
use fidelift_plugin::{Error, Mesh, Result};

/// The length of the bounding box's diagonal.
pub(super) fn diagonal(mesh: &Mesh) -> f64 {
    let [lowest, highest] = mesh.bounds();
    distance(lowest, highest)
}

/// Both bounding boxes, and the `scale` and `offset` that would lay the fine one on the coarse one, if any would.
pub fn alignment_help(low: &Mesh, high: &Mesh) -> String {
    /// Boxes agree if their sides do to this share of the diagonal.
    const AGREEMENT: f64 = 0.02;
    let axes = if [low, high].iter().all(|mesh| mesh.bounds().iter().all(|corner| corner[2] == 0.0)) { 2 } else { 3 };
    let rounded = |value: f64| format!("{value:.5e}").parse::<f64>().unwrap_or(value) + 0.0;
    let show = |point: [f64; 3]| format!("{:?}", point[..axes].iter().map(|value| rounded(*value)).collect::<Vec<_>>());
    let ([low_start, low_end], [high_start, high_end]) = (low.bounds(), high.bounds());
    let ratio = diagonal(low) / diagonal(high);
    let power = 10f64.powf(ratio.log10().round());
    let scale = rounded(if (ratio / power - 1.0).abs() < 0.2 { power } else { ratio });
    let shift = |axis: usize| (low_start[axis] + low_end[axis] - scale * (high_start[axis] + high_end[axis])) / 2.0;
    let offset = std::array::from_fn(|axis| if shift(axis).abs() < 1e-3 * diagonal(low) { 0.0 } else { shift(axis) });
    let [low_box, high_box] =
        [[low_start, low_end], [high_start, high_end]].map(|[start, end]| format!("{} to {}", show(start), show(end)));
    let boxes = format!("the coarse mesh spans {low_box}, and the fine mesh {high_box}");
    let agree = |scale: f64, offset: [f64; 3]| {
        let is_near = |low: [f64; 3], high: [f64; 3], size: f64| {
            (0..3).all(|axis| (scale * high[axis] + offset[axis] - low[axis]).abs() <= size)
        };
        [(low_start, high_start), (low_end, high_end)]
            .into_iter()
            .all(|(ours, theirs)| is_near(ours, theirs, AGREEMENT * diagonal(low)))
    };
    let is_other_unit = scale == power && scale != 1.0;
    if agree(1.0, [0.0; 3]) || !(agree(scale, offset) || is_other_unit) {
        return boxes;
    }
    format!(
        "{boxes}\nif they differ in units or origin, a further scale = {scale:?} and offset = {} under [high] would align them",
        show(offset)
    )
}

/// Refuses meshes that cannot be of one body, by their bounding boxes alone.
pub fn check_overlap(low: &Mesh, high: &Mesh) -> Result<()> {
    /// Millimetres against centimetres is the closest pair of units that users mix.
    const LARGEST_RATIO: f64 = 9.0;
    if low.dimension != high.dimension {
        let message = format!("the coarse mesh has dimension {}, and the fine mesh {}", low.dimension, high.dimension);
        return Err(Error::input(message).help("both must be of lines, of surfaces or of volumes"));
    }
    let ([low_start, low_end], [high_start, high_end]) = (low.bounds(), high.bounds());
    let slack = 1e-4 * diagonal(low);
    let apart = |axis: usize| {
        let shared = low_end[axis].min(high_end[axis]) - low_start[axis].max(high_start[axis]);
        let is_flat = (low_end[axis] - low_start[axis]).min(high_end[axis] - high_start[axis]) <= slack;
        if is_flat { shared < -slack } else { shared <= 0.0 }
    };
    let ratio = diagonal(high) / diagonal(low);
    let fault = if ratio.max(1.0 / ratio) > LARGEST_RATIO {
        format!("the meshes differ in size by a factor of {:.0}, as if their units differed", ratio.max(1.0 / ratio))
    } else if (0..3).any(apart) {
        "the meshes do not overlap".to_owned()
    } else {
        return Ok(());
    };
    Err(Error::input(fault).help(alignment_help(low, high)))
}
