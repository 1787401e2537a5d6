//! Checks on which names a model's formulas use.

use std::collections::HashSet;

use super::names::Symbol;
use super::resolved::Placed;
use super::{Change, EventRule, Model, ModelError, ModelSpec, Place};
use crate::expr::nearest;

/// The index of the state that `change` acts on.
pub(super) fn changed_state(
    spec: &ModelSpec,
    rule: &EventRule,
    change: &Change,
    place: &Place,
) -> Result<usize, ModelError> {
    let name = &change.state;
    if rule.changes.iter().filter(|other| other.state == *name).count() > 1 {
        let help = "keep one of the two, or write two events with the same time";
        return Err(place.error(format!("one event changes `{name}` twice"), help));
    }
    let states = || spec.states.iter().map(|state| &*state.name);
    states().position(|state| state == name).ok_or_else(|| {
        let is_parameter = spec.parameters.iter().any(|parameter| parameter.name == *name);
        let help = match nearest(name, states()) {
            _ if is_parameter => "for a parameter that changes at a known time, write \
                                  `if(t < 10, before, after)` in its place"
                .to_owned(),
            Some(near) => format!("did you mean `{near}`?"),
            None => format!("the states are {}", states().collect::<Vec<_>>().join(", ")),
        };
        place.error(format!("an event changes `{name}`, which is not a state"), help)
    })
}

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
