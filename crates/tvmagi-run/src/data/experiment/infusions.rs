//! A dose that is given at a rate becomes a step input, which is added to its state's equation.

use tvmagi_graph::expr::Formula;
use tvmagi_graph::model::{Action, EventRule, Input, Interpolation, ModelSpec};

use super::extent::Extent;
use crate::data::time::Tick;
use crate::text::number::exact;

/// Each distinct value of another column that an infusion's formula reads needs an input.
const MOST_INPUTS: usize = 16;

#[derive(Clone, Copy)]
pub(crate) struct Infusion {
    pub from: Tick,
    pub to: Tick,
    /// Of the amount, per unit of the model's time.
    pub rate: f64,
    /// Among the [`InfusionInputs`].
    pub input: usize,
}

/// A column that a rule's formulas name.
pub(crate) struct FieldValue<'a> {
    pub name: &'a str,
    /// `None` for the amount.
    pub value: Option<f64>,
}

/// For each input, the states that it flows into, each with its formula in pieces. The input's
/// name goes between the pieces, where the amount was.
#[derive(Default)]
pub(crate) struct InfusionInputs(Vec<Vec<(String, Vec<String>)>>);

impl InfusionInputs {
    /// The input through which `rule` is given at a rate, or what keeps it from being one.
    pub(crate) fn input(
        &mut self,
        rule: &EventRule,
        fields: &[FieldValue],
    ) -> Result<usize, &'static str> {
        let mut flows = Vec::new();
        for change in &rule.changes {
            let formula = Formula::parse(&change.formula).ok();
            let formula =
                formula.filter(|f| change.action == Action::Add && is_proportional(f, fields));
            let formula = formula
                .ok_or("its event must only `add` multiples of the amount, such as \"AMT/V\"")?;
            flows.push((change.state.clone(), pieces(&change.formula, &formula, fields)));
        }
        let index = self.0.iter().position(|known| *known == flows).unwrap_or(self.0.len());
        if index == MOST_INPUTS {
            return Err(
                "its event reads a column with too many values; take that from [constants] instead",
            );
        } else if index == self.0.len() {
            self.0.push(flows);
        }
        Ok(index)
    }

    pub(crate) fn add_to(&self, spec: &mut ModelSpec) {
        for flows in &self.0 {
            let is_free = |name: &String| {
                !spec.names().any(|taken| taken == name) && !spec.fields.contains(name)
            };
            let mut names =
                (1..).map(|n| if n == 1 { "infusion".to_owned() } else { format!("infusion_{n}") });
            let name = names.find(is_free).unwrap_or_default();
            for state in &mut spec.states {
                for (_, pieces) in flows.iter().filter(|flow| flow.0 == state.name) {
                    state.equation = format!("({}) + ({})", state.equation, pieces.join(&name));
                }
            }
            spec.inputs.push(name);
        }
    }

    /// Each input in one experiment. It is zero before the start, where a steady state reads it.
    pub(crate) fn rates(
        &self,
        given: &[Infusion],
        extent: &Extent,
        time: impl Fn(Tick) -> f64,
    ) -> Vec<Input> {
        let rate = |input: usize| {
            let own: Vec<_> = given.iter().filter(|infusion| infusion.input == input).collect();
            let bounds = [2.0 * extent.start - extent.end, extent.horizon];
            let mut ticks: Vec<Tick> =
                own.iter().flat_map(|i| [i.from, i.to]).chain(bounds).collect();
            ticks.retain(|&tick| tick <= extent.horizon);
            ticks.sort_by(f64::total_cmp);
            ticks.dedup();
            let mut values = vec![0.0; ticks.len()];
            for Infusion { from, to, rate, .. } in own {
                let [first, end] = [from, to].map(|edge| ticks.partition_point(|tick| tick < edge));
                values[first..end].iter_mut().for_each(|value| *value += rate);
            }
            Input {
                times: ticks.into_iter().map(&time).collect(),
                values,
                interpolation: Interpolation::Step,
            }
        };
        (0..self.0.len()).map(rate).collect()
    }
}

/// Tried at three amounts, with the model's names at values that are unlikely to cancel.
fn is_proportional(formula: &Formula, fields: &[FieldValue]) -> bool {
    let names: Vec<&str> = formula.names().map(|(name, _)| name).collect();
    let at = |amount: f64| {
        let lookup = |name: &str| match fields.iter().find(|field| field.name == name) {
            Some(field) => field.value.or(Some(amount)),
            None => names.iter().position(|n| *n == name).map(|n| 1.0 / (n as f64 + 2.1).sqrt()),
        };
        formula.value(lookup).unwrap_or(f64::NAN)
    };
    [1e-3, 1e4].iter().all(|&amount| (at(amount) / amount - at(1.0)).abs() <= 1e-9 * at(1.0).abs())
}

/// `text`, parted at the amount, with the row's numbers in place of its other fields.
fn pieces(text: &str, formula: &Formula, fields: &[FieldValue]) -> Vec<String> {
    let mut uses: Vec<_> = formula.names().collect();
    uses.sort_by_key(|(_, span)| span.start);
    let (mut pieces, mut piece, mut done) = (Vec::new(), String::new(), 0);
    for (name, span) in uses {
        let Some(field) = fields.iter().find(|field| field.name == name) else { continue };
        piece += &text[done..span.start];
        done = span.end;
        match field.value {
            Some(value) => piece += &format!("({})", exact(value)),
            None => pieces.push(std::mem::take(&mut piece)),
        }
    }
    pieces.push(piece + &text[done..]);
    pieces
}
