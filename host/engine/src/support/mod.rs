//! What every stage needs: progress and cancelling, worker threads, files that are written whole, hashes and text.

pub mod cleanup;
pub mod container;
mod escape;
pub mod folder;
pub mod folders;
mod key;
pub mod machine;
pub mod number;
pub mod parallel;
pub mod progress;
pub mod remarks;
pub mod scratch;

pub use escape::escape;
pub use folder::unwritable;
pub use key::Key;
