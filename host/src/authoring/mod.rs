//! What plugin authors and editors ask of the host: what is installed, its options, a crate to start from.

pub mod description;
pub mod inventory;
pub mod scaffold;
pub mod schema;
