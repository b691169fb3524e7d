//! Fine runs as Slurm job arrays. A task is done when its run is in the cache; Slurm's word only
//! says when to look, and why a task failed.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use fidelift_plugin::{Error, Result};

use super::task::Tasks;
use crate::case::Case;
use crate::interrupt::Cleanup;
use crate::output::folder::unwritable;
use crate::pipeline::Job;
use crate::progress::Bar;

/// The states that a task never leaves, from squeue's manual. Requeueing is switched off.
const ENDED: [&str; 11] = [
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "REVOKED",
    "SPECIAL_EXIT",
    "TIMEOUT",
];
/// Reasons for pending that only a changed request would lift.
const HOPELESS: [&str; 3] = ["PartitionTimeLimit", "PartitionNodeLimit", "PartitionConfig"];
/// Slurm's default MaxArraySize.
const USUAL_ARRAY_SIZE: usize = 1001;
/// How long the controller may stay silent.
const PATIENCE: Duration = Duration::from_secs(600);
/// How long a network file system may take to show a new file.
const FILE_DELAY: Duration = Duration::from_secs(60);

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "With --executor slurm")]
pub struct Slurm {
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

/// A submitted array.
#[derive(Clone)]
struct Array {
    id: String,
    cluster: Option<String>,
}

impl Slurm {
    /// Whether any option that only a cluster has is given.
    pub fn is_asked_for(&self) -> bool {
        [&self.partition, &self.time, &self.memory].iter().any(|option| option.is_some()) || !self.sbatch.is_empty()
    }

    /// Solves the runs with these indices. `collect` takes a run from the cache, if it is there.
    pub fn solve(
        &self,
        job: &Job,
        runs: &[Case],
        mut unsolved: Vec<usize>,
        collect: &mut dyn FnMut(usize) -> bool,
    ) -> Result<()> {
        if unsolved.is_empty() {
            return Ok(());
        }
        let cache = job.cache.as_ref().ok_or_else(|| {
            Error::input("Slurm tasks hand their runs back through the cache")
                .help("give --cache DIR on the shared file system")
        })?;
        let jobs = std::path::absolute(cache.jobs()).map_err(unwritable(&cache.folder))?;
        fs::create_dir_all(&jobs).map_err(unwritable(&jobs))?;
        let size = self.array_size.map_or(usize::MAX, |size| size as usize).min(largest_array());

        let mut failures = Vec::new();
        for attempt in 0..=self.retries {
            failures.clear();
            for batch in std::mem::take(&mut unsolved).chunks(size) {
                let folder = tempfile::TempDir::with_prefix_in("array-", &jobs).map_err(unwritable(&jobs))?.keep();
                let tasks = Tasks {
                    format: 1,
                    plugins: job.settings.registry.folders().to_vec(),
                    cache: jobs.parent().map(PathBuf::from).unwrap_or_default(),
                    runs: batch.iter().map(|index| runs[*index].manifest.to_portable()).collect(),
                };
                let states = self.run_array(&folder, &tasks).inspect_err(|_| drop(fs::remove_dir_all(&folder)))?;
                let (ended, failed_before) = (Instant::now(), failures.len());
                for (task, &index) in batch.iter().enumerate() {
                    let state = states.get(&task).map_or("an unknown state", String::as_str);
                    if !appears(|| collect(index), state == "COMPLETED", ended) {
                        failures.push(describe_failure(index, state, &folder.join(format!("task-{task}.log"))));
                        unsolved.push(index);
                    }
                }
                if failures.len() == failed_before {
                    let _ = fs::remove_dir_all(&folder);
                }
            }
            if unsolved.is_empty() {
                return Ok(());
            }
            if attempt < self.retries {
                failures.iter().for_each(|failure| tracing::warn!("{failure}; submitting it again"));
            }
        }
        let help = "mend the cause, or raise --time or --memory; the finished runs are in the cache and will not be solved again";
        Err(Error::failed(format!("{} Slurm tasks failed:\n{}", failures.len(), failures.join("\n"))).help(help))
    }

    /// Submits an array and waits for it. Gives each task's last known state.
    fn run_array(&self, folder: &Path, tasks: &Tasks) -> Result<BTreeMap<usize, String>> {
        let program = std::env::current_exe().map_err(Error::failed)?;
        // Paths reach the script as arguments, so none needs quoting.
        let script = "#!/bin/sh\nexec \"$1\" task tasks.json \"$SLURM_ARRAY_TASK_ID\" --threads \"$2\"\n";
        let written =
            serde_json::to_vec(tasks).map_err(Into::into).and_then(|json| fs::write(folder.join("tasks.json"), json));
        written.and_then(|()| fs::write(folder.join("task.sh"), script)).map_err(unwritable(folder))?;

        let mut sbatch = Command::new("sbatch");
        sbatch.args(["--parsable", "--job-name=fidelift", "--no-requeue", "--ntasks=1", "--output=task-%a.log"]);
        sbatch.arg(format!("--array=0-{}", tasks.runs.len() - 1)).arg(format!("--cpus-per-task={}", self.cpus));
        let options = [("partition", &self.partition), ("time", &self.time), ("mem", &self.memory)];
        sbatch
            .args(options.iter().filter_map(|(name, value)| Some(format!("--{name}={}", value.as_ref()?))))
            .args(&self.sbatch);
        sbatch.arg("--chdir").arg(folder).arg(folder.join("task.sh")).arg(program).arg(self.cpus.to_string());

        let (array, _cancel) = Cleanup::after(|| {
            let answer = output(&mut sbatch).map_err(|why| {
                Error::input(format!("sbatch did not take the job: {why}"))
                    .help("check --partition, --time and --memory, or use --executor local")
            })?;
            let mut words = answer.lines().last().unwrap_or_default().trim().split(';').map(str::to_owned);
            let array = Array { id: words.next().unwrap_or_default(), cluster: words.next() };
            let doomed = array.clone();
            Ok::<_, Error>((array, move || doomed.cancel()))
        })?;
        array.wait(tasks.runs.len()).inspect_err(|_| array.cancel())
    }
}

impl Array {
    fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.args(self.cluster.iter().map(|cluster| format!("--clusters={cluster}")));
        command
    }

    fn cancel(&self) {
        if let Err(why) = output(self.command("scancel").arg(&self.id)) {
            tracing::warn!("could not cancel Slurm job {}: {why}", self.id);
        }
    }

    fn wait(&self, count: usize) -> Result<BTreeMap<usize, String>> {
        let bar = Bar::new(format!("Slurm job {} ({count} tasks)", self.id), count);
        let (start, mut answered, mut states) = (Instant::now(), Instant::now(), BTreeMap::new());
        loop {
            // Quick for short jobs, and light on the controller for long ones.
            std::thread::sleep((start.elapsed() / 20).clamp(Duration::from_millis(500), Duration::from_secs(30)));
            let listing = match output(self.command("squeue").args([
                "--noheader",
                "--array",
                "--states=all",
                "--format=%K %T %r",
                "--jobs",
                &self.id,
            ])) {
                Ok(listing) => listing,
                // The controller forgets a job some minutes after its end.
                Err(why) if why.contains("Invalid job id") => return Ok(states),
                Err(why) if answered.elapsed() > PATIENCE => {
                    return Err(Error::failed(format!("squeue does not answer: {why}")));
                }
                Err(_) => continue,
            };
            answered = Instant::now();
            let (mut active, mut message) = (0, String::new());
            for line in listing.lines() {
                let mut words = line.splitn(3, ' ');
                let (task, state, reason) =
                    (words.next(), words.next().unwrap_or_default(), words.next().unwrap_or_default());
                let Some(task) = task.and_then(|task| task.parse().ok()) else { continue };
                if state == "PENDING" && HOPELESS.contains(&reason) {
                    let error = Error::input(format!("Slurm job {} can never start: {reason}", self.id));
                    return Err(error.help("ask for less --time, --memory or --cpus, or for another --partition"));
                } else if state == "PENDING" {
                    message = format!("waiting: {reason}");
                }
                active += usize::from(!ENDED.contains(&state));
                states.insert(task, state.to_owned());
            }
            bar.set(count.saturating_sub(active) as u64, count as u64, message);
            if active == 0 {
                return Ok(states);
            }
        }
    }
}

/// Whether a run shows in the cache, waiting for the file system if its task says that it should.
fn appears(mut collect: impl FnMut() -> bool, is_expected: bool, since: Instant) -> bool {
    while !collect() {
        if !is_expected || since.elapsed() > FILE_DELAY {
            return false;
        }
        std::thread::sleep(Duration::from_secs(1));
    }
    true
}

fn describe_failure(run: usize, state: &str, log: &Path) -> String {
    let cause = match fs::read_to_string(log) {
        Ok(text) => text
            .lines()
            .find_map(|line| line.strip_prefix("error: "))
            .map_or(String::new(), |error| format!(" ({error})")),
        Err(_) => " (it left no log: is the cache on a file system that the nodes share?)".to_owned(),
    };
    format!("training run {} ended in {state}{cause}, see {}", run + 1, log.display())
}

/// The most tasks in one array: an index must be below MaxArraySize, and a site may also limit
/// the count.
fn largest_array() -> usize {
    let config = output(Command::new("scontrol").args(["show", "config"])).unwrap_or_default();
    let number_after = |key: &str| {
        let rest = config.split_once(key)?.1.trim_start_matches([' ', '=']);
        rest[..rest.find(|letter: char| !letter.is_ascii_digit())?].parse::<usize>().ok()
    };
    let limits = ["MaxArraySize", "max_array_tasks", "MaxJobCount"].into_iter().filter_map(number_after);
    limits.min().unwrap_or(USUAL_ARRAY_SIZE).max(1)
}

/// A command's standard output, or why it failed.
fn output(command: &mut Command) -> Result<String, String> {
    // In its own process group, so that Ctrl-C does not cut a submission off before its id is known.
    let done = std::os::unix::process::CommandExt::process_group(command, 0).stdin(Stdio::null()).output();
    let done = done.map_err(|error| format!("cannot run {}: {error}", command.get_program().display()))?;
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim().to_owned();
    if done.status.success() { Ok(text(&done.stdout)) } else { Err(text(&done.stderr)) }
}
