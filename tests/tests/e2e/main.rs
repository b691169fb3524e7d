//! One test binary, so that the tests link once and share the cores.
mod projection;

mod benchmarks;
mod families;
mod manual;
mod mistakes;
mod output_folder;
mod requests;
mod slurm;
