//! A job array that has been submitted: waiting for it, and cancelling it.

use std::collections::BTreeMap;
use std::process::Command;
use std::time::{Duration, Instant};

use fidelift_plugin::{Error, Result};

use super::commands::{command, output};
use crate::support::progress::{Observer, Tracker};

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
/// Reasons for pending that only a changed request would lift, in the partition that gave them.
const HOPELESS: [&str; 3] = ["PartitionTimeLimit", "PartitionNodeLimit", "PartitionConfig"];
/// How long the controller may stay silent.
pub const PATIENCE: Duration = Duration::from_secs(600);
/// What Slurm says of a job some minutes after its end.
const FORGOTTEN: &str = "Invalid job id";

#[derive(Clone)]
pub struct Array {
    pub id: String,
    cluster: Option<String>,
}

/// One line of squeue's listing.
struct Listed {
    /// `None` where a line stands for several tasks.
    task: Option<usize>,
    state: String,
    partitions: String,
    reason: String,
}

impl Array {
    /// From the answer of `sbatch --parsable`, which is `ID` or `ID;CLUSTER`. A site's wrapper may add other lines.
    pub fn from_answer(answer: &str) -> Option<Self> {
        answer.lines().rev().find_map(|line| {
            let mut words = line.trim().split(';').map(str::to_owned);
            let id = words.next().filter(|id| id.parse::<u64>().is_ok())?;
            Some(Self { id, cluster: words.next() })
        })
    }

    fn command(&self, program: &str) -> Command {
        command(program, self.cluster.as_deref())
    }

    /// Says whether the array is now sure to end.
    pub fn cancel(&self, patience: Duration) -> bool {
        let cancelled = output(self.command("scancel").arg(&self.id), patience);
        cancelled
            .inspect_err(|why| tracing::warn!("could not cancel Slurm job {}, which may still run: {why}", self.id))
            .is_ok()
    }

    /// Waits until all tasks have ended, and gives each one's last known state.
    ///
    /// `could_start_in` says whether the request fits a partition.
    pub fn wait(
        &self,
        count: usize,
        observer: &dyn Observer,
        could_start_in: &dyn Fn(&str) -> bool,
    ) -> Result<BTreeMap<usize, String>> {
        let tracker = Tracker::begin(observer, &format!("Slurm job {} ({count} tasks)", self.id), count);
        let start = Instant::now();
        let mut answered = start;
        let mut states = BTreeMap::new();
        let mut has_a_partition = false;
        loop {
            // Quick for short jobs, and light on the controller for long ones.
            std::thread::sleep((start.elapsed() / 20).clamp(Duration::from_millis(500), Duration::from_secs(30)));
            tracker.check_cancelled()?;
            let listing = match self.list() {
                Ok(listing) => listing,
                Err(why) if why.contains(FORGOTTEN) => return Ok(states),
                Err(why) if answered.elapsed() > PATIENCE => {
                    return Err(Error::failed(format!("Slurm does not answer about job {}: {why}", self.id))
                        .help("run this again later: the tasks that finish meanwhile put their runs into the cache"));
                }
                Err(_) => continue,
            };
            answered = Instant::now();
            if listing.is_empty() && !self.is_over() {
                continue;
            }
            let mut message = String::new();
            for Listed { partitions, reason, .. } in listing.iter().filter(|listed| listed.state == "PENDING") {
                // With several partitions, the reason is that of whichever was tried last.
                if HOPELESS.contains(&reason.as_str()) && !has_a_partition {
                    has_a_partition = partitions.contains(',')
                        && partitions.split(',').any(|name| self.has_time_in(name) && could_start_in(name));
                    if !has_a_partition {
                        return Err(Error::input(format!("Slurm job {} can never start: {reason}", self.id))
                            .help("ask for less --time, --memory or --cpus, or for another --partition"));
                    }
                }
                message = format!("waiting: {reason}");
            }
            let active = listing.iter().filter(|listed| !ENDED.contains(&listed.state.as_str())).count();
            states.extend(listing.into_iter().filter_map(|listed| Some((listed.task?, listed.state))));
            tracker.set(count.saturating_sub(active) as u64, count as u64, &message)?;
            if active == 0 {
                return Ok(states);
            }
        }
    }

    fn list(&self) -> Result<Vec<Listed>, String> {
        let options = ["--noheader", "--all", "--array", "--states=all", "--format=%K|%T|%P|%r", "--jobs", &self.id];
        let listing = output(self.command("squeue").args(options), PATIENCE)?;
        let listed = |line: &str| match line.trim().splitn(4, '|').collect::<Vec<_>>()[..] {
            [task, state, partitions, reason] => Some(Listed {
                task: task.parse().ok(),
                state: state.into(),
                partitions: partitions.into(),
                reason: reason.into(),
            }),
            _ => None,
        };
        Ok(listing.lines().filter_map(listed).collect())
    }

    /// Whether a partition allows the tasks' time limit, which a trial submission does not check.
    fn has_time_in(&self, partition: &str) -> bool {
        let seconds_of = |kind: &str, name: &str, key: &str| {
            let shown = output(self.command("scontrol").args(["show", kind, name]), PATIENCE).ok()?;
            seconds(shown.split_whitespace().find_map(|word| word.strip_prefix(key))?)
        };
        let asked = seconds_of("job", &self.id, "TimeLimit=");
        asked.zip(seconds_of("partition", partition, "MaxTime=")).is_none_or(|(asked, allowed)| asked <= allowed)
    }

    /// A second opinion on an empty listing, which a site's filter gives for a running job too.
    fn is_over(&self) -> bool {
        match output(self.command("scontrol").args(["show", "job", &self.id]), PATIENCE) {
            Ok(shown) => {
                let mut states = shown.split_whitespace().filter_map(|word| word.strip_prefix("JobState="));
                states.all(|state| ENDED.contains(&state))
            }
            // Without scontrol, the listing is all there is.
            Err(why) => why.contains(FORGOTTEN) || why.starts_with("cannot run"),
        }
    }
}

/// A time limit as scontrol shows it: `[DAYS-]HOURS:MINUTES:SECONDS` or `UNLIMITED`.
fn seconds(limit: &str) -> Option<u64> {
    if limit == "UNLIMITED" {
        return Some(u64::MAX);
    }
    let parts = limit.rsplit(['-', ':']).zip([1, 60, 3600, 86_400]);
    parts.map(|(part, unit)| Some(unit * part.parse::<u64>().ok()?)).sum()
}
