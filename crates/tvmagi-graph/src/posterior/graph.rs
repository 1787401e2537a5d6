//! The log-posterior in stock candle operations: the definition, and what a GPU runs.

use candle_core::{DType, Device, Result, Tensor, Var};

use super::Posterior;
use super::gaussian::GaussianTerm;
use super::layout::Variable;
use super::likelihood::{Block, MEASURED, PREDICTED};
use crate::expr::Program;

/// Holds every constant on its device, so that evaluating copies nothing to or from the host.
pub struct Graph {
    posterior: Posterior,
    device: Device,
    /// Each `[nodes, 1]`.
    known: Vec<Tensor>,
    terms: Program,
    /// `−WᵀW` for each Gaussian term, with a state's rates first and its values after.
    precisions: Vec<Tensor>,
    blocks: Vec<DeviceBlock>,
    priors: Program,
    /// `[dim, 1]`, and 1 where an unknown is not held. `None` if none is.
    free: Option<Tensor>,
}

struct DeviceBlock {
    observable: Program,
    likelihood: Program,
    /// The nodes that the rows use, and the weights from those to the rows unless each is its own.
    nodes: Tensor,
    weights: Option<Tensor>,
    measured: Tensor,
    log_sigmas: Option<Tensor>,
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
            DeviceBlock::new(block, formulas.terms.program.only(formula..formula + 1), device)
        };
        Ok(Self {
            posterior: posterior.clone(),
            device: device.clone(),
            known: formulas.known.iter().map(|k| column(k, device)).collect::<Result<_>>()?,
            terms: formulas.terms.program.only(0..formulas.first_observable),
            precisions: posterior
                .terms
                .iter()
                .map(|t| precision(t, device))
                .collect::<Result<_>>()?,
            blocks: formulas.blocks.iter().map(block).collect::<Result<_>>()?,
            priors: posterior.priors.density.only(0..1),
            free: free.transpose()?,
        })
    }

    /// From `[dim, chains]` to `[chains]`. `backward()` gives its gradient.
    pub fn log_density(&self, points: &Tensor) -> Result<Tensor> {
        self.of_parts(&self.split(&self.mask(points, || Ok(points.detach()))?)?)
    }

    /// The log-densities, `[chains]`, and their gradients, `[dim, chains]`, both detached.
    pub fn gradient(&self, points: &Tensor) -> Result<(Tensor, Tensor)> {
        // Each part is its own leaf, as the backward pass of `narrow` pads to the whole point.
        let leaf = |part: &Tensor| Var::from_tensor(part).map(Var::into_inner);
        let leaves = self.split(&points.detach())?.iter().map(leaf).collect::<Result<Vec<_>>>()?;
        let values = self.of_parts(&leaves)?;
        let found = values.backward()?;
        let part = |leaf| found.get(leaf).map_or_else(|| leaf.zeros_like(), |g| Ok(g.detach()));
        let gradient = Tensor::cat(&leaves.iter().map(part).collect::<Result<Vec<_>>>()?, 0)?;
        Ok((values.detach(), self.mask(&gradient, || gradient.zeros_like())?))
    }

    /// `values`, with `held` in the place of the unknowns that are.
    fn mask(&self, values: &Tensor, held: impl Fn() -> Result<Tensor>) -> Result<Tensor> {
        match &self.free {
            Some(free) => free.broadcast_as(values.shape())?.where_cond(values, &held()?),
            None => Ok(values.clone()),
        }
    }

    /// One tensor for each variable: `[nodes, chains]` for a series, `[1, chains]` for a global.
    fn split(&self, points: &Tensor) -> Result<Vec<Tensor>> {
        let layout = self.posterior.layout();
        let part = |variable| {
            let len = if variable < layout.series { layout.nodes } else { 1 };
            points.narrow(0, layout.unknown(variable, 0), len)
        };
        (0..layout.series + layout.globals).map(part).collect()
    }

    fn of_parts(&self, parts: &[Tensor]) -> Result<Tensor> {
        let layout = self.posterior.layout();
        let chains = parts[0].dim(1)?;
        let variable = |variable: usize| match layout.variable(variable) {
            Variable::Known(k) => &self.known[k],
            _ => &parts[variable],
        };
        let unknown = |unknown: usize| match unknown.checked_sub(layout.parameter(0)) {
            Some(global) => Ok(parts[layout.series + global].clone()),
            None => parts[unknown / layout.nodes].narrow(0, unknown % layout.nodes, 1),
        };
        let priors = self.priors.tensors(&self.device, unknown)?.remove(0);
        let mut total = spread(&priors, 1, chains)?.affine(1.0, self.posterior.constant())?;

        let values = self.terms.tensors(&self.device, |v| Ok(variable(v).clone()))?;
        for (term, precision) in self.posterior.terms.iter().zip(&self.precisions) {
            let process = &term.process;
            let entry = |k: usize| spread(&values[process.formula + k], layout.nodes, chains);
            let entries = (0..process.width()).map(entry).collect::<Result<Vec<_>>>()?;
            let centred = entries.iter().zip(0..).map(|(v, k)| v.detach() - process.offset(k));
            let centred = Tensor::cat(&centred.collect::<Result<Vec<_>>>()?, 0)?;
            total = (total + quadratic(&entries, &centred, precision)?)?;
        }

        if let Some(formula) = self.posterior.formulas.log_jacobian {
            total = (total + column_sums(&spread(&values[formula], layout.nodes, chains)?)?)?;
        }

        for (block, on_device) in self.posterior.formulas.blocks.iter().zip(&self.blocks) {
            let at_nodes = |v: usize| match layout.variable(v) {
                Variable::Global(_) => Ok(variable(v).clone()),
                _ => variable(v).index_select(&on_device.nodes, 0),
            };
            let values = on_device.observable.tensors(&self.device, at_nodes)?.remove(0);
            let log_sigma = layout.noise(block.column).map(unknown).transpose()?;
            total = (total + on_device.log_likelihood(&values, log_sigma, chains)?)?;
        }
        total.squeeze(0)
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

/// `vᵀPv/2`, entered through its detached gradient `Pv`, so that `backward()` does not also
/// differentiate by the matrix.
fn quadratic(entries: &[Tensor], centred: &Tensor, precision: &Tensor) -> Result<Tensor> {
    let slopes = precision.matmul(centred)?;
    let value = (column_sums(&(centred * &slopes)?)? * 0.5)?;
    entries.iter().zip(slopes.chunk(entries.len(), 0)?).try_fold(value, |value, (entry, slope)| {
        let linear = column_sums(&(entry * slope)?)?;
        value + (&linear - linear.detach())?
    })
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

impl DeviceBlock {
    fn new(block: &Block, observable: Program, device: &Device) -> Result<Self> {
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
            likelihood: block.density.only(0..1),
            nodes: Tensor::new(nodes, device)?,
            weights,
            measured: column(&block.measured, device)?,
            log_sigmas: log_sigmas.transpose()?,
        })
    }

    fn log_likelihood(
        &self,
        values: &Tensor,
        log_sigma: Option<Tensor>,
        chains: usize,
    ) -> Result<Tensor> {
        let mut predicted = spread(values, self.nodes.dim(0)?, chains)?;
        if let Some(weights) = &self.weights {
            predicted = weights.matmul(&predicted)?;
        }
        let log_sigma = log_sigma.or_else(|| self.log_sigmas.clone());
        let variable = |variable| match (variable, &log_sigma) {
            (PREDICTED, _) => Ok(predicted.clone()),
            (MEASURED, _) => Ok(self.measured.clone()),
            (_, Some(log_sigma)) => Ok(log_sigma.clone()),
            (_, None) => candle_core::bail!("the likelihood has no noise level"),
        };
        column_sums(&self.likelihood.tensors(predicted.device(), variable)?[0])
    }
}
