//! The log-density and its gradient, from any backend.

use candle_core::{Device, Result, Tensor};
use tvmagi_graph::chart::{Chart, Walker};
use tvmagi_graph::posterior::{Aligned, Batched, Fused, Graph, Lanes};
use tvmagi_graph::terms::Network;

use crate::problem::settings::Backend;

/// For chains whose numbers are on the host. Every slice is `[dim][width]` or `[width]`.
pub(super) trait Density: Send {
    fn evaluate(&mut self, points: &[f64], values: &mut [f64], gradients: &mut [f64])
    -> Result<()>;

    /// The unknowns at the last points, if those were other coordinates.
    fn unknowns(&self) -> Option<&[f64]> {
        None
    }
}

/// For chains whose numbers are tensors on a device.
pub(super) struct TensorDensity {
    evaluator: Evaluator,
    pub device: Device,
}

enum Evaluator {
    Batched(Batched),
    Backward(Graph),
}

/// The density of a chart's points. The chart works on the host, whatever evaluates the rest.
pub(super) struct Charted {
    /// One for each vector of chains.
    walkers: Vec<Walker>,
    rest: Box<dyn Density>,
    unknowns: Aligned,
}

/// For `width` chains, which for the fused backend are one vector.
pub(super) fn on_host(
    network: &Network,
    backend: &Backend,
    lanes: Lanes,
    width: usize,
) -> Result<Box<dyn Density>> {
    Ok(match TensorDensity::new(network, backend, width)? {
        Some(density) => Box::new(density),
        None => Box::new(Fused::new(network, lanes)),
    })
}

pub(super) fn download(tensor: &Tensor, target: &mut [f64]) -> Result<()> {
    target.copy_from_slice(&tensor.flatten_all()?.to_vec1()?);
    Ok(())
}

impl TensorDensity {
    /// `None` for the fused backend.
    pub(super) fn new(network: &Network, backend: &Backend, chains: usize) -> Result<Option<Self>> {
        let (evaluator, device) = match backend {
            Backend::Fused => return Ok(None),
            Backend::Graph(device) => {
                (Evaluator::Batched(Batched::new(network, chains, device)?), device)
            }
            Backend::Backprop(device) => {
                (Evaluator::Backward(Graph::new(network, device)?), device)
            }
        };
        Ok(Some(Self { evaluator, device: device.clone() }))
    }

    /// The log-densities, `[chains]`, and their gradients, `[dim, chains]`.
    pub(super) fn gradient(&mut self, points: &Tensor) -> Result<(Tensor, Tensor)> {
        match &mut self.evaluator {
            Evaluator::Batched(batched) => batched.gradient(points),
            Evaluator::Backward(graph) => graph.gradient(points),
        }
    }
}

impl Charted {
    /// `width` is a whole number of vectors.
    pub(super) fn new(
        chart: &Chart,
        backend: &Backend,
        lanes: Lanes,
        width: usize,
    ) -> Result<Self> {
        let firsts = (0..width).step_by(lanes.width());
        Ok(Self {
            walkers: firsts.map(|first| Walker::new(chart, lanes, first)).collect(),
            rest: on_host(chart.rest(), backend, lanes, width)?,
            unknowns: Aligned::zeros(chart.rest().dim() * width),
        })
    }
}

impl Density for Fused {
    fn evaluate(
        &mut self,
        points: &[f64],
        values: &mut [f64],
        gradients: &mut [f64],
    ) -> Result<()> {
        Fused::evaluate(self, points, values, gradients);
        Ok(())
    }
}

impl Density for TensorDensity {
    fn evaluate(
        &mut self,
        points: &[f64],
        values: &mut [f64],
        gradients: &mut [f64],
    ) -> Result<()> {
        let shape = (points.len() / values.len(), values.len());
        let found = self.gradient(&Tensor::from_slice(points, shape, &self.device)?)?;
        download(&found.0, values)?;
        download(&found.1, gradients)
    }
}

impl Density for Charted {
    fn evaluate(
        &mut self,
        points: &[f64],
        values: &mut [f64],
        gradients: &mut [f64],
    ) -> Result<()> {
        self.walkers.iter_mut().for_each(|walker| walker.place(points, &mut self.unknowns));
        self.rest.evaluate(&self.unknowns, values, gradients)?;
        self.walkers.iter_mut().for_each(|walker| walker.pull_back(values, gradients));
        Ok(())
    }

    fn unknowns(&self) -> Option<&[f64]> {
        Some(&self.unknowns)
    }
}
