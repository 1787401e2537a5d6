//! A block of measurements, on the device.

use candle_core::{Device, Result, Tensor};

use super::{column, spread};
use crate::expr::Program;
use crate::posterior::likelihood::{Block, MEASURED, PREDICTED};

pub(super) struct DeviceBlock {
    /// The column's formula and then its slopes, for [`Self::nodes`] alone: it need not be finite
    /// at the others.
    pub observable: Program,
    /// The nodes that the rows use, and the weights from those to the rows unless each is its own.
    pub nodes: Tensor,
    weights: Option<Tensor>,
    likelihood: Program,
    measured: Tensor,
    log_sigmas: Option<Tensor>,
}

impl DeviceBlock {
    pub(super) fn new(block: &Block, observable: Program, device: &Device) -> Result<Self> {
        let mut nodes: Vec<u32> = block.rows.iter().flatten().map(|&(i, _)| i as u32).collect();
        let mut weights = None;
        if block.rows.iter().any(|row| !matches!(row[..], [(_, 1.0)])) {
            nodes.sort_unstable();
            nodes.dedup();
            let mut dense = vec![0.0; block.rows.len() * nodes.len()];
            for (dense, row) in dense.chunks_mut(nodes.len()).zip(&block.rows) {
                row.iter().for_each(|&(i, w)| dense[nodes.partition_point(|&n| n < i as u32)] = w);
            }
            weights = Some(Tensor::from_vec(dense, (block.rows.len(), nodes.len()), device)?);
        }
        let log_sigmas = (!block.log_sigmas.is_empty()).then(|| column(&block.log_sigmas, device));
        Ok(Self {
            observable,
            nodes: Tensor::new(nodes, device)?,
            weights,
            likelihood: block.density.clone(),
            measured: column(&block.measured, device)?,
            log_sigmas: log_sigmas.transpose()?,
        })
    }

    /// Each row's log-likelihood, and its slopes by `η` and by `log σ`, as `[rows, chains]`.
    /// `values` are the formula's at the nodes, and `noise` is `log σ` if that is an unknown.
    pub(super) fn likelihood(
        &self,
        values: &Tensor,
        noise: Option<&Tensor>,
        chains: usize,
    ) -> Result<Vec<Tensor>> {
        let mut predicted = spread(values, self.nodes.dim(0)?, chains)?;
        if let Some(weights) = &self.weights {
            predicted = weights.matmul(&predicted)?;
        }
        let variable = |variable| match (variable, noise.or(self.log_sigmas.as_ref())) {
            (PREDICTED, _) => Ok(predicted.clone()),
            (MEASURED, _) => Ok(self.measured.clone()),
            (_, Some(log_sigma)) => Ok(log_sigma.clone()),
            (_, None) => candle_core::bail!("the likelihood has no noise level"),
        };
        let (found, rows) =
            (self.likelihood.tensors(values.device(), variable)?, predicted.dim(0)?);
        found.iter().map(|output| spread(output, rows, chains)).collect()
    }

    /// From slopes by each row's `η` to slopes by the formula's value at each node.
    pub(super) fn pull_back(&self, slopes: &Tensor) -> Result<Tensor> {
        self.weights.as_ref().map_or(Ok(slopes.clone()), |weights| weights.t()?.matmul(slopes))
    }
}
