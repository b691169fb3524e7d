//! NumPy's `.npy` and `.npz` files.

mod read;
mod write;

pub(super) use read::{OnMesh, lacks_a_mesh};
pub(super) use write::write_values;
pub use write::{Writer, write, write_indices};
