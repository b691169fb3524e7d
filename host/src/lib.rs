//! Learns the difference between a coarse and a fine simulation, and corrects the coarse one.

mod folders;
mod formats;
mod geometry;
mod inspect;
mod learning;
mod results;

mod registry;

pub use registry::{Choice, Registry};
