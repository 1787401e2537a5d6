//! Integration from break to break, by whichever method suits each stretch.

use tvmagi_graph::model::Timing;

use super::explicit::DormandPrince;
use super::progress::{Equations, Progress, Requests};
use super::{Failure, implicit};

const DEFAULT_TOLERANCE: f64 = 1e-8;
const DEFAULT_BUDGET: usize = 200_000;
/// The budget grows by this much for each break, after which the steps start small again.
const STEPS_PER_BREAK: usize = 50;
/// The share of the whole span that makes [`Progress::negligible_step`].
const NEGLIGIBLE_STEP: f64 = 1e-7;

/// A solution at the requested times.
#[derive(Clone, Debug)]
pub(crate) struct Trajectory {
    width: usize,
    values: Vec<f64>,
}

impl Trajectory {
    /// Every component at the requested time with this index.
    pub(crate) fn at(&self, index: usize) -> &[f64] {
        &self.values[index * self.width..][..self.width]
    }

    /// One component at every requested time.
    pub(crate) fn series(&self, component: usize) -> Vec<f64> {
        self.values.iter().skip(component).step_by(self.width).copied().collect()
    }
}

/// Integrates any right-hand side. It keeps its scratch space between calls, and nothing else.
///
/// Tolerances follow each state's own size and the span of time, so units cannot matter.
#[derive(Clone, Debug)]
pub(crate) struct Integrator {
    /// No step crosses a break or a landmark.
    pub(super) timing: Timing,
    /// The right-hand side is never asked for nearer to a break than this.
    pub(super) margin: f64,
    /// Steps allowed in one call, beyond those that end on a requested time or a landmark.
    pub(super) budget: usize,
    pub(super) progress: Progress,
    explicit: DormandPrince,
}

struct Plain<F>(F);

impl<F: FnMut(f64, &[f64], &mut [f64])> Equations for Plain<F> {
    fn rates(&mut self, time: f64, state: &[f64], out: &mut [f64]) {
        self.0(time, state, out);
    }
}

/// Equations between two breaks, which rounding cannot take past either.
struct Between<'e, E> {
    equations: &'e mut E,
    earliest: f64,
    latest: f64,
}

impl<E: Equations> Equations for Between<'_, E> {
    fn has_jacobian(&self) -> bool {
        self.equations.has_jacobian()
    }

    fn rates(&mut self, time: f64, state: &[f64], out: &mut [f64]) {
        self.equations.rates(time.min(self.latest).max(self.earliest), state, out);
    }

    fn jacobian(&mut self, time: f64, state: &[f64], out: &mut [f64]) {
        self.equations.jacobian(time.min(self.latest).max(self.earliest), state, out);
    }
}

impl Integrator {
    /// `breaks` are the ascending times at which the right-hand side is discontinuous.
    pub(crate) fn new(breaks: Vec<f64>) -> Self {
        Self {
            timing: Timing { breaks, landmarks: Vec::new() },
            margin: 0.0,
            budget: DEFAULT_BUDGET,
            progress: Progress { tolerance: DEFAULT_TOLERANCE, ..Progress::default() },
            explicit: DormandPrince::default(),
        }
    }

    /// Sets the relative error allowed in one step.
    pub(crate) fn with_tolerance(mut self, tolerance: f64) -> Self {
        self.progress.tolerance = tolerance;
        self
    }

    /// Solves `x' = rates(t, x)` from `x(start) = initial`, by the explicit method alone.
    pub(crate) fn integrate(
        &mut self,
        rates: impl FnMut(f64, &[f64], &mut [f64]),
        start: f64,
        initial: &[f64],
        times: &[f64],
    ) -> Result<Trajectory, Failure> {
        self.run(&mut Plain(rates), start, initial, times)
    }

    /// The state at `times`, which ascend. A time gives the state before its jump, and the same
    /// time again gives it after. A time before `start` gives `initial`.
    pub(super) fn run(
        &mut self,
        equations: &mut impl Equations,
        start: f64,
        initial: &[f64],
        times: &[f64],
    ) -> Result<Trajectory, Failure> {
        let (width, last) = (initial.len(), times.last().map_or(start, |last| last.max(start)));
        if !last.is_finite() || !times.is_sorted() {
            return Err(Failure::NotFinite { time: start });
        }
        self.begin(initial, [start, last], times.len())?;
        let mut requests = Requests { times, values: Vec::with_capacity(width * times.len()) };
        loop {
            let progress = &mut self.progress;
            let now = progress.time;
            requests.answer_while(&progress.state, |time| time < now);
            if requests.next() == Some(now) {
                requests.answer(&progress.state);
            }
            if requests.next().is_some() {
                equations.jump(now, &mut progress.state);
                progress.take_in_state()?;
                requests.answer_while(&progress.state, |time| time == now);
            }
            if requests.next().is_none() {
                return Ok(Trajectory { width, values: requests.values });
            }
            let breaks = &self.timing.breaks;
            let (passed, coming) = breaks.split_at(breaks.partition_point(|&time| time <= now));
            let margin =
                |time: f64| self.margin.max(4.0 * f64::EPSILON * time.abs()).max(f64::MIN_POSITIVE);
            let earliest = passed.last().map_or(f64::MIN, |&time| time + margin(time));
            let latest = coming.first().map_or(f64::MAX, |&time| time - margin(time));
            let end = coming.first().map_or(last, |&time| time.min(last));
            self.cross(
                &mut Between { equations: &mut *equations, earliest, latest },
                end,
                &mut requests,
            )?;
        }
    }

    fn begin(
        &mut self,
        initial: &[f64],
        [start, last]: [f64; 2],
        requests: usize,
    ) -> Result<(), Failure> {
        let count = |times: &[f64]| within(times, start, last).len();
        let progress = &mut self.progress;
        initial.clone_into(&mut progress.state);
        progress.peaks.clear();
        progress.peaks.resize(initial.len(), 0.0);
        progress.time = start;
        // The first step must move the clock, however short the span is.
        progress.step = (0.01 * (last - start)).max(16.0 * f64::EPSILON * last.abs());
        progress.negligible_step = NEGLIGIBLE_STEP * (last - start);
        progress.steps_left = self.budget.saturating_add(
            requests + count(&self.timing.landmarks) + STEPS_PER_BREAK * count(&self.timing.breaks),
        );
        progress.take_in_state()
    }

    /// Integrates up to `end`, with no break on the way, and answers the requests before it.
    ///
    /// A stretch always begins with the explicit method, which is the quicker one through the
    /// fast changes that follow a break.
    fn cross(
        &mut self,
        equations: &mut impl Equations,
        end: f64,
        requests: &mut Requests,
    ) -> Result<(), Failure> {
        let Self { timing, progress, explicit, .. } = self;
        explicit.restart(equations, progress)?;
        while progress.time < end {
            requests.answer_while(&progress.state, |time| time <= progress.time);
            let landmarks = within(&timing.landmarks, progress.time, end);
            if explicit.finds_stiff() && equations.has_jacobian() {
                let mut stops = landmarks.iter().copied().chain([end]);
                implicit::advance(equations, progress, &mut stops, requests)?;
                explicit.restart(equations, progress)?;
            } else {
                let stop = landmarks
                    .first()
                    .copied()
                    .into_iter()
                    .chain(requests.next())
                    .fold(end, f64::min);
                explicit.step(equations, progress, [stop, end])?;
            }
        }
        Ok(())
    }
}

/// Those of the ascending `times` that lie strictly between `from` and `to`.
fn within(times: &[f64], from: f64, to: f64) -> &[f64] {
    let later = &times[times.partition_point(|&time| time <= from)..];
    &later[..later.partition_point(|&time| time < to)]
}
