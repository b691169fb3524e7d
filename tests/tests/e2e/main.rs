//! One test binary, so that the tests link once and share the cores.
mod projection;

mod authoring;
mod benchmarks;
mod browser;
mod compatibility;
mod families;
mod geometry;
mod lstm;
mod accuracy;
mod benchmarks;
mod browser;
mod choice;
mod families;
mod geometry;
mod learners;
mod files;
mod manual;
mod mistakes;
mod output_folder;
mod page;
mod plate;
mod plugins;
mod physics;
mod requests;
mod slurm;
