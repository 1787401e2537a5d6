//! A batch of points cut into its variables, and the terms that they give.

use candle_core::{DType, Result, Tensor};

use super::block::DeviceBlock;
use super::{Graph, column_sums, spread};
use crate::posterior::gaussian::Process;
use crate::posterior::layout::Variable;
use crate::posterior::likelihood::Block;

pub(super) struct Parts<'a> {
    pub graph: &'a Graph,
    pub chains: usize,
    /// One for each variable: `[nodes, chains]` for a series, `[1, chains]` for a global.
    pub tensors: Vec<Tensor>,
}

impl<'a> Parts<'a> {
    pub(super) fn new(graph: &'a Graph, points: &Tensor) -> Result<Self> {
        let layout = graph.posterior.layout();
        let part = |variable| {
            let len = if variable < layout.series { layout.nodes } else { 1 };
            points.narrow(0, layout.unknown(variable, 0), len)
        };
        let tensors = (0..layout.series + layout.globals).map(part).collect::<Result<_>>()?;
        Ok(Self { graph, chains: points.dim(1)?, tensors })
    }

    pub(super) fn variable(&self, variable: usize) -> Result<Tensor> {
        Ok(match self.graph.posterior.layout().variable(variable) {
            Variable::Known(k) => self.graph.known[k].clone(),
            _ => self.tensors[variable].clone(),
        })
    }

    /// As `[1, chains]`.
    pub(super) fn unknown(&self, unknown: usize) -> Result<Tensor> {
        let (variable, node) = self.graph.posterior.layout().locate(unknown);
        self.tensors[variable].narrow(0, node, 1)
    }

    /// The part of the log-density that no unknown moves, as `[1, chains]`.
    pub(super) fn constant(&self) -> Result<Tensor> {
        Tensor::zeros((1, self.chains), DType::F64, &self.graph.device)?
            + self.graph.posterior.constant()
    }

    /// A Gaussian term's `vᵀPv/2`, and its slopes `Pv` by each of its formulas, all detached.
    pub(super) fn gaussian(
        &self,
        process: &Process,
        precision: &Tensor,
        formulas: &[Tensor],
    ) -> Result<(Tensor, Vec<Tensor>)> {
        let nodes = self.graph.posterior.layout().nodes;
        let centred = |k: usize| {
            let entry = spread(&formulas[process.formula + k].detach(), nodes, self.chains)?;
            if process.offset(k) == 0.0 { Ok(entry) } else { entry - process.offset(k) }
        };
        let centred = (0..process.width()).map(centred).collect::<Result<Vec<_>>>()?;
        let centred = Tensor::cat(&centred, 0)?;
        let slopes = precision.matmul(&centred)?;
        Ok(((column_sums(&(centred * &slopes)?)? * 0.5)?, slopes.chunk(process.width(), 0)?))
    }

    /// The outputs of a block's `observable`, and of its [`DeviceBlock::likelihood`].
    pub(super) fn observe(
        &self,
        block: &Block,
        on_device: &DeviceBlock,
    ) -> Result<(Vec<Tensor>, Vec<Tensor>)> {
        let layout = self.graph.posterior.layout();
        let at_nodes = |v: usize| match layout.variable(v) {
            Variable::Global(_) => self.variable(v),
            _ => self.variable(v)?.index_select(&on_device.nodes, 0),
        };
        let outputs = on_device.observable.tensors(&self.graph.device, at_nodes)?;
        let noise = layout.noise(block.column).map(|at| self.unknown(at)).transpose()?;
        let found = on_device.likelihood(&outputs[0], noise.as_ref(), self.chains)?;
        Ok((outputs, found))
    }
}
