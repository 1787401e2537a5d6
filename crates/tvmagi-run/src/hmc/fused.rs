//! Dynamics on the CPU, with a chain in each SIMD lane. Nothing here allocates after `new`.

use std::sync::Arc;

use candle_core::Result;
use tvmagi_graph::posterior::{Aligned, Fused, Lanes, Posterior, Whitener};

use super::dynamics::Dynamics;

pub(super) struct FusedDynamics {
    fused: Fused,
    lanes: Lanes,
    whitener: Option<Arc<Whitener>>,
    current: Place,
    end: Place,
    momenta: Aligned,
    log_densities: Aligned,
}

struct Place {
    points: Aligned,
    /// The gradient by the whitened coordinates.
    forces: Aligned,
}

impl FusedDynamics {
    pub(super) fn new(
        posterior: &Posterior,
        lanes: Lanes,
        whitener: Option<Arc<Whitener>>,
    ) -> Self {
        let zeros = || Aligned::zeros(posterior.dim() * lanes.width());
        let place = || Place { points: zeros(), forces: zeros() };
        Self {
            fused: Fused::new(posterior, lanes),
            lanes,
            whitener,
            current: place(),
            end: place(),
            momenta: zeros(),
            log_densities: Aligned::zeros(lanes.width()),
        }
    }

    fn evaluate(&mut self) {
        self.fused.evaluate(&self.end.points, &mut self.log_densities, &mut self.end.forces);
        if let Some(whitener) = &self.whitener {
            whitener.pull_back(self.lanes, &mut self.end.forces);
        }
    }
}

fn add_scaled(target: &mut [f64], size: f64, source: &[f64]) {
    target.iter_mut().zip(source).for_each(|(sum, value)| *sum += size * value);
}

impl Dynamics for FusedDynamics {
    fn place(&mut self, points: &[f64], log_densities: &mut [f64]) -> Result<()> {
        self.end.points.copy_from_slice(points);
        self.evaluate();
        log_densities.copy_from_slice(&self.log_densities);
        std::mem::swap(&mut self.current, &mut self.end);
        Ok(())
    }

    fn launch(&mut self, momenta: &[f64]) -> Result<()> {
        self.momenta.copy_from_slice(momenta);
        self.end.points.copy_from_slice(&self.current.points);
        self.end.forces.copy_from_slice(&self.current.forces);
        Ok(())
    }

    fn kick(&mut self, size: f64) -> Result<()> {
        add_scaled(&mut self.momenta, size, &self.end.forces);
        Ok(())
    }

    fn drift(&mut self, size: f64) -> Result<()> {
        // The forces are about to be replaced, so their memory holds the velocities.
        let velocities = &mut self.end.forces;
        velocities.copy_from_slice(&self.momenta);
        if let Some(whitener) = &self.whitener {
            whitener.colour(self.lanes, velocities);
        }
        add_scaled(&mut self.end.points, size, velocities);
        self.evaluate();
        Ok(())
    }

    fn land(&mut self, momenta: &mut [f64], log_densities: &mut [f64]) -> Result<()> {
        momenta.copy_from_slice(&self.momenta);
        log_densities.copy_from_slice(&self.log_densities);
        Ok(())
    }

    fn settle(&mut self, accepted: &[bool]) -> Result<()> {
        std::mem::swap(&mut self.current, &mut self.end);
        let (kept, start) = (&mut self.current, &self.end);
        for lane in (0..accepted.len()).filter(|&lane| !accepted[lane]) {
            for index in (lane..self.momenta.len()).step_by(accepted.len()) {
                kept.points[index] = start.points[index];
                kept.forces[index] = start.forces[index];
            }
        }
        Ok(())
    }

    fn positions(&self, points: &mut [f64]) -> Result<()> {
        points.copy_from_slice(&self.current.points);
        Ok(())
    }
}
