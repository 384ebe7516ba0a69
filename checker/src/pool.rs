//! The worker pool of campaigns, litmus suites and searches.
//!
//! Jobs are done on several threads, and their results are handed over in the order of the jobs. So
//! what a command finds does not depend on the number of threads, or on which of them is faster.

use std::collections::BTreeMap;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rayon::{ThreadPool, ThreadPoolBuilder};

/// How many results of each thread may wait to be taken. With a bound, memory stays flat while the
/// caller is busy, as when it minimizes a failure.
const WAITING_RESULTS: usize = 8;

/// Workers, which keep their state from job to job, and a thread for each.
///
/// A worker never changes its thread. Otherwise the small buffers of two would share cache lines.
pub struct Pool<Worker> {
    workers: Vec<Mutex<Worker>>,
    /// `None` if there are no workers, or if the system refused more threads.
    threads: Option<ThreadPool>,
}

impl<Worker: Send> Pool<Worker> {
    /// Starts a thread for each of `workers`. If the system refuses, `in_order` does its jobs on the
    /// calling thread.
    pub fn new(workers: Vec<Worker>) -> Self {
        let builder = ThreadPoolBuilder::new().num_threads(workers.len());
        let threads = if workers.is_empty() { None } else { builder.build().ok() };
        Self { workers: workers.into_iter().map(Mutex::new).collect(), threads }
    }

    /// Gives the caller each worker between jobs, as to collect what it has counted.
    pub fn workers(&mut self) -> impl ExactSizeIterator<Item = &mut Worker> {
        self.workers
            .iter_mut()
            .map(|worker| worker.get_mut().unwrap_or_else(PoisonError::into_inner))
    }

    /// Has every worker do `work` once, each on its own thread, and returns what each returned.
    pub fn broadcast<Done: Send>(
        &mut self,
        work: impl Fn(&mut Worker) -> Done + Sync,
    ) -> Vec<Done> {
        match &self.threads {
            Some(threads) => {
                threads.broadcast(|thread| work(&mut lock(&self.workers[thread.index()])))
            }
            None => self.workers().map(work).collect(),
        }
    }

    /// Has the workers do `work` on each of `jobs`, while `consume` takes the results on the calling
    /// thread, in the order of the jobs. Returns what `consume` does. Once that has returned, the jobs
    /// that have begun are waited for, and no more begin.
    ///
    /// With a worker of its `own`, the calling thread does a job whenever it would otherwise wait.
    pub fn in_order<Job, Done: Send, T>(
        &mut self,
        own: Option<&mut Worker>,
        jobs: impl Iterator<Item = Job> + Send,
        work: impl Fn(&mut Worker, Job) -> Done + Sync,
        consume: impl FnOnce(Results<'_, Done>) -> T,
    ) -> T {
        let jobs = Mutex::new(jobs.fuse().enumerate());
        let do_next_job = &|worker: &mut Worker| {
            let (number, job) = lock(&jobs).next()?;
            Some((number, work(worker, job)))
        };
        let (sender, receiver) = mpsc::sync_channel(WAITING_RESULTS * self.workers.len());
        let consume_with = |mut own: Option<&mut Worker>| {
            let do_own_job = &mut || do_next_job(own.as_deref_mut()?);
            consume(Results { receiver, do_own_job, early: BTreeMap::new(), wanted: 0 })
        };
        let Some(threads) = &self.threads else {
            drop(sender);
            return consume_with(own.or(self.workers().next()));
        };
        let workers = &self.workers;
        threads.in_place_scope(|scope| {
            scope.spawn_broadcast(move |_, thread| {
                let worker = &mut lock(&workers[thread.index()]);
                while do_next_job(worker).is_some_and(|done| sender.send(done).is_ok()) {}
            });
            consume_with(own)
        })
    }
}

/// A panic on a thread of the pool reaches the caller anyway, so a poisoned lock needs no report.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The results of a pool's jobs, in the order of the jobs.
pub struct Results<'a, Done> {
    receiver: Receiver<(usize, Done)>,
    /// Does a job on the calling thread, if that has a worker and a job is left.
    do_own_job: &'a mut dyn FnMut() -> Option<(usize, Done)>,
    /// The results that have overtaken the `wanted` one, by the numbers of their jobs.
    early: BTreeMap<usize, Done>,
    wanted: usize,
}

impl<Done> Results<'_, Done> {
    /// The result of the next job in order. It fails if there are no more, or after waiting `timeout`,
    /// so that the caller can attend to other things. Results that come early are kept for their turn.
    /// If the calling thread has a worker, it does jobs rather than wait, and may then overrun
    /// `timeout`.
    pub fn next_within(&mut self, timeout: Duration) -> Result<Done, RecvTimeoutError> {
        let started = Instant::now();
        loop {
            if let Some(done) = self.early.remove(&self.wanted) {
                self.wanted += 1;
                return Ok(done);
            }
            let (number, done) = match self.receiver.try_recv().ok().or_else(&mut *self.do_own_job)
            {
                Some(ready) => ready,
                None => self.receiver.recv_timeout(timeout.saturating_sub(started.elapsed()))?,
            };
            self.early.insert(number, done);
        }
    }
}

impl<Done> Iterator for Results<'_, Done> {
    type Item = Done;

    fn next(&mut self) -> Option<Done> {
        self.next_within(Duration::MAX).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_come_in_the_order_of_their_jobs() {
        for (threads, has_own) in [(0, true), (1, false), (3, false), (3, true)] {
            let mut pool = Pool::new(vec![0; threads]);
            let mut own = has_own.then_some(0);
            let square = |jobs_done: &mut usize, job: u64| {
                std::thread::sleep(Duration::from_micros(job % 3 * 200));
                *jobs_done += 1;
                job * job
            };
            let results: Vec<_> = pool.in_order(own.as_mut(), 0..100, square, |all| all.collect());
            assert_eq!(results, Vec::from_iter((0..100).map(|job| job * job)));
            assert_eq!(pool.workers().map(|jobs| *jobs).chain(own).sum::<usize>(), 100);
        }
    }

    #[test]
    fn endless_jobs_stop_with_their_consumer() {
        let mut pool = Pool::new(vec![(); 2]);
        assert_eq!(pool.in_order(None, 0_u64.., |(), job| job, |mut all| all.nth(5)), Some(5));
    }

    #[test]
    fn a_job_that_is_not_done_times_out() {
        let (release, released) = mpsc::channel::<()>();
        let mut pool = Pool::new(vec![released]);
        let wait = |released: &mut Receiver<()>, ()| released.recv().is_ok();
        pool.in_order(None, std::iter::once(()), wait, |mut results| {
            assert_eq!(results.next_within(Duration::ZERO), Err(RecvTimeoutError::Timeout));
            release.send(()).unwrap();
            assert_eq!(Vec::from_iter(results), [true]);
        });
    }
}
