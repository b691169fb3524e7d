//! The flags of `--executor slurm`.

use clap::Args;
use fidelift_engine::Slurm;
use fidelift_plugin::{Error, Result};

#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "With --executor slurm")]
pub struct SlurmOptions {
    /// The partition to submit to
    #[arg(long, value_name = "NAME")]
    partition: Option<String>,
    /// Each task's time limit, as sbatch takes it: MINUTES, H:M:S or D-H:M
    #[arg(long, value_name = "TIME")]
    time: Option<String>,
    /// Each task's memory, as sbatch takes it: 500M, 4G
    #[arg(long, visible_alias = "mem", value_name = "SIZE")]
    memory: Option<String>,
    /// Each task's cores
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..))]
    cpus: u16,
    /// The most tasks in one array, for a site that limits the jobs of a user
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    array_size: Option<u32>,
    /// How often a failed task is submitted again
    #[arg(long, value_name = "N", default_value_t = 2)]
    retries: u32,
    /// Any other sbatch option, as in --sbatch=--account=lab
    #[arg(long, value_name = "OPTION", allow_hyphen_values = true)]
    sbatch: Vec<String>,
}

impl SlurmOptions {
    /// Whether any option that only a cluster has is given.
    pub fn is_asked_for(&self) -> bool {
        [&self.partition, &self.time, &self.memory].iter().any(|option| option.is_some()) || !self.sbatch.is_empty()
    }

    /// The request, with this very binary for the tasks to run.
    pub fn into_request(self) -> Result<Slurm> {
        let mut slurm = Slurm::new(std::env::current_exe().map_err(Error::failed)?);
        slurm.partition = self.partition;
        slurm.time = self.time;
        slurm.memory = self.memory;
        slurm.cpus = self.cpus;
        slurm.array_size = self.array_size;
        slurm.retries = self.retries;
        slurm.sbatch = self.sbatch;
        Ok(slurm)
    }
}
