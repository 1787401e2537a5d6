//! A network in candle operations, which run on any device.
//!
//! [`Graph`] follows the network layer by layer, and with `backward()` is the definition of its
//! gradient. [`Batched`] gives the same gradient in far fewer operations, for the sampler.

mod batched;
mod gates;
mod product;
#[cfg(test)]
mod tests;
mod waves;

use candle_core::{DType, Device, Result, Tensor, Var};

pub use self::batched::Batched;
use self::product::{Product, indices};
use super::{Formulas, Input, Network};
use crate::expr::Program;

/// Keeps the network's numbers on its device. On CUDA, candle still uploads the shape and the
/// strides for each gather and each broadcast.
pub struct Graph {
    layers: Vec<Step>,
    terms: Vec<Step>,
    constant: f64,
    /// `[dim, 1]`, and 1 where an unknown is not held. `None` if none is.
    free: Option<Tensor>,
}

/// A layer or a term.
struct Step {
    program: Program,
    rows: usize,
    variables: Vec<Variable>,
    /// Works out all the variables that can move, and then closes the gaps between them.
    gather: Option<(Product, Tensor)>,
}

enum Variable {
    Unused,
    /// `[rows, 1]`, or `[1, 1]`.
    Known(Tensor),
    /// Some rows of what is gathered.
    Gathered {
        first: usize,
        rows: usize,
    },
}

impl Graph {
    pub fn new(network: &Network, device: &Device) -> Result<Self> {
        let mut free = vec![1u8; network.dim];
        network.held.iter().for_each(|&unknown| free[unknown] = 0);
        let free = free.contains(&0).then(|| Tensor::from_vec(free, (network.dim, 1), device));
        let layers = network.layers.iter().filter(|layer| layer.rows * layer.formulas.count() > 0);
        let terms = network.terms.iter().filter(|term| term.rows > 0);
        Ok(Self {
            layers: layers
                .map(|layer| Step::new(&layer.formulas, layer.rows, &layer.inputs, device))
                .collect::<Result<_>>()?,
            terms: terms
                .map(|term| Step::new(&term.density.log_density, term.rows, &term.inputs, device))
                .collect::<Result<_>>()?,
            constant: network.constant,
            free: free.transpose()?,
        })
    }

    /// From `[dim, chains]` to `[chains]`. `backward()` gives its gradient.
    pub fn log_density(&self, points: &Tensor) -> Result<Tensor> {
        let mut addresses = match &self.free {
            Some(free) => {
                free.broadcast_as(points.shape())?.where_cond(points, &points.detach())?
            }
            None => points.contiguous()?,
        };
        for layer in &self.layers {
            addresses =
                Tensor::cat(&[vec![addresses.clone()], layer.run(&addresses)?].concat(), 0)?;
        }
        let (chains, device) = (points.dim(1)?, points.device());
        let mut parts = vec![Tensor::zeros((1, chains), DType::F64, device)?];
        for term in &self.terms {
            parts.extend(term.run(&addresses)?);
        }
        // A product is much faster than `sum` over the outer axis.
        let parts = Tensor::cat(&parts, 0)?;
        let sums = Tensor::ones((1, parts.dim(0)?), DType::F64, device)?.matmul(&parts)?;
        sums.squeeze(0)? + self.constant
    }

    /// The log-densities, `[chains]`, and their gradients by `backward()`, `[dim, chains]`. Both
    /// are detached.
    pub fn gradient(&self, points: &Tensor) -> Result<(Tensor, Tensor)> {
        let points = Var::from_tensor(&points.detach())?;
        let values = self.log_density(&points)?;
        let gradients =
            values.backward()?.remove(&points).map_or_else(|| points.zeros_like(), Ok)?;
        Ok((values.detach(), gradients.detach()))
    }
}

impl Step {
    fn new(formulas: &Formulas, rows: usize, inputs: &[Input], device: &Device) -> Result<Self> {
        let mut sums: Vec<Vec<(usize, f64)>> = Vec::new();
        let mut variable = |(index, input): (usize, &Input)| match input {
            _ if !formulas.reads(index) => Ok(Variable::Unused),
            Input::Unused => Ok(Variable::Unused),
            Input::Known(known) => {
                Tensor::from_slice(known, (known.len(), 1), device).map(Variable::Known)
            }
            Input::Uniform(_) | Input::Rows(_) | Input::Mapped(_) => {
                let (first, rows) =
                    (sums.len(), if let Input::Uniform(_) = input { 1 } else { rows });
                sums.extend((0..rows).map(|row| input.form(row).terms));
                Ok(Variable::Gathered { first, rows })
            }
        };
        let variables = inputs.iter().enumerate().map(&mut variable).collect::<Result<_>>()?;
        let gather = (!sums.is_empty()).then(|| {
            let product = Product::new(&sums, device)?;
            indices(product.places.iter().copied(), device).map(|places| (product, places))
        });
        Ok(Self { program: formulas.values.clone(), rows, variables, gather: gather.transpose()? })
    }

    /// Each formula, as `[rows, chains]`.
    fn run(&self, addresses: &Tensor) -> Result<Vec<Tensor>> {
        let gathered = match &self.gather {
            Some((product, places)) => product.times(addresses)?.index_select(places, 0)?,
            None => addresses.clone(),
        };
        let variable = |index: usize| match self.variables[index] {
            Variable::Unused => candle_core::bail!("variable {index} has no input"),
            Variable::Known(ref known) => Ok(known.clone()),
            Variable::Gathered { first, rows } => gathered.narrow(0, first, rows),
        };
        let shape = [self.rows, addresses.dim(1)?];
        let whole = |values: Tensor| match values.dims() == shape {
            true => Ok(values),
            false => values.broadcast_as(&shape)?.contiguous(),
        };
        self.program.tensors(addresses.device(), variable)?.into_iter().map(whole).collect()
    }
}
