//! The graph's gradient from the formulas' own slopes, for the sampler.
//!
//! `backward()` keeps every intermediate, zeroes a tensor for each, and differentiates by constant
//! operands too. This takes a fraction of its operations, which are stock ones all the same.

use candle_core::{DType, Result, Tensor};

use super::{Graph, Parts, column_sums, spread};

/// The slopes by each variable that have been found so far.
struct Sums<'a> {
    parts: &'a Parts<'a>,
    slopes: Vec<Option<Tensor>>,
}

impl Graph {
    /// The log-densities, `[chains]`, and their gradients, `[dim, chains]`, both detached.
    pub fn gradient(&self, points: &Tensor) -> Result<(Tensor, Tensor)> {
        let (formulas, parts) = (&self.posterior.formulas, Parts::new(self, &points.detach())?);
        let (layout, chains) = (&formulas.layout, parts.chains);
        let mut sums = Sums { parts: &parts, slopes: vec![None; layout.series + layout.globals] };

        // This program lacks each column's observable, so its slopes come that many outputs earlier.
        let (program, left_out) = (&self.terms_and_slopes, self.posterior.data().columns.len());
        let outputs = program.tensors(&self.device, |v| parts.variable(v))?;
        let mut total = parts.constant()?;
        for (term, precision) in self.posterior.terms.iter().zip(&self.precisions) {
            let (value, adjoints) = parts.gaussian(&term.process, precision, &outputs)?;
            total = (total + value)?;
            for (adjoint, formula) in adjoints.iter().zip(term.process.formula..) {
                for &(variable, slope) in &formulas.terms.slopes[formula] {
                    sums.add(variable, program.scale(adjoint, slope - left_out, &outputs)?)?;
                }
            }
        }
        if let Some(formula) = formulas.log_jacobian {
            let whole = |output: usize| spread(&outputs[output], layout.nodes, chains);
            total = (total + column_sums(&whole(formula)?)?)?;
            for &(variable, slope) in &formulas.terms.slopes[formula] {
                sums.add(variable, whole(slope - left_out)?)?;
            }
        }
        drop(outputs);

        for (block, on_device) in formulas.blocks.iter().zip(&self.blocks) {
            let (outputs, found) = parts.observe(block, on_device)?;
            total = (total + column_sums(&found[0])?)?;
            let adjoint = on_device.pull_back(&found[1])?;
            let slopes = &formulas.terms.slopes[formulas.first_observable + block.column];
            for (&(variable, _), slope) in slopes.iter().zip(1..) {
                let slopes = on_device.observable.scale(&adjoint, slope, &outputs)?;
                sums.add_at(variable, &on_device.nodes, slopes)?;
            }
            if let Some(unknown) = layout.noise(block.column) {
                sums.add(layout.locate(unknown).0, found[2].clone())?;
            }
        }

        let priors = self.posterior.priors.density.tensors(&self.device, |at| parts.unknown(at))?;
        let priors = priors.iter().map(|p| spread(p, 1, chains)).collect::<Result<Vec<_>>>()?;
        let mut gradient = sums.stacked()?;
        if let Some(unknowns) = &self.with_priors {
            gradient = gradient.index_add(unknowns, &Tensor::cat(&priors[1..], 0)?, 0)?;
        }
        Ok(((total + &priors[0])?.squeeze(0)?, self.mask(&gradient, || gradient.zeros_like())?))
    }
}

impl Sums<'_> {
    /// `slopes` has a row for each node. A global takes their sum.
    fn add(&mut self, variable: usize, slopes: Tensor) -> Result<()> {
        let is_series = variable < self.parts.graph.posterior.layout().series;
        let slopes = if is_series { slopes } else { column_sums(&slopes)? };
        self.slopes[variable] = Some(match self.slopes[variable].take() {
            Some(sum) => (sum + slopes)?,
            None => slopes,
        });
        Ok(())
    }

    /// `slopes` has a row for each of `nodes`.
    fn add_at(&mut self, variable: usize, nodes: &Tensor, slopes: Tensor) -> Result<()> {
        if variable >= self.parts.graph.posterior.layout().series {
            return self.add(variable, slopes);
        }
        self.slopes[variable] = Some(self.take(variable)?.index_add(nodes, &slopes, 0)?);
        Ok(())
    }

    fn take(&mut self, variable: usize) -> Result<Tensor> {
        let part = &self.parts.tensors[variable];
        let zeros = || Tensor::zeros(part.shape(), DType::F64, part.device());
        self.slopes[variable].take().map_or_else(zeros, |sum| sum.contiguous())
    }

    fn stacked(mut self) -> Result<Tensor> {
        let slopes = (0..self.slopes.len()).map(|variable| self.take(variable));
        Tensor::cat(&slopes.collect::<Result<Vec<_>>>()?, 0)
    }
}
