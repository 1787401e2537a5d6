//! Progress on standard error.

use std::env;
use std::io::{self, IsTerminal};
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use super::console;
use super::signals::Signals;
use crate::text::printable;
use crate::{Options, Result, Update};

const REDRAW: Duration = Duration::from_millis(100);
/// In a log, the wait between lines doubles from the first of these to the second.
const LINE_WAITS: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(60)];

/// Shows how the work is going, and stops it on a signal.
pub(super) struct Progress {
    signals: Signals,
    is_shown: bool,
}

impl Progress {
    pub(super) fn start(is_shown: bool) -> Result<Self> {
        Ok(Self { signals: Signals::catch()?, is_shown })
    }

    /// Does `work` under `options`. The bar is cleared when it ends.
    pub(super) fn during<T>(self, options: Options, work: impl FnOnce(&Options) -> T) -> T {
        let (stop, is_shown) = (Arc::clone(&self.signals.stop), self.is_shown);
        let meter = is_shown.then(|| Mutex::new(Meter::new()));
        let show = move |update: Update| match update {
            Update::Progress { task, done, total } => {
                // No worker should wait to report what another is reporting.
                if let Some(mut meter) = meter.as_ref().and_then(|meter| meter.try_lock().ok()) {
                    meter.update(task, done, total);
                }
            }
            Update::Note(line) if is_shown => console::note(line),
            Update::Note(_) => {}
            Update::Warning(message) => console::warning(message),
        };
        work(&options.on_update(show).stop_when(move || stop.load(Ordering::Relaxed)))
    }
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
