//! The numerical routines that fidelift's engine and its plugins share. None of them knows a mesh or an equation.
//!
//! A matrix is a [`Series`](fidelift_plugin::Series), row after row.

#![warn(missing_docs)]

pub mod dense;
pub mod fading;
pub mod folds;
pub mod number;
pub mod point;
pub mod ridge;
pub mod search;
pub mod sets;
pub mod tuning;
pub mod vector;
