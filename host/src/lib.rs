//! Learns the difference between a coarse and a fine simulation, and corrects the coarse one.

mod folders;
mod geometry;
mod learning;

mod registry;

pub use registry::{Choice, Registry};
