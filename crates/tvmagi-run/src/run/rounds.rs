//! Warm-up and rounds of draws, with checkpoints, until the draws are enough.

use std::time::Instant;

use super::recorder::{self, TileRecorder};
use crate::base::observer::Observer;
use crate::base::warning::Warning;
use crate::convergence::Findings;
use crate::convergence::{MAX_RHAT, MIN_ESS};
use crate::hmc::diagnostics::Convergence;
use crate::hmc::{Sampler, Target};
use crate::store::spool::Spool;
use crate::store::{Checkpoint, Flush, SamplerProgress};
use crate::summary::Quantities;
use crate::{ErrorKind, Result};

/// The first round's draws over all chains, and the fewest that it gives each.
const FIRST_ROUND: usize = 4_000;
const FIRST_ROUND_A_CHAIN: usize = 125;
/// However dear they are, each chain gets this many.
const FEWEST_DRAWS: usize = 100;
/// A round multiplies the draws by a factor in this range.
const GROWTH: [f64; 2] = [1.5, 3.0];
/// Over this R-hat even the means are in doubt, and the budget stretches by this factor.
const UNUSABLE_RHAT: f64 = 1.05;
const OVERTIME: usize = 3;
/// A block's limits for one chain: in draws, in values, and in gradients times unknowns. They
/// bound the memory and the wait for an interrupt, and have no bearing on the draws.
const BLOCK_DRAWS: usize = 63;
const BLOCK_VALUES: usize = 1 << 17;
const BLOCK_WORK: f64 = 1e7;

pub(super) struct Rounds<'a> {
    target: Target<'a>,
    quantities: &'a Quantities<'a>,
    observer: &'a dyn Observer,
    checkpointer: Option<Checkpointer<'a>>,
    pub sampler: Sampler<'a>,
    pub spool: Spool,
    goal: Option<usize>,
}

/// Where checkpoints go, and when.
pub(super) struct Checkpointer<'a> {
    pub checkpoint: &'a Checkpoint,
    pub seconds: f64,
    pub last: Instant,
    /// Tells this MAP's checkpoints from another's.
    pub log_posterior: f64,
}

impl<'a> Rounds<'a> {
    /// From the latest checkpoint, if there is one.
    pub(super) fn open(
        target: Target<'a>,
        quantities: &'a Quantities,
        checkpointer: Option<Checkpointer<'a>>,
        observer: &'a dyn Observer,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self> {
        let path = checkpointer.as_ref().map(|checkpointer| checkpointer.checkpoint.spool());
        let mut spool = Spool::open(path, target.plan.chains, recorder::columns(quantities))?;
        let latest = |checkpointer: &Checkpointer| {
            let fits = |saved: &SamplerProgress| {
                saved.log_posterior == checkpointer.log_posterior && saved.sampler.fits(&target)
            };
            checkpointer.checkpoint.progress(&mut spool, fits, warnings)
        };
        let (sampler, goal) = match checkpointer.as_ref().map(latest).transpose()?.flatten() {
            Some(saved) => (Sampler::restore(target, saved.sampler)?, saved.goal),
            None => (Sampler::start(target)?, None),
        };
        Ok(Self { target, quantities, observer, checkpointer, sampler, spool, goal })
    }

    /// Returns the findings of the last round.
    pub(super) fn run(&mut self) -> Result<Findings> {
        let result = self.advance();
        match &result {
            // The outputs that follow are not flushed either, and all can be made again.
            Ok(_) => self.save(Flush::ToSystem)?,
            Err(error) if error.kind() == ErrorKind::Interrupted => self.save(Flush::ToDisk)?,
            Err(_) => {}
        }
        result
    }

    fn advance(&mut self) -> Result<Findings> {
        while let Some((done, total)) = self.sampler.warming() {
            self.pause("warming up", done, total)?;
            self.sampler.warm_up()?;
        }
        let plan = self.target.plan;
        let first = within((FIRST_ROUND / plan.chains).max(FIRST_ROUND_A_CHAIN), self.affordable());
        loop {
            let goal = *self.goal.get_or_insert(first);
            self.draw_until(plan.draws.unwrap_or(goal))?;
            let findings = Findings::new(&self.spool, self.quantities, self.observer)?;
            let worst = findings.worst(0..self.quantities.len()).filter(|_| plan.draws.is_none());
            match worst.and_then(|worst| next_goal(worst, self.spool.draws(), self.affordable())) {
                Some(goal) => self.goal = Some(goal),
                None => return Ok(findings),
            }
        }
    }

    fn affordable(&self) -> usize {
        self.sampler.affordable_draws().max(FEWEST_DRAWS)
    }

    fn draw_until(&mut self, goal: usize) -> Result<()> {
        let work = self.sampler.draw_cost() * self.target.mode.len() as f64;
        let block = ((BLOCK_WORK / work) as usize)
            .min(BLOCK_VALUES / self.spool.columns)
            .clamp(1, BLOCK_DRAWS);
        for done in (self.spool.draws()..goal).step_by(block) {
            self.pause("sampling", done, goal)?;
            let count = block.min(goal - done);
            self.sampler.draw(count, |chains| {
                TileRecorder::new(&self.spool, self.quantities, chains, count)
            })?;
            self.spool.close_block(count);
        }
        Ok(())
    }

    /// A moment at which the state is whole.
    fn pause(&mut self, task: &str, done: usize, total: usize) -> Result<()> {
        self.observer.progress(task, done as u64, Some(total as u64));
        self.observer.check()?;
        if self.checkpointer.as_ref().is_some_and(|checkpointer| {
            checkpointer.last.elapsed().as_secs_f64() >= checkpointer.seconds
        }) {
            self.save(Flush::ToDisk)?;
        }
        Ok(())
    }

    fn save(&mut self, flush: Flush) -> Result<()> {
        let Some(checkpointer) = &mut self.checkpointer else { return Ok(()) };
        if flush == Flush::ToDisk {
            self.spool.flush_to_disk()?;
        }
        let progress = SamplerProgress {
            sampler: self.sampler.state().clone(),
            goal: self.goal,
            log_posterior: checkpointer.log_posterior,
        };
        checkpointer.checkpoint.save_progress(progress, flush)?;
        checkpointer.last = Instant::now();
        Ok(())
    }
}

/// All that is `affordable`, if `goal` would leave too little for another round.
fn within(goal: usize, affordable: usize) -> usize {
    if goal as f64 * 1.25 > affordable as f64 { affordable } else { goal }
}

/// `None` if the `draws` are enough, or no more can be afforded.
fn next_goal(worst: Convergence, draws: usize, affordable: usize) -> Option<usize> {
    // The effective size grows in proportion to the draws, and R-hat's excess falls so.
    let short = (MIN_ESS / worst.ess()).max((worst.rhat - 1.0) / (MAX_RHAT - 1.0));
    let goal = draws as f64 * (1.3 * short).clamp(GROWTH[0], GROWTH[1]);
    let affordable = affordable * if worst.rhat > UNUSABLE_RHAT { OVERTIME } else { 1 };
    Some(within(goal as usize, affordable)).filter(|&goal| short >= 1.0 && goal > draws)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounds_go_on_until_the_limits_are_met_or_the_budget_is_spent() {
        let good = Convergence { rhat: 1.009, ess_bulk: 401.0, ess_tail: 401.0 };
        assert_eq!(next_goal(good, 500, 9_000), None);
        assert_eq!(next_goal(Convergence { rhat: 1.011, ..good }, 500, 9_000), Some(750));
        assert_eq!(next_goal(Convergence { ess_bulk: 200.0, ..good }, 500, 9_000), Some(1_300));
        let apart = Convergence { rhat: f64::INFINITY, ..good };
        assert_eq!(next_goal(apart, 500, 9_000), Some(1_500));
        assert_eq!(next_goal(apart, 1_600, 1_600), Some(4_800));
        assert_eq!(next_goal(apart, 4_800, 1_600), None);
        let rough = Convergence { rhat: 1.04, ..good };
        assert_eq!(next_goal(rough, 500, 1_600), Some(1_600));
        assert_eq!(next_goal(rough, 1_600, 1_600), None);
    }
}
