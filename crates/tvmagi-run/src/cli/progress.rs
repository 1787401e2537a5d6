//! Progress on standard error, and the signals that stop the work.

use std::io::{self, IsTerminal};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use std::{env, thread};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use super::{Exit, console};
use crate::base::observer::Observer;
use crate::text::printable;
use crate::{Error, Result};

const REDRAW: Duration = Duration::from_millis(100);
/// In a log, the wait between lines doubles from the first of these to the second.
const LINE_WAITS: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(60)];
/// `timeout` and job schedulers send one signal by two routes, which must count as one.
const SAME_SIGNAL: Duration = Duration::from_millis(100);

/// The program's [`Observer`]. Drop it before printing, which clears its bar.
pub(super) struct Progress {
    stop: Arc<AtomicBool>,
    meter: Option<Mutex<Meter>>,
}

impl Progress {
    pub(super) fn shown() -> Result<Self> {
        Ok(Self { stop: catch_signals()?, meter: Some(Mutex::new(Meter::new())) })
    }

    pub(super) fn hidden() -> Result<Self> {
        Ok(Self { stop: catch_signals()?, meter: None })
    }
}

impl Observer for Progress {
    fn progress(&self, task: &str, done: u64, total: Option<u64>) {
        // No worker should wait to report what another is reporting.
        if let Some(mut meter) = self.meter.as_ref().and_then(|meter| meter.try_lock().ok()) {
            meter.update(task, done, total);
        }
    }

    fn interrupted(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }
}

/// The first SIGINT or SIGTERM sets the returned flag. A later one ends the process at once.
fn catch_signals() -> Result<Arc<AtomicBool>> {
    let (stop, insist) = (Arc::<AtomicBool>::default(), Arc::<AtomicBool>::default());
    let failed = |cause| Error::failed(format!("cannot listen for signals: {cause}"));
    for signal in [SIGINT, SIGTERM] {
        flag::register_conditional_shutdown(signal, Exit::Interrupted as i32, insist.clone())
            .and_then(|_| flag::register(signal, stop.clone()))
            .map_err(failed)?;
    }
    // Once this signal is caught, a file past the size limit is an error like a full disk.
    #[cfg(unix)]
    flag::register(signal_hook::consts::SIGXFSZ, Arc::default()).map_err(failed)?;
    let watched = stop.clone();
    let watch = move || {
        while !watched.load(Ordering::Relaxed) {
            thread::sleep(SAME_SIGNAL);
        }
        thread::sleep(SAME_SIGNAL);
        insist.store(true, Ordering::SeqCst);
    };
    thread::Builder::new().spawn(watch).map_err(failed)?;
    Ok(stop)
}

struct Meter {
    /// `None` where standard error takes plain lines.
    bar: Option<ProgressBar>,
    task: String,
    /// When the task was first seen, and how much was done by then: a resumed one starts midway.
    began: (Instant, u64),
    shown: Instant,
    wait: Duration,
}

impl Meter {
    fn new() -> Self {
        let is_live = io::stderr().is_terminal() && env::var("TERM").is_ok_and(|t| t != "dumb");
        let bar = is_live.then(ProgressBar::no_length);
        let (now, wait) = (Instant::now(), if is_live { REDRAW } else { LINE_WAITS[0] });
        Self { bar, task: String::new(), began: (now, 0), shown: now, wait }
    }

    fn update(&mut self, task: &str, done: u64, total: Option<u64>) {
        let now = Instant::now();
        if task != self.task || done < self.began.1 {
            task.clone_into(&mut self.task);
            self.began = (now, done);
        }
        if now - self.shown < self.wait {
            return;
        }
        self.shown = now;
        let status = status(done, total, done - self.began.1, now - self.began.0);
        let Some(bar) = &self.bar else {
            self.wait = (2 * self.wait).min(LINE_WAITS[1]);
            return console::note(format_args!("{}: {status}", printable(task)));
        };
        let template = match total {
            Some(_) => "{prefix} [{bar:24}] {wide_msg}",
            None => "{prefix} {spinner} {wide_msg}",
        };
        let style = ProgressStyle::with_template(template).expect("the templates are valid");
        bar.set_style(style.progress_chars("=> "));
        bar.set_prefix(printable(task));
        bar.set_length(total.unwrap_or(0));
        bar.set_position(done);
        bar.set_message(status);
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        if let Some(bar) = &self.bar {
            bar.finish_and_clear();
        }
    }
}

/// How far the task is, and how long it has left if `advanced` units took `elapsed`.
fn status(done: u64, total: Option<u64>, advanced: u64, elapsed: Duration) -> String {
    let Some(total) = total else { return format!("step {done}") };
    let left = elapsed.as_secs_f64() * total.saturating_sub(done) as f64 / advanced as f64;
    match Duration::try_from_secs_f64(left.ceil()) {
        Ok(left) => format!("{done} of {total}, {} left", HumanDuration(left)),
        Err(_) => format!("{done} of {total}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_time_left_follows_the_pace_of_this_process() {
        let elapsed = Duration::from_secs(10);
        assert_eq!(status(700, Some(1000), 100, elapsed), "700 of 1000, 30 seconds left");
        assert_eq!(status(700, Some(1000), 0, elapsed), "700 of 1000");
        assert_eq!(status(12, None, 12, elapsed), "step 12");
    }
}
