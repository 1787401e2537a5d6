//! A network as a circuit.

use super::{Formulas, Input, Network};
use crate::circuit::{Circuit, Form};

/// A circuit whose inputs are a network's unknowns, with all its layers.
pub(crate) struct Unrolled {
    pub circuit: Circuit,
    addresses: Vec<Form>,
}

impl Input {
    /// One row, as a form of addresses.
    pub(super) fn form(&self, row: usize) -> Form {
        if let Input::Known(known) = self {
            return Form::number(known[row.min(known.len() - 1)]);
        }
        let mut form = Form::default();
        self.each(row, |address, weight| form.terms.push((address, weight)));
        form
    }
}

impl Unrolled {
    pub(crate) fn new(network: &Network) -> Self {
        let addresses = (0..network.dim).map(Form::wire).collect();
        let mut unrolled = Self { circuit: Circuit::new(network.dim), addresses };
        for layer in &network.layers {
            let formulas = unrolled.formulas(&layer.formulas, layer.rows, &layer.inputs);
            unrolled.addresses.extend(formulas.into_iter().flatten());
        }
        unrolled
    }

    /// Each formula at each row.
    pub(crate) fn formulas(
        &mut self,
        formulas: &Formulas,
        rows: usize,
        inputs: &[Input],
    ) -> Vec<Vec<Form>> {
        let variable = |variable: usize, row: usize| {
            let of_addresses = inputs[variable].form(row);
            let mut of_wires = Form::number(of_addresses.constant);
            for (address, weight) in of_addresses.terms {
                of_wires.push(weight, &self.addresses[address]);
            }
            of_wires.merged()
        };
        self.circuit.unroll(&formulas.values, rows, variable)
    }
}

impl Network {
    /// The circuit of the whole log-density.
    pub(super) fn unrolled(&self) -> (Circuit, Form) {
        let (mut unrolled, mut sum) = (Unrolled::new(self), Form::number(self.constant));
        for term in &self.terms {
            let rows = unrolled.formulas(&term.density.log_density, term.rows, &term.inputs);
            rows.iter().flatten().for_each(|row| sum.push(1.0, row));
        }
        (unrolled.circuit, sum.merged())
    }
}
