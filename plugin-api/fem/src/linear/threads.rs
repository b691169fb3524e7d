//! A run's own threads. Work is divided so that no sum depends on their number or their timing.

use rayon::ThreadPool;
use rayon::prelude::*;

/// Work on fewer nodes is done before another thread has woken.
const WORTH_SHARING: usize = 10_000;

#[derive(Debug, Default)]
pub(crate) struct Threads(Option<ThreadPool>);

impl Threads {
    /// If the system refuses more threads, the work is done on this one.
    pub fn new(allowed: usize, nodes: usize) -> Self {
        let count = allowed.min(nodes / WORTH_SHARING);
        Self((count > 1).then(|| rayon::ThreadPoolBuilder::new().num_threads(count).build().ok()).flatten())
    }

    pub fn count(&self) -> usize {
        self.0.as_ref().map_or(1, ThreadPool::current_num_threads)
    }

    /// Whether work on this many nodes is spread over threads.
    pub fn share(&self, nodes: usize) -> bool {
        self.0.is_some() && nodes >= WORTH_SHARING
    }

    pub fn join<A: Send, B: Send>(
        &self,
        nodes: usize,
        a: impl FnOnce() -> A + Send,
        b: impl FnOnce() -> B + Send,
    ) -> (A, B) {
        match &self.0 {
            Some(pool) if self.share(nodes) => pool.join(a, b),
            _ => (a(), b()),
        }
    }

    /// Calls `work` with each stretch of the values, and the index at which it starts.
    pub fn split<T: Send>(&self, values: &mut [T], work: impl Fn(usize, &mut [T]) + Sync) {
        self.split_by(4096, values, work);
    }

    pub fn split_by<T: Send>(&self, stretch: usize, values: &mut [T], work: impl Fn(usize, &mut [T]) + Sync) {
        let work = |(index, part)| work(index * stretch, part);
        match &self.0 {
            Some(pool) => pool.install(|| values.par_chunks_mut(stretch).enumerate().for_each(work)),
            None => values.chunks_mut(stretch).enumerate().for_each(work),
        }
    }
}
