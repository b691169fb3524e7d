//! One test binary, so that the tests link once and share the cores.

mod accuracy;
mod architecture;
mod authoring;
mod benchmarks;
mod browser;
mod cache;
mod choice;
mod compatibility;
mod embedding;
mod families;
mod files;
mod geometry;
mod learners;
mod lstm;
mod manual;
mod mistakes;
mod output_folder;
mod page;
mod physics;
mod plate;
mod plugins;
mod projection;
mod released;
mod requests;
mod slurm;
mod slurm_faults;
