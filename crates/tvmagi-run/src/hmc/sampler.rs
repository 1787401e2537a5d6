//! The sampler: its state, a transition of warm-up, and a stretch of draws.

use std::ops::Range;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tvmagi_graph::chart::Chart;

use super::batch::Batch;
use super::chain::Chain;
use super::coordinates::Coordinates;
use super::dynamics::Current;
use super::metric::Metric;
use super::plan::Effort;
use super::start::{disperse, rescue};
use super::stretch::Stretch;
use super::target::Target;
use super::tuning::Tuning;
use super::warmup::{Lesson, Warmup};
use crate::outcome::{Diagnostics, Sampling};
use crate::{Error, Result};

/// What storing a draw and checking it over several rounds costs, in gradients.
const DRAW_OVERHEAD: f64 = 8.0;

/// All that the future draws depend on. It knows no backend and no number of threads.
#[derive(Clone, Debug)]
pub(crate) struct State {
    pub chains: Vec<Chain>,
    /// Only with a constant whitening.
    pub metric: Option<Metric>,
    /// Only on a chart.
    pub stretch: Option<Stretch>,
    pub tuning: Tuning,
    /// `None` once it is over.
    pub warmup: Option<Warmup>,
    pub warming: Effort,
    pub sampling: Effort,
    pub draws: usize,
}

pub(crate) struct Sampler<'a> {
    target: Target<'a>,
    chart: Option<Chart>,
    state: State,
    batch: Batch,
}

/// One draw of one chain.
pub(crate) struct Draw<'a> {
    pub point: &'a [f64],
    /// For what is random given the point. Using it does not disturb the chain.
    pub rng: Xoshiro256PlusPlus,
    pub statistics: Statistics,
}

/// How a draw was reached.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Statistics {
    pub log_density: f64,
    pub acceptance: f64,
    pub step: f64,
    pub leapfrogs: usize,
    pub divergent: bool,
    pub energy: f64,
}

/// Takes a stretch of draws of some chains, on the thread that makes them.
pub(crate) trait Recorder {
    /// Both numbers count from the first that this recorder was made for.
    fn record(&mut self, chain: usize, draw: usize, found: Draw);

    fn finish(self) -> Result<()>;
}

impl State {
    pub(crate) fn chains(&self) -> usize {
        self.chains.len()
    }

    /// Per chain.
    pub(crate) fn draws(&self) -> usize {
        self.draws
    }

    /// Whether it can be a state of this target's sampler.
    pub(crate) fn fits(&self, target: &Target) -> bool {
        self.chains.len() == target.plan.chains
            && self.chains.iter().all(|chain| chain.point.len() == target.mode.len())
    }
}

impl<'a> Sampler<'a> {
    pub(crate) fn start(mut target: Target<'a>) -> Result<Self> {
        let Target { posterior, mode, plan, .. } = target;
        let chart = plan.chart.then(|| Chart::new(posterior, mode)).flatten();
        target.plan.chart = chart.is_some();
        let metric = Metric::at(mode);
        let needs_factor = chart.is_none() && (plan.whiten || plan.disperse);
        let factor = needs_factor.then(|| metric.factor(posterior)).transpose()?;
        let (coordinates, centre) = match (&chart, &factor) {
            (Some(chart), _) => (Coordinates::Charted(chart.clone()), vec![0.0; mode.len()]),
            (_, Some(factor)) if plan.whiten => (Coordinates::whitened(factor), mode.to_vec()),
            _ => (Coordinates::Plain, mode.to_vec()),
        };
        let mut chains = Chain::many(plan.chains, &centre, plan.seed);
        let mut batch = Batch::new(&target, &coordinates, &mut chains)?;
        let mut warming = Effort { transitions: 0, gradients: 1 };
        if plan.disperse {
            let colour = |white| match &factor {
                Some(factor) => factor.finish_solve(white),
                None => white,
            };
            warming.gradients += disperse(posterior.held(), colour, &mut batch, &mut chains)?;
        }
        let step = plan.step.unwrap_or(if plan.whiten { 0.25 } else { 1e-3 });
        let tuning = Tuning { step, duration: 1.5, longest: 32.0 };
        let state = State {
            chains,
            metric: coordinates.whitener().map(|_| metric),
            stretch: chart.as_ref().map(|_| Stretch::new(posterior)),
            warmup: Warmup::new(&plan, &tuning),
            tuning,
            warming,
            sampling: Effort::default(),
            draws: 0,
        };
        Ok(Self { target, chart, state, batch })
    }

    /// It goes on in the coordinates that it began in, whatever the backend.
    pub(crate) fn restore(mut target: Target<'a>, mut state: State) -> Result<Self> {
        let lost = || Error::failed("cannot go on sampling: the posterior is not the one sampled");
        let chart = |_| Chart::new(target.posterior, target.mode).ok_or_else(lost);
        let chart = state.stretch.as_ref().map(chart).transpose()?;
        target.plan.chart = chart.is_some();
        let coordinates = match (chart.as_ref().zip(state.stretch.as_ref()), &state.metric) {
            (Some((chart, stretch)), _) => Coordinates::Charted(stretch.before(chart)),
            (None, Some(metric)) => Coordinates::whitened(&metric.factor(target.posterior)?),
            (None, None) => Coordinates::Plain,
        };
        let batch = Batch::new(&target, &coordinates, &mut state.chains)?;
        Ok(Self { target, chart, state, batch })
    }

    pub(crate) fn state(&self) -> &State {
        &self.state
    }

    /// The transitions of warm-up that are done, and their total as far as it is known. `None`
    /// once warm-up is over.
    pub(crate) fn warming(&self) -> Option<(usize, usize)> {
        let (done, left) =
            (self.state.warming.transitions, self.state.warmup.as_ref()?.remaining());
        Some((done, self.target.plan.warmup.unwrap_or(done + left)))
    }

    /// Makes one transition of warm-up, if any is left.
    pub(crate) fn warm_up(&mut self) -> Result<()> {
        let State { chains, metric, stretch, tuning, warming, warmup, .. } = &mut self.state;
        let Some(ongoing) = warmup else { return Ok(()) };
        let path = tuning.trajectory(&self.target.plan, warming.transitions as u64);
        self.batch.each(chains, |_, group, chains| {
            group.transition(chains, path)?;
            if stretch.is_some() {
                group.fetch(Current::Forces, chains)?;
            }
            group.fetch(Current::Positions, chains)
        })?;
        warming.transitions += 1;
        warming.gradients += path.leapfrogs as u64;
        if self.target.plan.tunes_anything() && rescue(chains) {
            self.batch.place(chains)?;
            warming.gradients += 1;
        }
        let lesson = ongoing.observe(&self.target, chains, stretch.as_mut(), tuning, *warming)?;
        let renewed = match lesson {
            Lesson::Nothing => None,
            Lesson::Metric(learnt, factor) => {
                *metric = Some(learnt);
                Some(Coordinates::whitened(&factor))
            }
            Lesson::Stretch => {
                let parts = stretch.as_ref().zip(self.chart.as_ref());
                parts.map(|(stretch, chart)| Coordinates::Charted(stretch.before(chart)))
            }
            Lesson::Finished => {
                *warmup = None;
                None
            }
        };
        if let Some(coordinates) = renewed {
            self.batch = Batch::new(&self.target, &coordinates, chains)?;
            warming.gradients += 1;
        }
        Ok(())
    }

    /// About how many gradients one draw of one chain takes.
    pub(crate) fn draw_cost(&self) -> f64 {
        let (tuning, plan) = (&self.state.tuning, &self.target.plan);
        // A whole vector of chains waits for each second try, which is three times a first.
        let retried: u64 =
            self.state.chains.iter().take(8).map(|chain| chain.retry_gradients).sum();
        let waiting = (retried as f64 / self.state.sampling.gradients.max(1) as f64).min(3.0);
        tuning.leapfrogs(plan) * tuning.thinning(plan) as f64 * (1.0 + waiting)
    }

    /// The most draws a chain that the budget of work allows.
    pub(crate) fn affordable_draws(&self) -> usize {
        let left = self
            .target
            .plan
            .budget(self.target.mode.len())
            .saturating_sub(self.state.warming.gradients);
        (left as f64 / (self.draw_cost() + DRAW_OVERHEAD / self.target.plan.work())) as usize
    }

    /// Adds `count` draws to every chain. The groups do not meet until all are made. After an
    /// error the state is of no use.
    pub(crate) fn draw<R: Recorder>(
        &mut self,
        count: usize,
        recorder: impl Fn(Range<usize>) -> R + Sync,
    ) -> Result<()> {
        let State { chains, tuning, sampling, draws, .. } = &mut self.state;
        let thinning = tuning.thinning(&self.target.plan);
        let transitions = (sampling.transitions as u64..).take(count * thinning);
        let paths: Vec<_> = transitions.map(|t| tuning.trajectory(&self.target.plan, t)).collect();
        self.batch.each(chains, |first, group, chains| {
            let mut recorder = recorder(first..first + chains.len());
            let mut found = vec![Statistics::default(); chains.len()];
            for (draw, paths) in paths.chunks(thinning).enumerate() {
                found.fill(Statistics { step: tuning.step, ..Statistics::default() });
                for &path in paths {
                    group.transition(chains, path)?;
                    for (chain, statistics) in chains.iter_mut().zip(&mut found) {
                        chain.acceptance += chain.last.acceptance;
                        chain.retry_gradients += chain.last.retry_gradients as u64;
                        chain.divergences +=
                            u64::from(chain.last.divergent && !statistics.divergent);
                        statistics.acceptance += chain.last.acceptance / thinning as f64;
                        statistics.divergent |= chain.last.divergent;
                        statistics.leapfrogs += path.leapfrogs + chain.last.retry_gradients;
                        (statistics.log_density, statistics.energy) =
                            (chain.last.log_density, chain.last.energy);
                    }
                }
                group.fetch(Current::Unknowns, chains)?;
                for (k, (chain, &statistics)) in chains.iter_mut().zip(&found).enumerate() {
                    let rng = Xoshiro256PlusPlus::seed_from_u64(chain.rng.next_u64());
                    recorder.record(k, draw, Draw { point: &chain.unknowns, rng, statistics });
                }
            }
            group.fetch(Current::Positions, chains)?;
            recorder.finish()
        })?;
        sampling.transitions += paths.len();
        sampling.gradients += paths.iter().map(|path| path.leapfrogs as u64).sum::<u64>();
        *draws += count;
        Ok(())
    }

    /// What was done. The caller adds what only the draws can tell.
    pub(crate) fn summary(&self) -> Sampling {
        let State { chains, tuning, warming, sampling, draws, .. } = &self.state;
        let acceptance: f64 = chains.iter().map(|chain| chain.acceptance).sum();
        Sampling {
            chains: chains.len(),
            warmup: warming.transitions,
            draws: *draws,
            step: tuning.step,
            leapfrogs: sampling.gradients as f64 / *draws as f64,
            acceptance: acceptance / (chains.len() * sampling.transitions) as f64,
            diagnostics: Diagnostics {
                divergences: chains.iter().map(|chain| chain.divergences).sum(),
                gradients: (warming.gradients + sampling.gradients) * chains.len() as u64
                    + chains.iter().map(|chain| chain.retry_gradients).sum::<u64>(),
                ..Diagnostics::default()
            },
            traces: Vec::new(),
        }
    }
}
