//! For those who write or install plugins: templates, descriptions, and the sources that the binary carries.

pub mod description;
pub mod scaffold;
pub mod setup;
mod sources;
