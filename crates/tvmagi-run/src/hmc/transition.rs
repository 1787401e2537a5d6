//! The HMC transition, once for both backends.

use rand::RngExt;
use rand_distr::StandardNormal;
use tvmagi_graph::posterior::Posterior;

use super::chain::{Chain, Verdict};
use super::dynamics::{Current, Dynamics, Trajectory};
use crate::{Error, Result};

/// A rise in energy past which the integrator is taken to have broken down, as in Stan.
const DIVERGENCE: f64 = 1_000.0;

/// A change of energy past which a proposal is all but lost, and is worth a second try.
const FAILURE: f64 = 5.0;

/// Moves up to `width` chains. Lanes that have no chain are computed and ignored.
pub(super) struct Group {
    dynamics: Box<dyn Dynamics>,
    held: Vec<usize>,
    /// Points or momenta on their way to or from the backend, as `[dim][width]`.
    buffer: Vec<f64>,
    /// The momenta that a transition began with, and the positions that its second try did.
    momenta: Vec<f64>,
    positions: Vec<f64>,
    log_densities: Vec<f64>,
    accepted: Vec<bool>,
}

impl Group {
    pub(super) fn new(dynamics: Box<dyn Dynamics>, posterior: &Posterior) -> Self {
        let width = dynamics.width();
        Self {
            dynamics,
            held: posterior.held().to_vec(),
            buffer: vec![0.0; posterior.dim() * width],
            momenta: vec![0.0; posterior.dim() * width],
            positions: vec![0.0; posterior.dim() * width],
            log_densities: vec![0.0; width],
            accepted: vec![false; width],
        }
    }

    fn lane(&mut self, lane: usize) -> impl Iterator<Item = &mut f64> {
        self.buffer[lane..].iter_mut().step_by(self.accepted.len())
    }

    fn kinetic_energy(&mut self, lane: usize) -> f64 {
        self.lane(lane).map(|&mut p| p * p).sum::<f64>() / 2.0
    }

    /// Hands the chains' points to the backend, and notes their log-densities.
    pub(super) fn place(&mut self, chains: &mut [Chain]) -> Result<()> {
        for (lane, chain) in (0..self.accepted.len()).zip(chains.iter().cycle()) {
            self.lane(lane).zip(&chain.point).for_each(|(slot, &value)| *slot = value);
        }
        self.dynamics.place(&self.buffer, &mut self.log_densities).map_err(Error::from_candle)?;
        for (chain, &log_density) in chains.iter_mut().zip(&self.log_densities) {
            chain.last.log_density = log_density;
        }
        Ok(())
    }

    /// Brings something of the chains up to date, which a transition does not.
    pub(super) fn fetch(&mut self, what: Current, chains: &mut [Chain]) -> Result<()> {
        self.dynamics.read(what, &mut self.buffer).map_err(Error::from_candle)?;
        for (lane, chain) in chains.iter_mut().enumerate() {
            let numbers = match what {
                Current::Positions => &mut chain.point,
                Current::Forces => &mut chain.force,
                Current::Unknowns => &mut chain.unknowns,
            };
            numbers.clear();
            numbers.extend(self.lane(lane).map(|slot| *slot));
        }
        Ok(())
    }

    /// Fresh momenta, one trajectory, and a Metropolis test for each chain.
    pub(super) fn transition(&mut self, chains: &mut [Chain], path: Trajectory) -> Result<()> {
        let width = self.accepted.len();
        self.buffer.fill(0.0);
        for (lane, chain) in chains.iter_mut().enumerate() {
            self.lane(lane).for_each(|p| *p = chain.rng.sample(StandardNormal));
            self.held.iter().for_each(|&unknown| self.buffer[unknown * width + lane] = 0.0);
            chain.last.energy = self.kinetic_energy(lane) - chain.last.log_density;
        }
        self.momenta.copy_from_slice(&self.buffer);
        self.follow(path)?;
        for (lane, chain) in chains.iter_mut().enumerate() {
            let end = self.end(lane);
            chain.rejections += 1;
            if path.is_retried && has_failed(chain.last.energy, &end) {
                self.accepted[lane] = false;
                chain.last.retry_gradients = path.finer().leapfrogs;
            } else {
                chain.last.retry_gradients = 0;
                self.accepted[lane] = judge(chain, &end);
                if self.accepted[lane] {
                    arrive(chain, &end);
                }
            }
        }
        self.dynamics.settle(&self.accepted).map_err(Error::from_candle)?;
        if chains.iter().any(|chain| chain.last.retry_gradients > 0) {
            self.retry(chains, path)?;
        }
        Ok(())
    }

    /// A second try, with a finer step, for the chains that `path` failed (delayed rejection).
    ///
    /// The way back would be tried only if `path` failed from there too. So a proposal from which
    /// it does not is rejected, which keeps detailed balance.
    fn retry(&mut self, chains: &mut [Chain], path: Trajectory) -> Result<()> {
        let width = self.accepted.len();
        self.dynamics.read(Current::Positions, &mut self.positions).map_err(Error::from_candle)?;
        self.buffer.copy_from_slice(&self.momenta);
        self.follow(path.finer())?;
        let ends: Vec<End> = (0..chains.len()).map(|lane| self.end(lane)).collect();
        for ((accepted, chain), end) in self.accepted.iter_mut().zip(&mut *chains).zip(&ends) {
            *accepted = chain.last.retry_gradients > 0 && judge(chain, end);
        }
        if !self.accepted.contains(&true) {
            return Ok(());
        }
        self.dynamics.settle(&self.accepted).map_err(Error::from_candle)?;
        self.buffer.iter_mut().for_each(|p| *p = -*p);
        self.follow(path)?;
        let mut undone = Vec::new();
        for (lane, (chain, end)) in chains.iter_mut().zip(&ends).enumerate() {
            if !self.accepted[lane] {
                continue;
            }
            chain.last.retry_gradients += path.leapfrogs;
            if has_failed(end.energy, &self.end(lane)) {
                arrive(chain, end);
            } else {
                chain.last.acceptance = 0.0;
                undone.push(lane);
            }
        }
        if !undone.is_empty() {
            self.dynamics.read(Current::Positions, &mut self.buffer).map_err(Error::from_candle)?;
            for at in
                undone.into_iter().flat_map(|lane| (lane..self.positions.len()).step_by(width))
            {
                self.buffer[at] = self.positions[at];
            }
            self.dynamics
                .place(&self.buffer, &mut self.log_densities)
                .map_err(Error::from_candle)?;
        }
        Ok(())
    }

    /// From the current positions, with the momenta in the buffer.
    fn follow(&mut self, path: Trajectory) -> Result<()> {
        path.follow(&mut *self.dynamics, &mut self.buffer, &mut self.log_densities)
            .map_err(Error::from_candle)
    }

    fn end(&mut self, lane: usize) -> End {
        let log_density = self.log_densities[lane];
        End { log_density, energy: self.kinetic_energy(lane) - log_density }
    }
}

/// Where a trajectory has taken a chain.
struct End {
    log_density: f64,
    energy: f64,
}

/// It is the same for the way back.
fn has_failed(start_energy: f64, end: &End) -> bool {
    let change = end.energy - start_energy;
    change.is_nan() || change.abs() > FAILURE
}

/// The Metropolis test.
fn judge(chain: &mut Chain, end: &End) -> bool {
    let rise = end.energy - chain.last.energy;
    chain.last.divergent = !rise.is_finite() || rise > DIVERGENCE;
    chain.last.acceptance = if chain.last.divergent { 0.0 } else { libm::exp(-rise).min(1.0) };
    chain.rng.random::<f64>() < chain.last.acceptance
}

fn arrive(chain: &mut Chain, &End { log_density, energy }: &End) {
    (chain.last, chain.rejections) = (Verdict { log_density, energy, ..chain.last }, 0);
}
