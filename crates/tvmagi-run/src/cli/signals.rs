//! The signals that stop the work.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{SigId, flag, low_level};

use super::Exit;
use crate::{Error, Result};

/// `timeout` and job schedulers send one signal by two routes, which must count as one.
const SAME_SIGNAL: Duration = Duration::from_millis(100);

/// While this lives, the first SIGINT or SIGTERM sets `stop`, and a later one ends the process.
pub(super) struct Signals {
    pub stop: Arc<AtomicBool>,
    actions: Vec<SigId>,
}

impl Signals {
    pub(super) fn catch() -> Result<Self> {
        let failed = |cause| Error::failed(format!("cannot listen for signals: {cause}"));
        let mut signals = Self { stop: Arc::default(), actions: Vec::new() };
        let insist = Arc::<AtomicBool>::default();
        for signal in [SIGINT, SIGTERM] {
            let code = Exit::Interrupted as i32;
            let end = flag::register_conditional_shutdown(signal, code, insist.clone());
            signals.actions.push(end.map_err(failed)?);
            signals.actions.push(flag::register(signal, signals.stop.clone()).map_err(failed)?);
        }
        // Once this signal is caught, a file past the size limit is an error like a full disk.
        #[cfg(unix)]
        signals
            .actions
            .push(flag::register(signal_hook::consts::SIGXFSZ, Arc::default()).map_err(failed)?);
        let stop = Arc::downgrade(&signals.stop);
        let watch = move || {
            while stop.upgrade().is_some_and(|stop| !stop.load(Ordering::Relaxed)) {
                thread::sleep(SAME_SIGNAL);
            }
            thread::sleep(SAME_SIGNAL);
            insist.store(true, Ordering::SeqCst);
        };
        thread::Builder::new().spawn(watch).map_err(failed)?;
        Ok(signals)
    }
}

impl Drop for Signals {
    fn drop(&mut self) {
        for &action in &self.actions {
            low_level::unregister(action);
        }
    }
}
