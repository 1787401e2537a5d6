//! Running independent fits side by side.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use crate::base::observer::Observer;
use crate::problem::settings::Backend;
use crate::{Error, ErrorKind, Result};

/// What a job sees as its observer: it reports the whole batch's progress in place of its own.
struct JobObserver<'c> {
    observer: &'c dyn Observer,
    task: &'c str,
    total: usize,
    done: AtomicUsize,
    /// The first error, which stops the other jobs too.
    error: OnceLock<Error>,
}

impl Observer for JobObserver<'_> {
    fn progress(&self, _: &str, _: u64, _: Option<u64>) {
        self.observer.progress(self.task, self.done.load(Relaxed) as u64, Some(self.total as u64));
    }

    fn interrupted(&self) -> bool {
        self.error.get().is_some() || self.observer.interrupted()
    }
}

/// How many fits can run at once. A GPU has one handle to cuBLAS, which they cannot share.
pub(crate) fn workers_on(backend: &Backend) -> usize {
    if backend.is_on_gpu() { 1 } else { rayon::current_num_threads() }
}

/// Runs every job, `workers` at a time, on as many threads in all as the current pool has.
///
/// Each worker has a rayon pool of its own. In a shared one, a fit that waits for its own
/// parallel work would steal another fit, and be timed for both.
pub(crate) fn run_jobs(
    jobs: &[usize],
    workers: usize,
    task: &str,
    observer: &dyn Observer,
    run: impl Fn(usize, &dyn Observer) -> Result<()> + Sync,
) -> Result<()> {
    let (done, error) = Default::default();
    let shared = JobObserver { observer, task, total: jobs.len(), done, error };
    let next = AtomicUsize::new(0);
    let work = || {
        while let Some(&job) = jobs.get(next.fetch_add(1, Relaxed)) {
            shared.check()?;
            run(job, &shared)?;
            shared.done.fetch_add(1, Relaxed);
            shared.progress(task, 0, None);
        }
        Ok(())
    };
    let threads = rayon::current_num_threads();
    let workers = workers.min(threads).min(jobs.len());
    let in_own_pool = |worker: usize| {
        let share = threads / workers + usize::from(worker < threads % workers);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(share).build().map_err(|cause| {
            Error::failed(format!("cannot start a thread: {cause}"))
                .help("ask for fewer with --threads")
        });
        if let Err(error) = pool.and_then(|pool| pool.install(work)) {
            let _ = shared.error.set(error);
        }
    };
    thread::scope(|scope| {
        for worker in 0..workers {
            scope.spawn(move || in_own_pool(worker));
        }
    });
    shared.error.into_inner().map_or(Ok(()), Err)
}

/// Runs one fit. Its error or panic becomes a message, so that the rest go on; only an
/// interruption is passed up.
pub(crate) fn attempt<T>(fit: impl FnOnce() -> Result<T>) -> Result<Result<T, String>> {
    match catch_unwind(AssertUnwindSafe(fit)) {
        Ok(Err(error)) if error.kind() == ErrorKind::Interrupted => Err(error),
        Ok(result) => Ok(result.map_err(|error| error.sentence())),
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
            Ok(Err(format!("a bug in tvmagi stopped the fit: {text}")))
        }
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::sync::Mutex;

    use rayon::prelude::*;

    use super::*;
    use crate::base::observer::Silent;

    #[test]
    fn every_job_runs_once_and_never_inside_another() {
        thread_local!(static BUSY: Cell<bool> = const { Cell::new(false) });
        let (jobs, ran): (Vec<usize>, _) = ((0..200).collect(), Mutex::new(Vec::new()));
        let job = |job, _: &dyn Observer| {
            assert!(!BUSY.replace(true));
            (0..50).into_par_iter().for_each(|_| thread::yield_now());
            BUSY.set(false);
            ran.lock().unwrap().push(job);
            Ok(())
        };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(4).build().unwrap();
        pool.install(|| run_jobs(&jobs, 4, "", &Silent, job)).unwrap();
        let mut ran = ran.into_inner().unwrap();
        ran.sort_unstable();
        assert_eq!(ran, jobs);
    }

    #[test]
    fn one_worker_does_the_jobs_in_turn_with_all_the_threads() {
        let (jobs, ran): (Vec<usize>, _) = ((0..20).collect(), Mutex::new(Vec::new()));
        let job = |job, _: &dyn Observer| {
            ran.lock().unwrap().push((job, rayon::current_num_threads()));
            Ok(())
        };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
        pool.install(|| run_jobs(&jobs, 1, "", &Silent, job)).unwrap();
        assert!(ran.into_inner().unwrap().into_iter().eq(jobs.into_iter().map(|job| (job, 3))));
    }

    #[test]
    fn the_error_that_stopped_the_jobs_is_the_one_returned() {
        let job = |job, observer: &dyn Observer| match job {
            3 => Err(Error::failed("the disk is full")),
            _ => observer.check(),
        };
        let error = run_jobs(&(0..50).collect::<Vec<_>>(), 2, "", &Silent, job).unwrap_err();
        assert_eq!(error.to_string(), "the disk is full");
    }

    #[test]
    fn only_an_interruption_gets_past_an_attempt() {
        let panicked = attempt::<()>(|| panic!("index {} is out of range", 7));
        assert!(panicked.unwrap().unwrap_err().ends_with("index 7 is out of range"));
        assert_eq!(attempt::<()>(|| Err(Error::input("bad"))).unwrap(), Err("bad".to_owned()));
        assert!(attempt::<()>(|| Err(Error::interrupted())).is_err());
    }
}
