//! Derivatives of a circuit, as more of the circuit.

use std::collections::{BTreeMap, HashMap};

use super::{Circuit, Form, Gate, Wire};
use crate::expr::{Binary, Unary};

impl Circuit {
    /// The slope of `output` by each input, in reverse mode.
    ///
    /// A wire that many gates use collects a long sum. It is taken in pieces of `longest` terms,
    /// which a device can add up side by side.
    pub(crate) fn gradient(&mut self, output: &Form, longest: usize) -> Vec<Form> {
        let mut adjoints = vec![Form::default(); self.gates.len()];
        for &(wire, weight) in &output.terms {
            adjoints[wire].constant += weight;
        }
        for wire in (self.inputs..adjoints.len()).rev() {
            let adjoint = std::mem::take(&mut adjoints[wire]).merged();
            if adjoint.is_zero() {
                continue;
            }
            let gate = self.gates[wire].clone();
            for piece in adjoint.pieces(longest) {
                for (k, operand) in gate.operands().enumerate() {
                    adjoints[operand].push(1.0, &self.chain(wire, k, &piece, Form::wire));
                }
            }
        }
        adjoints.truncate(self.inputs);
        adjoints.into_iter().map(Form::merged).collect()
    }

    /// The slope of each of `outputs` by one input, in forward mode. `between` has every gate on
    /// the way from the one to the others, ascending.
    pub(crate) fn tangents(
        &mut self,
        input: Wire,
        between: &[Wire],
        outputs: &[Form],
    ) -> Vec<Form> {
        let mut tangents = HashMap::from([(input, Form::number(1.0))]);
        for &wire in between {
            let mut tangent = Form::default();
            for (k, operand) in Vec::from_iter(self.gates[wire].operands()).iter().enumerate() {
                if let Some(seed) = tangents.get(operand) {
                    tangent.push(1.0, &self.chain(wire, k, seed, Form::wire));
                }
            }
            if !tangent.is_zero() {
                tangents.insert(wire, tangent.merged());
            }
        }
        let of_output = |output: &Form| {
            let mut sum = Form::default();
            for (wire, weight) in &output.terms {
                tangents.get(wire).inspect(|tangent| sum.push(*weight, tangent));
            }
            sum.merged()
        };
        outputs.iter().map(of_output).collect()
    }

    /// The form of the inputs that matches `output` to first order where the wires have `values`.
    pub(crate) fn linearised(&mut self, output: &Form, values: &[f64]) -> Form {
        let mut adjoints = BTreeMap::from_iter(output.terms.iter().copied());
        while let Some(last) = adjoints.last_entry().filter(|last| *last.key() >= self.inputs) {
            let (wire, adjoint) = last.remove_entry();
            if adjoint == 0.0 {
                continue;
            }
            for (k, operand) in Vec::from_iter(self.gates[wire].operands()).into_iter().enumerate()
            {
                let known = |wire: Wire| Form::number(values[wire]);
                *adjoints.entry(operand).or_default() +=
                    self.chain(wire, k, &Form::number(adjoint), known).constant;
            }
        }
        let slopes = Form { constant: 0.0, terms: adjoints.into_iter().collect() }.merged();
        Form { constant: output.at(values) - slopes.at(values), ..slopes }
    }

    /// `seed` times the slope of a gate by its `k`-th operand, given the `value` of each wire.
    fn chain(&mut self, wire: Wire, k: usize, seed: &Form, value: impl Fn(Wire) -> Form) -> Form {
        use Binary::{Div, Max, Min, Mul};
        let (one, zero) = (Form::number(1.0), Form::default());
        let slope = match self.gates[wire] {
            Gate::Sum(ref form) => Form::number(form.terms[k].1),
            Gate::Unary(Unary::Exp, _) => value(wire),
            Gate::Unary(Unary::Log, a) => return self.binary(Div, seed, &value(a)),
            Gate::Unary(Unary::Sqrt, _) => return self.binary(Div, seed, &value(wire).times(2.0)),
            Gate::Unary(Unary::Sin, a) => self.unary(Unary::Cos, &value(a)),
            Gate::Unary(Unary::Cos, a) => self.unary(Unary::Sin, &value(a)).times(-1.0),
            Gate::Unary(Unary::Tanh, _) => {
                one.plus(-1.0, &self.binary(Mul, &value(wire), &value(wire)))
            }
            Gate::Unary(Unary::Abs, a) => {
                one.times(-1.0).plus(2.0, &self.unary(Unary::Step, &value(a)))
            }
            Gate::Unary(Unary::Step, _) => zero,
            Gate::Binary(Mul, operands) => value(operands[1 - k]),
            Gate::Binary(Div, [_, b]) => {
                let by_numerator = self.binary(Div, seed, &value(b));
                let rest = if k == 0 { one } else { value(wire).times(-1.0) };
                return self.binary(Mul, &by_numerator, &rest);
            }
            Gate::Binary(op @ (Min | Max), [a, b]) => {
                let lead = value(a).plus(-1.0, &value(b)).times(if op == Max { 1.0 } else { -1.0 });
                let is_first = self.unary(Unary::Step, &lead);
                if k == 0 { is_first } else { one.plus(-1.0, &is_first) }
            }
            Gate::Select([condition, ..]) => {
                let [yes, no] = [1, 2].map(|branch| if k == branch { seed } else { &zero });
                return self.select(&value(condition), yes, no);
            }
            Gate::Input
            | Gate::Unary(Unary::Neg, _)
            | Gate::Binary(Binary::Add | Binary::Sub, _) => {
                unreachable!("an input has no operand, and the others are sums")
            }
        };
        self.binary(Mul, seed, &slope)
    }
}
