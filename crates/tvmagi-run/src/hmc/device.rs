//! Dynamics in stock candle operations: all chains as one batch, on any device.

use candle_core::{DType, Result, Tensor};
use tvmagi_graph::posterior::{Lanes, Whitener};

use super::density::{TensorDensity, download};
use super::dynamics::{Current, Dynamics};

/// Kicks and drifts only queue work on the device. The host is met at a trajectory's two ends.
pub(super) struct DeviceDynamics {
    density: TensorDensity,
    /// `C`, as a dense matrix.
    colouring: Option<Tensor>,
    current: Place,
    end: Place,
    momenta: Tensor,
    log_densities: Tensor,
}

#[derive(Clone)]
struct Place {
    points: Tensor,
    /// The gradient by the whitened coordinates.
    forces: Tensor,
}

impl DeviceDynamics {
    /// The unknowns that it can whiten, since the memory for that grows with their square.
    pub(super) const MOST_WHITENED: usize = 6_000;

    pub(super) fn new(
        density: TensorDensity,
        whitener: Option<&Whitener>,
        (dim, chains): (usize, usize),
    ) -> Result<Self> {
        let device = &density.device.clone();
        let zeros = Tensor::zeros((dim, chains), DType::F64, device)?;
        let place = Place { points: zeros.clone(), forces: zeros.clone() };
        let upload = |whitener| Tensor::from_vec(dense(whitener, dim), (dim, dim), device);
        Ok(Self {
            density,
            colouring: whitener.map(upload).transpose()?,
            current: place.clone(),
            end: place,
            momenta: zeros,
            log_densities: Tensor::zeros(chains, DType::F64, device)?,
        })
    }

    fn upload(&self, values: &[f64]) -> Result<Tensor> {
        Tensor::from_slice(values, self.momenta.shape(), self.momenta.device())
    }

    fn evaluate(&mut self, points: Tensor) -> Result<()> {
        let (log_densities, gradients) = self.density.gradient(&points)?;
        let forces = match &self.colouring {
            Some(colouring) => colouring.t()?.matmul(&gradients.contiguous()?)?,
            None => gradients,
        };
        (self.end, self.log_densities) = (Place { points, forces }, log_densities);
        Ok(())
    }
}

/// Colours the columns of the identity, a vector of them at a time.
fn dense(whitener: &Whitener, dim: usize) -> Vec<f64> {
    let lanes = Lanes::for_chains(dim);
    let (mut matrix, width) = (vec![0.0; dim * dim], lanes.width());
    for first in (0..dim).step_by(width) {
        let (mut columns, count) = (vec![0.0; dim * width], width.min(dim - first));
        (0..count).for_each(|lane| columns[(first + lane) * width + lane] = 1.0);
        whitener.colour(lanes, &mut columns);
        for (row, part) in matrix.chunks_mut(dim).zip(columns.chunks(width)) {
            row[first..][..count].copy_from_slice(&part[..count]);
        }
    }
    matrix
}

impl Dynamics for DeviceDynamics {
    fn width(&self) -> usize {
        self.log_densities.elem_count()
    }

    fn place(&mut self, points: &[f64], log_densities: &mut [f64]) -> Result<()> {
        self.evaluate(self.upload(points)?)?;
        self.current = self.end.clone();
        download(&self.log_densities, log_densities)
    }

    fn launch(&mut self, momenta: &[f64]) -> Result<()> {
        (self.momenta, self.end) = (self.upload(momenta)?, self.current.clone());
        Ok(())
    }

    fn kick(&mut self, size: f64) -> Result<()> {
        self.momenta = (&self.momenta + (&self.end.forces * size)?)?;
        Ok(())
    }

    fn drift(&mut self, size: f64) -> Result<()> {
        let velocities = match &self.colouring {
            Some(colouring) => colouring.matmul(&self.momenta)?,
            None => self.momenta.clone(),
        };
        self.evaluate((&self.end.points + (velocities * size)?)?)
    }

    fn land(&mut self, momenta: &mut [f64], log_densities: &mut [f64]) -> Result<()> {
        download(&self.momenta, momenta)?;
        download(&self.log_densities, log_densities)
    }

    fn settle(&mut self, accepted: &[bool]) -> Result<()> {
        let flags = accepted.iter().map(|&accepted| u8::from(accepted));
        let mask = Tensor::from_iter(flags, self.momenta.device())?;
        let mask = mask.broadcast_as(self.momenta.shape())?.contiguous()?;
        self.current = Place {
            points: mask.where_cond(&self.end.points, &self.current.points)?,
            forces: mask.where_cond(&self.end.forces, &self.current.forces)?,
        };
        Ok(())
    }

    fn read(&self, what: Current, numbers: &mut [f64]) -> Result<()> {
        match what {
            Current::Positions | Current::Unknowns => download(&self.current.points, numbers),
            Current::Forces => download(&self.current.forces, numbers),
        }
    }
}
