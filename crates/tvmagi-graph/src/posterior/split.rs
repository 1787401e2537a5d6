//! A posterior as its ties and the rest, for a [`Chart`](crate::chart::Chart).

use super::Posterior;
use crate::circuit::{Circuit, Form};
use crate::terms::{Network, Unrolled};

/// The states of one node, and as many ties, which decide them given the past.
pub(crate) struct Tied {
    pub states: Vec<usize>,
    /// Each is a standard normal.
    pub ties: Vec<Form>,
}

impl Posterior {
    /// The ties, node by node. `None` unless they decide the states so, with their Jacobian.
    pub(crate) fn unrolled_ties(&self) -> Option<(Circuit, Vec<Tied>)> {
        let blocks = self.tie_blocks().filter(|_| self.design().jacobian)?;
        let (mut unrolled, term) =
            (Unrolled::new(self.network()), &self.network().terms[self.tie_term()]);
        let [residuals, precisions] = [&term.density.directions, &term.density.weights]
            .map(|formulas| unrolled.formulas(formulas, term.rows, &term.inputs).swap_remove(0));
        let tie =
            |&state: &usize| Some(residuals[state].times(precisions[state].as_number()?.sqrt()));
        let tied = |states: Vec<usize>| {
            Some(Tied { ties: states.iter().map(tie).collect::<Option<_>>()?, states })
        };
        Some((unrolled.circuit, blocks.into_iter().map(tied).collect::<Option<_>>()?))
    }

    /// All but the ties and their Jacobian.
    pub(crate) fn without_ties(&self) -> Network {
        let (whole, mut rest) = (self.network(), self.frame.measurements.clone());
        let priors = self.prior_terms().start..self.prior_terms().end - self.volume().terms.len();
        whole.terms[priors].iter().for_each(|term| _ = rest.add_term(term.clone()));
        (rest.constant, rest.held) = (whole.constant, whole.held.clone());
        rest
    }
}
