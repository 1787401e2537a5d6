//! Dynamics on the host, with a chain in each SIMD lane. Nothing here allocates after `new`.

use std::sync::Arc;

use candle_core::Result;
use tvmagi_graph::posterior::{Aligned, Lanes, Whitener};

use super::density::Density;
use super::dynamics::{Current, Dynamics};

pub(super) struct HostDynamics {
    density: Box<dyn Density>,
    whitener: Option<(Arc<Whitener>, Lanes)>,
    current: Place,
    end: Place,
    momenta: Aligned,
    log_densities: Aligned,
    /// At the current positions, if those are other coordinates.
    unknowns: Option<Vec<f64>>,
}

struct Place {
    points: Aligned,
    /// The gradient by the whitened coordinates.
    forces: Aligned,
}

impl HostDynamics {
    pub(super) fn new(
        density: Box<dyn Density>,
        whitener: Option<(Arc<Whitener>, Lanes)>,
        (dim, width): (usize, usize),
    ) -> Self {
        let zeros = || Aligned::zeros(dim * width);
        let place = || Place { points: zeros(), forces: zeros() };
        Self {
            unknowns: density.unknowns().map(<[f64]>::to_vec),
            density,
            whitener,
            current: place(),
            end: place(),
            momenta: zeros(),
            log_densities: Aligned::zeros(width),
        }
    }

    fn evaluate(&mut self) -> Result<()> {
        self.density.evaluate(&self.end.points, &mut self.log_densities, &mut self.end.forces)?;
        if let Some((whitener, lanes)) = &self.whitener {
            whitener.pull_back(*lanes, &mut self.end.forces);
        }
        Ok(())
    }
}

fn add_scaled(target: &mut [f64], size: f64, source: &[f64]) {
    target.iter_mut().zip(source).for_each(|(sum, value)| *sum += size * value);
}

/// Copies the lanes whose `verdicts` are the one `wanted`.
fn copy_lanes(target: &mut [f64], source: &[f64], verdicts: &[bool], wanted: bool) {
    let width = verdicts.len();
    for lane in (0..width).filter(|&lane| verdicts[lane] == wanted) {
        for (target, source) in target.chunks_exact_mut(width).zip(source.chunks_exact(width)) {
            target[lane] = source[lane];
        }
    }
}

impl Dynamics for HostDynamics {
    fn width(&self) -> usize {
        self.log_densities.len()
    }

    fn place(&mut self, points: &[f64], log_densities: &mut [f64]) -> Result<()> {
        self.end.points.copy_from_slice(points);
        self.evaluate()?;
        log_densities.copy_from_slice(&self.log_densities);
        if let (Some(kept), Some(found)) = (&mut self.unknowns, self.density.unknowns()) {
            kept.copy_from_slice(found);
        }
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
        let mut velocities = &self.momenta;
        if let Some((whitener, lanes)) = &self.whitener {
            // The forces are about to be replaced, so their memory holds the velocities.
            self.end.forces.copy_from_slice(&self.momenta);
            whitener.colour(*lanes, &mut self.end.forces);
            velocities = &self.end.forces;
        }
        add_scaled(&mut self.end.points, size, velocities);
        self.evaluate()
    }

    fn land(&mut self, momenta: &mut [f64], log_densities: &mut [f64]) -> Result<()> {
        momenta.copy_from_slice(&self.momenta);
        log_densities.copy_from_slice(&self.log_densities);
        Ok(())
    }

    fn settle(&mut self, accepted: &[bool]) -> Result<()> {
        std::mem::swap(&mut self.current, &mut self.end);
        copy_lanes(&mut self.current.points, &self.end.points, accepted, false);
        copy_lanes(&mut self.current.forces, &self.end.forces, accepted, false);
        if let (Some(kept), Some(found)) = (&mut self.unknowns, self.density.unknowns()) {
            copy_lanes(kept, found, accepted, true);
        }
        Ok(())
    }

    fn read(&self, what: Current, numbers: &mut [f64]) -> Result<()> {
        numbers.copy_from_slice(match (what, &self.unknowns) {
            (Current::Unknowns, Some(unknowns)) => unknowns,
            (Current::Unknowns | Current::Positions, _) => &self.current.points,
            (Current::Forces, _) => &self.current.forces,
        });
        Ok(())
    }
}
