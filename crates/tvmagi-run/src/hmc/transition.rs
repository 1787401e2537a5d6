//! The HMC transition, once for both backends.

use rand::RngExt;
use rand_distr::StandardNormal;
use tvmagi_graph::posterior::Posterior;

use super::chain::{Chain, Verdict};
use super::dynamics::{Current, Dynamics, Trajectory};
use crate::{Error, Result};

/// A rise in energy past which the integrator is taken to have broken down, as in Stan.
const DIVERGENCE: f64 = 1_000.0;

/// Moves up to `width` chains. Lanes that have no chain are computed and ignored.
pub(super) struct Group {
    dynamics: Box<dyn Dynamics>,
    held: Vec<usize>,
    /// Points or momenta on their way to or from the backend, as `[dim][width]`.
    buffer: Vec<f64>,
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
        path.follow(&mut *self.dynamics, &mut self.buffer, &mut self.log_densities)
            .map_err(Error::from_candle)?;
        for (lane, chain) in chains.iter_mut().enumerate() {
            let log_density = self.log_densities[lane];
            let energy = self.kinetic_energy(lane) - log_density;
            let rise = energy - chain.last.energy;
            let divergent = !rise.is_finite() || rise > DIVERGENCE;
            let acceptance = if divergent { 0.0 } else { libm::exp(-rise).min(1.0) };
            self.accepted[lane] = chain.rng.random::<f64>() < acceptance;
            chain.last = Verdict { acceptance, divergent, ..chain.last };
            chain.rejections += 1;
            if self.accepted[lane] {
                (chain.last, chain.rejections) = (Verdict { log_density, energy, ..chain.last }, 0);
            }
        }
        self.dynamics.settle(&self.accepted).map_err(Error::from_candle)
    }
}
