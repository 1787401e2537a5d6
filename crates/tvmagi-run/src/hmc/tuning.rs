//! What warm-up chooses, and the trajectories that follow from it.

use super::dynamics::Trajectory;
use super::plan::SamplerPlan;

/// Storing and checking a draw costs several gradients, so shorter trajectories are thinned to this
/// much work.
const WORK_A_DRAW: f64 = 16.0;
/// The steps of Roberts' R₂ sequence, which fills the unit square evenly, as fractions of 2⁶⁴.
const JITTER: [u64; 2] = [0xc13f_a9a9_02a6_328f, 0x91e1_0da5_c79e_7b1d];

#[derive(Clone, Copy, Debug)]
pub(crate) struct Tuning {
    /// The largest; the jitter only shortens it.
    pub step: f64,
    /// The mean of step times leapfrogs.
    pub duration: f64,
    /// A cap on the mean number of leapfrogs.
    pub longest: f64,
}

impl Tuning {
    pub(super) fn leapfrogs(&self, plan: &SamplerPlan) -> f64 {
        let tuned = (self.duration / self.step).clamp(1.0, self.longest);
        plan.leapfrogs.map_or(tuned, |fixed| fixed as f64)
    }

    /// Transitions for each draw that is kept.
    pub(super) fn thinning(&self, plan: &SamplerPlan) -> usize {
        match plan.leapfrogs {
            Some(_) => 1,
            None => (WORK_A_DRAW / plan.work() / self.leapfrogs(plan)).round().max(1.0) as usize,
        }
    }

    /// That of the run's `transition`-th. The length varies so that no direction returns to where
    /// it began every time, and the step so that a chain can leave a place too narrow for the usual.
    pub(super) fn trajectory(&self, plan: &SamplerPlan, transition: u64) -> Trajectory {
        let [length, size] =
            JITTER.map(|step| step.wrapping_mul(transition) as f64 / 2f64.powi(64));
        let jittered = (self.leapfrogs(plan) * (0.5 + length)).round().max(1.0) as usize;
        let leapfrogs = plan.leapfrogs.unwrap_or(jittered);
        let step = self.step * (1.0 - 0.75 * size.powi(3));
        match plan.step {
            Some(fixed) => Trajectory::standard(fixed, leapfrogs),
            None if plan.whiten => Trajectory {
                is_retried: plan.chart && plan.leapfrogs.is_none(),
                ..Trajectory::matched(step, leapfrogs)
            },
            None => Trajectory::standard(step, leapfrogs),
        }
    }
}
