//! Finite elements for fidelift plugins.
