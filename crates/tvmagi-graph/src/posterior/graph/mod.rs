//! The log-posterior in stock candle operations: the definition, and what a GPU runs.

mod block;
mod gradient;
mod parts;

use candle_core::{DType, Device, Result, Tensor};

use self::block::DeviceBlock;
use self::parts::Parts;
use super::Posterior;
use super::gaussian::GaussianTerm;
use super::likelihood::Block;
use crate::expr::Program;

/// Holds every constant on its device, so that evaluating copies nothing to or from the host.
pub struct Graph {
    posterior: Posterior,
    device: Device,
    /// Each `[nodes, 1]`.
    known: Vec<Tensor>,
    /// The formulas that come before the observables, which each block works out for itself.
    terms: Program,
    /// The same, and then their slopes.
    terms_and_slopes: Program,
    /// The priors' log-density, without its slopes.
    priors: Program,
    /// `−WᵀW` for each Gaussian term, with a state's rates first and its values after.
    precisions: Vec<Tensor>,
    blocks: Vec<DeviceBlock>,
    /// The unknowns that have a prior, if any has.
    with_priors: Option<Tensor>,
    /// `[dim, 1]`, and 1 where an unknown is not held. `None` if none is.
    free: Option<Tensor>,
}

#[derive(Debug, thiserror::Error)]
pub enum GraphError {
    #[error(
        "the graph backend takes up to {} grid times and {} unknowns, and this fit has {nodes} and {dim}",
        Graph::MAX_NODES,
        Graph::MAX_DIM
    )]
    TooLarge { nodes: usize, dim: usize },
    #[error(transparent)]
    Candle(#[from] candle_core::Error),
}

fn column(values: &[f64], device: &Device) -> Result<Tensor> {
    Tensor::from_slice(values, (values.len(), 1), device)
}

impl Graph {
    /// Its matrices are dense, so their memory grows with the square of these.
    pub const MAX_NODES: usize = 2_000;
    pub const MAX_DIM: usize = 6_000;

    pub fn check_size(nodes: usize, dim: usize) -> std::result::Result<(), GraphError> {
        if nodes > Self::MAX_NODES || dim > Self::MAX_DIM {
            return Err(GraphError::TooLarge { nodes, dim });
        }
        Ok(())
    }

    pub fn new(posterior: &Posterior, device: &Device) -> std::result::Result<Self, GraphError> {
        let (formulas, dim) = (&posterior.formulas, posterior.dim());
        Self::check_size(formulas.layout.nodes, dim)?;
        let mut free = vec![1u8; dim];
        posterior.held().iter().for_each(|&unknown| free[unknown] = 0);
        let free = free.contains(&0).then(|| Tensor::from_vec(free, (dim, 1), device));
        let block = |block: &Block| {
            let formula = formulas.first_observable + block.column;
            let slopes = formulas.terms.slopes[formula].iter().map(|&(_, slope)| slope);
            let observable = formulas.terms.program.only([formula].into_iter().chain(slopes));
            DeviceBlock::new(block, observable, device)
        };
        let (program, terms) = (&formulas.terms.program, 0..formulas.first_observable);
        let slopes = formulas.terms.slopes[terms.clone()].iter().flatten().map(|&(_, slope)| slope);
        let with_priors: Vec<u32> = posterior.priors.unknowns.iter().map(|&at| at as u32).collect();
        let with_priors = (!with_priors.is_empty()).then(|| Tensor::new(with_priors, device));
        Ok(Self {
            posterior: posterior.clone(),
            device: device.clone(),
            known: formulas.known.iter().map(|k| column(k, device)).collect::<Result<_>>()?,
            terms: program.only(terms.clone()),
            terms_and_slopes: program.only(terms.chain(slopes)),
            priors: posterior.priors.density.only(0..1),
            precisions: posterior
                .terms
                .iter()
                .map(|t| precision(t, device))
                .collect::<Result<_>>()?,
            blocks: formulas.blocks.iter().map(block).collect::<Result<_>>()?,
            with_priors: with_priors.transpose()?,
            free: free.transpose()?,
        })
    }

    /// From `[dim, chains]` to `[chains]`. `backward()` gives its gradient.
    pub fn log_density(&self, points: &Tensor) -> Result<Tensor> {
        let formulas = &self.posterior.formulas;
        let parts = Parts::new(self, &self.mask(points, || Ok(points.detach()))?)?;
        let priors = self.priors.tensors(&self.device, |at| parts.unknown(at))?;
        let mut total = parts.constant()?.broadcast_add(&priors[0])?;

        let outputs = self.terms.tensors(&self.device, |v| parts.variable(v))?;
        let whole = |output: usize| spread(&outputs[output], formulas.layout.nodes, parts.chains);
        for (term, precision) in self.posterior.terms.iter().zip(&self.precisions) {
            // It enters through its detached slopes, or `backward()` would differentiate by the matrix.
            let (value, slopes) = parts.gaussian(&term.process, precision, &outputs)?;
            total = (total + value)?;
            for (slope, formula) in slopes.iter().zip(term.process.formula..) {
                let linear = column_sums(&(whole(formula)? * slope)?)?;
                total = (total + (&linear - linear.detach())?)?;
            }
        }
        if let Some(formula) = formulas.log_jacobian {
            total = (total + column_sums(&whole(formula)?)?)?;
        }
        for (block, on_device) in formulas.blocks.iter().zip(&self.blocks) {
            total = (total + column_sums(&parts.observe(block, on_device)?.1[0])?)?;
        }
        total.squeeze(0)
    }

    /// `values`, with `held` in the place of the unknowns that are.
    fn mask(&self, values: &Tensor, held: impl Fn() -> Result<Tensor>) -> Result<Tensor> {
        match &self.free {
            Some(free) => free.broadcast_as(values.shape())?.where_cond(values, &held()?),
            None => Ok(values.clone()),
        }
    }
}

/// Broadcast to `[rows, chains]`, with no new operation if it is that already.
fn spread(values: &Tensor, rows: usize, chains: usize) -> Result<Tensor> {
    if values.dims() == [rows, chains] {
        return Ok(values.clone());
    }
    values.broadcast_as((rows, chains))?.contiguous()
}

/// Column sums, as `[1, chains]`. A product is much faster than `sum` over the outer axis.
fn column_sums(values: &Tensor) -> Result<Tensor> {
    Tensor::ones((1, values.dim(0)?), DType::F64, values.device())?.matmul(values)
}

fn precision(term: &GaussianTerm, device: &Device) -> Result<Tensor> {
    let (size, width) = (term.factor.len(), term.process.width());
    let place = |r: usize| r % width * (size / width) + r / width;
    let mut dense = vec![0.0; size * size];
    for (r, (first, row)) in term.gram().rows().enumerate() {
        for (c, value) in (first..).zip(row) {
            dense[place(r) * size + place(c)] = -value;
            dense[place(c) * size + place(r)] = -value;
        }
    }
    Tensor::from_vec(dense, (size, size), device)
}
