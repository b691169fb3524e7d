//! Where the fine runs of a family are solved: on this machine's cores, or by Slurm.

mod slurm;
pub(crate) mod task;

use std::sync::atomic::{AtomicUsize, Ordering};

use fidelift_plugin::{Error, Result};
pub use slurm::Slurm;

use crate::case::{Case, High};
use crate::machine;
use crate::pipeline::Job;
use crate::pipeline::fine::{self, Fine, Use};
use crate::progress::Bar;

#[derive(Clone, Debug)]
pub enum Executor {
    Local,
    Slurm(Slurm),
}

fn high(run: &Case) -> &High {
    run.high.as_ref().expect("a training run has both fidelities")
}

/// The fine side of each run, solving only what the cache lacks.
pub fn fine_runs(job: &Job, runs: &[Case]) -> Result<Vec<Fine>> {
    let mut fines: Vec<Option<Fine>> =
        runs.iter().map(|run| fine::recall(job, run, high(run), Use::Training)).collect();
    let missing = |fines: &[Option<Fine>]| (0..runs.len()).filter(|index| fines[*index].is_none()).collect::<Vec<_>>();
    if let Executor::Slurm(slurm) = &job.settings.executor {
        // Results that another solver wrote are only read, which is done here.
        let unsolved: Vec<usize> =
            missing(&fines).into_iter().filter(|index| high(&runs[*index]).fidelity.solver().is_some()).collect();
        slurm.solve(job, runs, unsolved, &mut |index| {
            fines[index] = fine::recall(job, &runs[index], high(&runs[index]), Use::Training)
                .map(|fine| Fine { cached: false, ..fine });
            fines[index].is_some()
        })?;
    }
    let missing = missing(&fines);
    if !missing.is_empty() {
        let workers = workers(job.settings.threads, runs, machine::free_memory());
        let steps = missing.iter().map(|index| high(&runs[*index]).fidelity.times.len()).sum();
        let bar = Bar::new(format!("{} fine training runs", missing.len()), steps);
        let solved = side_by_side(&missing, workers, |&index| {
            let fine = fine::obtain(
                job,
                &runs[index],
                high(&runs[index]),
                Use::Training,
                job.settings.threads / workers,
                &bar,
            );
            fine.map_err(|error| error.context(format!("training run {}", index + 1)))
        })?;
        missing.iter().zip(solved).for_each(|(index, fine)| fines[*index] = Some(fine));
    }
    Ok(fines.into_iter().flatten().collect())
}

/// How many runs fit side by side.
fn workers(threads: usize, runs: &[Case], free: Option<u64>) -> usize {
    let need = |run: &Case| {
        let mesh = high(run).fidelity.mesh();
        // Generous bytes per node for a direct solver, whose factor fills in more in 3D.
        mesh.node_count() as u64 * [1_000, 3_000, 20_000][mesh.dimension - 1]
    };
    let largest = runs.iter().map(need).max().unwrap_or(1);
    free.map_or(threads, |free| (free / largest) as usize).clamp(1, threads.min(runs.len()).max(1))
}

/// Maps items on some threads, keeping their order. After an error no new item is begun.
pub fn side_by_side<T: Sync, U: Send>(
    items: &[T],
    workers: usize,
    work: impl Fn(&T) -> Result<U> + Sync,
) -> Result<Vec<U>> {
    let next = AtomicUsize::new(0);
    let take_turns = || {
        let mut done = Vec::new();
        loop {
            let index = next.fetch_add(1, Ordering::Relaxed);
            let Some(item) = items.get(index) else { return done };
            done.push((index, work(item).inspect_err(|_| next.store(items.len(), Ordering::Relaxed))));
        }
    };
    let joined: std::thread::Result<Vec<_>> = std::thread::scope(|scope| {
        let threads: Vec<_> = (0..workers.min(items.len())).map(|_| scope.spawn(take_turns)).collect();
        threads.into_iter().map(|thread| thread.join()).collect()
    });
    let mut done: Vec<_> =
        joined.map_err(|_| Error::failed("a worker thread panicked"))?.into_iter().flatten().collect();
    done.sort_by_key(|(index, _)| *index);
    done.into_iter().map(|(_, result)| result).collect()
}
