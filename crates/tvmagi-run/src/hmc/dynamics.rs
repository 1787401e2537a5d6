//! What the transition needs of a backend, and the leapfrog in those terms.

use candle_core::Result;

/// Chains that move together. Every slice is `[dim][width]` or `[width]`.
///
/// Positions `x` are the posterior's unknowns, or the points of a chart. Momenta `p` are in whitened
/// coordinates, whose map to `x` is `C`. Each chain has a current position, and one at the end of
/// its trajectory.
pub(super) trait Dynamics: Send {
    fn width(&self) -> usize;

    /// Sets the current positions.
    fn place(&mut self, points: &[f64], log_densities: &mut [f64]) -> Result<()>;

    /// Starts a trajectory from the current positions.
    fn launch(&mut self, momenta: &[f64]) -> Result<()>;

    /// `p += size · Cᵀ∇ log π(x)`.
    fn kick(&mut self, size: f64) -> Result<()>;

    /// `x += size · Cp`, and evaluates the posterior there.
    fn drift(&mut self, size: f64) -> Result<()>;

    /// Reads the end of the trajectory.
    fn land(&mut self, momenta: &mut [f64], log_densities: &mut [f64]) -> Result<()>;

    /// Makes the end of the trajectory current, for the chains that accept it.
    fn settle(&mut self, accepted: &[bool]) -> Result<()>;

    fn read(&self, what: Current, numbers: &mut [f64]) -> Result<()>;
}

/// What is known of where the chains are.
#[derive(Clone, Copy)]
pub(super) enum Current {
    Positions,
    /// `Cᵀ∇ log π(x)`.
    Forces,
    /// The posterior's own, whatever the positions are.
    Unknowns,
}

/// The path of one transition, which all chains share so that none waits for another.
#[derive(Clone, Copy, Debug)]
pub(super) struct Trajectory {
    pub kick: f64,
    pub drift: f64,
    pub leapfrogs: usize,
    /// Whether a chain that it fails tries again along [`Self::finer`].
    pub is_retried: bool,
}

impl Trajectory {
    pub(super) fn standard(step: f64, leapfrogs: usize) -> Self {
        Self { kick: step, drift: step, leapfrogs, is_retried: false }
    }

    /// For whitened coordinates and a step under 2.
    ///
    /// On a unit Gaussian the standard leapfrog conserves `p² + (1 − ε²/4)x²`, so its error in
    /// energy grows with the dimension. Kicks of `ε/c` and drifts of `εc`, with `c² = 1 − ε²/4`,
    /// make it an exact rotation. Only the departure from that Gaussian then limits the step.
    pub(super) fn matched(step: f64, leapfrogs: usize) -> Self {
        let c = (1.0 - step * step / 4.0).sqrt();
        Self { kick: step / c, drift: step * c, leapfrogs, is_retried: false }
    }

    /// For a place that is too stiff for this step: half as far, in steps a quarter as long.
    pub(super) fn finer(&self) -> Self {
        Self::matched((self.kick * self.drift).sqrt() / 4.0, 2 * self.leapfrogs)
    }

    /// Takes the `momenta` at the start and leaves those at the end, with the log-densities there.
    /// It is reversible, and keeps volume, whatever the sizes of the kicks and the drifts.
    pub(super) fn follow(
        &self,
        dynamics: &mut dyn Dynamics,
        momenta: &mut [f64],
        log_densities: &mut [f64],
    ) -> Result<()> {
        dynamics.launch(momenta)?;
        dynamics.kick(self.kick / 2.0)?;
        for _ in 1..self.leapfrogs {
            dynamics.drift(self.drift)?;
            dynamics.kick(self.kick)?;
        }
        dynamics.drift(self.drift)?;
        dynamics.kick(self.kick / 2.0)?;
        dynamics.land(momenta, log_densities)
    }
}
