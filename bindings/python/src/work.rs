//! Running the library without the GIL, while Python stays able to show progress and to stop it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use std::{mem, panic, thread};

use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use tvmagi_run::{Options, Result, Update};

use crate::error::{FitError, exception};

/// How often Python is given the progress, and its signal handlers are run.
const TICK: Duration = Duration::from_millis(100);
/// As large as the stack of a program's main thread.
const STACK_BYTES: usize = 8 << 20;

/// Each call has threads of its own. Rayon's global pool would hang in a process that
/// `multiprocessing` has forked, since a fork copies the pool but not its threads.
fn pool(threads: Option<usize>) -> PyResult<ThreadPool> {
    let builder = ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0));
    let failed = |cause| FitError::new_err(format!("cannot start the threads: {cause}"));
    builder.stack_size(STACK_BYTES).build().map_err(failed)
}

/// For short work.
pub(crate) fn detached<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<T> + Send,
) -> PyResult<T> {
    let pool = pool(None)?;
    py.detach(|| pool.install(work)).map_err(exception)
}

/// What the work has said since Python last looked.
#[derive(Default)]
struct News {
    progress: Option<(String, u64, Option<u64>)>,
    warnings: Vec<String>,
}

#[derive(Default)]
struct Shared {
    news: Mutex<News>,
    should_stop: AtomicBool,
}

impl Shared {
    fn news(&self) -> MutexGuard<'_, News> {
        self.news.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn hear(&self, update: Update) {
        match update {
            Update::Progress { task, done, total } => {
                // No worker should wait to report what another is reporting.
                if let Ok(mut news) = self.news.try_lock() {
                    news.progress = Some((task.to_owned(), done, total));
                }
            }
            Update::Warning(message) => self.news().warnings.push(message.to_owned()),
            _ => {}
        }
    }

    fn show(&self, on_progress: &Bound<'_, PyAny>) -> PyResult<()> {
        on_progress.py().check_signals()?;
        let progress = self.news().progress.take();
        progress.map_or(Ok(()), |progress| on_progress.call1(progress).map(drop))
    }
}

/// For long work. It gives the result, and the warnings that were raised on the way.
///
/// An exception in a signal handler or in `on_progress` stops the work, and is raised once the
/// checkpoint is saved. A second one is raised at once, and leaves the work to end by itself.
pub(crate) fn watched<T: Send + 'static>(
    options: Options,
    threads: Option<usize>,
    on_progress: &Bound<'_, PyAny>,
    work: impl FnOnce(&Options) -> Result<T> + Send + 'static,
) -> PyResult<(T, Vec<String>)> {
    let (py, shared, pool) = (on_progress.py(), Arc::<Shared>::default(), pool(threads)?);
    let (listener, stopper) = (Arc::clone(&shared), Arc::clone(&shared));
    let options = options
        .on_update(move |update| listener.hear(update))
        .stop_when(move || stopper.should_stop.load(Ordering::Relaxed));
    // Nothing is sent: the channel closes when the work ends, also by a panic.
    let (running, mut ended) = mpsc::channel::<()>();
    let worker = thread::Builder::new().spawn(move || {
        let _running = running;
        pool.install(|| work(&options))
    })?;

    let mut raised: Option<PyErr> = None;
    let mut is_running = || {
        let ended = &mut ended;
        py.detach(move || ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout))
    };
    while is_running() {
        if raised.is_some() {
            py.check_signals()?;
        } else if let Err(error) = shared.show(on_progress) {
            shared.should_stop.store(true, Ordering::Relaxed);
            raised = Some(error);
        }
    }
    match (worker.join().unwrap_or_else(|cause| panic::resume_unwind(cause)), raised) {
        (Ok(found), None) => Ok((found, mem::take(&mut shared.news().warnings))),
        (Err(error), None) => Err(exception(error)),
        (Ok(_), Some(raised)) => Err(raised),
        (Err(error), Some(raised)) => {
            // The library's message says how to resume.
            raised.value(py).call_method1("add_note", (error.to_string(),))?;
            Err(raised)
        }
    }
}
