//! Checks on which names a model's formulas use.

use std::collections::HashSet;

use super::names::Symbol;
use super::resolved::Placed;
use super::{Model, ModelError, Place};

impl Model {
    pub(super) fn check_uses(&self) -> Result<(), ModelError> {
        let help = "make the other state's start a parameter, such as `I0`, and use that in both";
        self.initials.iter().flatten().try_for_each(|formula| self.refuse_states(formula, help))?;
        let help = "move that factor into `of`";
        self.scales.iter().flatten().try_for_each(|formula| self.refuse_states(formula, help))?;

        let optional = self.initials.iter().chain(&self.sigmas).chain(&self.scales).flatten();
        let changes = self.changes.iter().flatten().map(|(_, _, formula)| formula);
        let formulas =
            self.equations.iter().chain(&self.observables).chain(optional).chain(changes);
        let used = self.reached(formulas.flat_map(|formula| self.uses(formula)).collect());
        let unused = (0..self.parameters.len()).find(|&p| !used.contains(&Symbol::Parameter(p)));
        let Some(name) = unused.map(|p| &self.parameters[p].name) else { return Ok(()) };
        Err(Place::new("parameters", name).error(
            format!("the parameter `{name}` is not used by any equation or observation"),
            "use it, remove it, or give it a value in [constants]",
        ))
    }

    fn refuse_states(&self, placed: &Placed, help: &str) -> Result<(), ModelError> {
        for (name, span) in placed.formula.names() {
            let reached = self.reached(self.names.get(name, placed.scope).into_iter().collect());
            if let Some(state) =
                (0..self.states.len()).find(|&s| reached.contains(&Symbol::State(s)))
            {
                let (key, state) = (placed.place.key.unwrap_or_default(), &self.states[state].name);
                let message = format!("`{key}` cannot depend on the state `{state}`");
                return Err(placed.place.error(message, help).at(span));
            }
        }
        Ok(())
    }

    /// The symbols `pending`, and all that the definitions among them use.
    fn reached(&self, mut pending: Vec<Symbol>) -> HashSet<Symbol> {
        let mut reached = HashSet::new();
        while let Some(symbol) = pending.pop() {
            if let (true, Symbol::Definition(d)) = (reached.insert(symbol), symbol) {
                pending.extend(self.uses(&self.formulas[d]));
            }
        }
        reached
    }
}
