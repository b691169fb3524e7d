//! One test binary, so that the tests link once and share the cores.
mod projection;

mod benchmarks;
mod browser;
mod families;
mod geometry;
mod manual;
mod mistakes;
mod output_folder;
mod page;
mod requests;
mod slurm;
