//! Finds a formula that has no value at the parameters' guesses, before any work is spent on it.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tvmagi_graph::expr::Formula;
use tvmagi_graph::model::{
    Data, Dynamics, Initial, Model, ModelError, Parameter, Place, Point, Sigma, State,
};

use super::{Solver, System};
use crate::problem::Problem;
use crate::text::number::figure;
use crate::{Error, Result};

/// The states are not known yet, so a formula is at fault only if it fails at this many values.
const TRIALS: usize = 300;
/// The same for a steady state, whose search is costly.
const STEADY_TRIALS: usize = 6;

/// The relative push that tests whether a steady state is the only one nearby.
const PUSH: f64 = 0.01;

const FINITE_CURE: &str = "look for a division by zero, or a logarithm, root or power of a \
                           negative number; then change the formula, the guesses or the bounds";

/// Refuses a start, a rate, an event, a scale or a noise level that no states can make usable.
pub(crate) fn check_guesses(problem: &Problem) -> Result<()> {
    let model = &problem.model;
    let guesses: Vec<f64> = model.parameters.iter().map(Parameter::start).collect();
    problem.experiments.iter().try_for_each(|data| {
        let (system, random) = (System::new(model, data), Xoshiro256PlusPlus::seed_from_u64(0));
        let mut trials = Trials { problem, data, guesses: &guesses, system, random };
        (trials.starts())
            .and_then(|starts| trials.rates(&starts))
            .and_then(|()| trials.rest())
            .and_then(|()| trials.events())
            .and_then(|()| trials.rows())
            .map_err(Error::from_model)
    })
}

type Checked<T = ()> = Result<T, ModelError>;

struct Trials<'t> {
    problem: &'t Problem,
    data: &'t Data,
    guesses: &'t [f64],
    system: System,
    random: Xoshiro256PlusPlus,
}

impl Trials<'_> {
    /// Each state's start, where it is known or a formula.
    fn starts(&mut self) -> Checked<Vec<Option<f64>>> {
        let (model, start) = (&self.problem.model, self.data.start);
        let any = self.any_states();
        let mut starts = Vec::new();
        for (index, state) in model.states.iter().enumerate() {
            let (dynamics, point) = self.system.at(start, &any, self.guesses);
            let value = dynamics.initial(index, point);
            if let (Some(Initial::Formula(formula)), Some(value)) = (&state.initial, value) {
                let place = Place::new("states", &state.name).key("initial");
                let subject = format!("the start of `{}`", state.name);
                if !value.is_finite() {
                    return Err(self.fault(
                        &place,
                        &format!("{subject} is not finite"),
                        &[formula],
                        FINITE_CURE,
                    ));
                }
                if state.positive && value < 0.0 {
                    let cure = "change the formula or the guesses, or remove `positive = true`";
                    return Err(self.fault(
                        &place,
                        &format!("{subject} is negative"),
                        &[formula],
                        cure,
                    ));
                }
            }
            starts.push(if let Some(Initial::Known(known)) = state.initial {
                Some(known)
            } else {
                value
            });
        }
        Ok(starts)
    }

    fn rates(&mut self, starts: &[Option<f64>]) -> Checked {
        let (model, data) = (&self.problem.model, self.data);
        let count = model.states.len();
        let mut values = vec![0.0; count + model.definitions.len()];
        let mut ever_finite = vec![false; values.len()];
        for _ in 0..TRIALS {
            let mut states = self.any_states();
            // An event at the start may change any of them.
            if data.events.first().is_none_or(|event| event.time > data.start) {
                states.iter_mut().zip(starts).for_each(|(x, start)| *x = start.unwrap_or(*x));
            }
            let (dynamics, point) =
                self.system.at(data.start + data.margin(), &states, self.guesses);
            dynamics.rates(point, &mut values[..count]);
            dynamics.definitions(point, &mut values[count..]);
            ever_finite
                .iter_mut()
                .zip(&values)
                .for_each(|(ever, value)| *ever |= value.is_finite());
            if !ever_finite[..count].contains(&false) {
                return Ok(());
            }
        }
        let state = &model.states[ever_finite.iter().position(|ever| !ever).unwrap_or(0)];
        // A definition that fails too is the likelier cause.
        let used = names_under(model, &[&state.equation]);
        let mut definitions = model.definitions.iter().zip(&ever_finite[count..]);
        let (section, kind, name, formula) =
            match definitions.find(|(d, ever)| !**ever && used.contains(&d.name)) {
                Some((definition, _)) => {
                    ("definitions", "definition", &definition.name, &definition.formula)
                }
                None => ("equations", "equation", &state.name, &state.equation),
            };
        let fault =
            format!("the {kind} of `{name}` is not finite at {}", self.problem.when(data.start));
        Err(self.fault(&Place::new(section, name), &fault, &[formula], FINITE_CURE))
    }

    fn rest(&mut self) -> Checked {
        let model = &self.problem.model;
        let steady: Vec<&State> =
            model.states.iter().filter(|s| s.initial == Some(Initial::Steady)).collect();
        let Some(first) = steady.first() else { return Ok(()) };
        let mut solver = Solver::new(model, self.data);
        let guesses = self.guesses;
        let mut rest_from =
            |free: &[f64]| solver.initial(free, |_, out| out.copy_from_slice(guesses)).ok();
        let found = rest_from(&vec![1.0; model.states.len()]).or_else(|| {
            let mut positive = || self.any_states().into_iter().map(f64::abs).collect::<Vec<_>>();
            (1..STEADY_TRIALS).find_map(|_| rest_from(&positive()))
        });
        let names: Vec<String> = steady.iter().map(|state| format!("`{}`", state.name)).collect();
        let (fault, cure) = match found {
            Some(rest) if !stays_pushed(model, &rest, rest_from) => return Ok(()),
            Some(_) => (
                format!("there are many steady states for {}", names.join(" and ")),
                "the equations conserve a total, or leave a state as it is. Give one of the states \
                 in it another `initial`, such as a parameter",
            ),
            None => (
                format!("there is no steady state for {}", names.join(" and ")),
                "change the guesses or the equations so that gains and losses can balance, or give \
                 `initial` a number or a formula",
            ),
        };
        let equations: Vec<_> = steady.iter().map(|state| &state.equation).collect();
        Err(self.fault(&Place::new("states", &first.name).key("initial"), &fault, &equations, cure))
    }

    fn events(&mut self) -> Checked {
        let model = &self.problem.model;
        let mut after = vec![0.0; model.states.len()];
        for event in &self.data.events {
            for change in &model.events[event.rule].changes {
                let state = model.states.iter().position(|state| state.name == change.state);
                if self.ever(event.time, &event.fields, |dynamics, point| {
                    dynamics.event(event.rule, point, &mut after);
                    state.is_none_or(|state| after[state].is_finite())
                }) {
                    continue;
                }
                let when = self.problem.when(event.time);
                let fault = format!("the event at {when} gives `{}` no finite value", change.state);
                return Err(self.fault(
                    &Place::change(event.rule, change),
                    &fault,
                    &[&change.formula],
                    FINITE_CURE,
                ));
            }
        }
        Ok(())
    }

    fn rows(&mut self) -> Checked {
        let columns = self.problem.model.observations.iter().zip(&self.data.columns);
        for (index, (observation, rows)) in columns.enumerate() {
            let mut check =
                |key, formula, wanted: &str, holds: &dyn Fn(&mut Dynamics, Point) -> bool| {
                    let Some(row) =
                        rows.iter().find(|row| !self.ever(row.time, &row.fields, holds))
                    else {
                        return Ok(());
                    };
                    let (column, when) = (&observation.column, self.problem.when(row.time));
                    let place = Place::new("observations", column).key(key);
                    let fault = format!("`{key}` of `{column}` is not {wanted} at {when}");
                    Err(self.fault(
                        &place,
                        &fault,
                        &[formula],
                        "change the formula, the guesses, or that row",
                    ))
                };
            if let Sigma::Formula(formula) = &observation.sigma {
                check("sigma", formula, "above zero", &|dynamics, point| {
                    dynamics
                        .sigma(index, point)
                        .is_some_and(|sigma| sigma > 0.0 && sigma.is_finite())
                })?;
            }
            if let Some(formula) = &observation.scale {
                check("scale", formula, "finite", &|dynamics, point| {
                    dynamics.scale(index, point).is_finite()
                })?;
            }
        }
        Ok(())
    }

    /// Whether `holds` for some states.
    fn ever(
        &mut self,
        time: f64,
        fields: &[f64],
        mut holds: impl FnMut(&mut Dynamics, Point) -> bool,
    ) -> bool {
        (0..TRIALS).any(|_| {
            let states = self.any_states();
            let (dynamics, point) = self.system.at(time, &states, self.guesses);
            holds(dynamics, Point { fields, ..point })
        })
    }

    /// Each is one of the measurements, or has any size.
    fn any_states(&mut self) -> Vec<f64> {
        let (random, columns) = (&mut self.random, &self.data.columns);
        let value = |state: &State| {
            let column = columns.get(random.random_range(0..=2 * columns.len()));
            let value = match column.filter(|column| !column.is_empty()) {
                Some(column) => column[random.random_range(0..column.len())].value,
                None if random.random_bool(0.25) => -10f64.powf(random.random_range(-6.0..9.0)),
                None => 10f64.powf(random.random_range(-6.0..9.0)),
            };
            if state.positive { value.abs() } else { value }
        };
        self.problem.model.states.iter().map(value).collect()
    }

    /// Adds the group, and the guesses that `formulas` depend on.
    fn fault(&self, place: &Place, fault: &str, formulas: &[&String], cure: &str) -> ModelError {
        let model = &self.problem.model;
        let names = names_under(model, formulas);
        let used = || model.parameters.iter().filter(|parameter| names.contains(&parameter.name));
        let mut message = fault.to_owned();
        if !self.data.name.is_empty() {
            message += &format!(" in the group `{}`", self.data.name);
        }
        let guesses: Vec<String> =
            used().map(|p| format!("{} = {}", p.name, figure(p.start()))).collect();
        if !guesses.is_empty() {
            message += &format!(", where the fit starts with {}", guesses.join(", "));
        }
        match used().find(|parameter| parameter.guess.is_none() && parameter.prior.is_none()) {
            Some(Parameter { name, .. }) => place.error(
                message,
                format!("give `{name}` a `guess` under [parameters], or else {cure}"),
            ),
            None => place.error(message, cure),
        }
    }
}

/// Whether the steady states, once pushed up a little from `rest`, come to rest higher.
fn stays_pushed(
    model: &Model,
    rest: &[f64],
    rest_from: impl FnOnce(&[f64]) -> Option<Vec<f64>>,
) -> bool {
    let steady = || (0..rest.len()).filter(|&i| model.states[i].initial == Some(Initial::Steady));
    let mut pushed = rest.to_vec();
    steady().for_each(|i| pushed[i] *= 1.0 + PUSH);
    // A root of zero is known only to within the rounding of the others.
    let least = 1e-9 * steady().map(|i| rest[i].abs()).fold(0.0, f64::max);
    rest_from(&pushed).is_some_and(|again| {
        steady().any(|i| rest[i].abs() > least && again[i] / rest[i] > 1.0 + 0.1 * PUSH)
    })
}

/// The names in `formulas`, and in the definitions that they lead to.
fn names_under(model: &Model, formulas: &[&String]) -> Vec<String> {
    let (mut pending, mut found) = (formulas.to_vec(), Vec::new());
    while let Some(Ok(formula)) = pending.pop().map(|text| Formula::parse(text)) {
        for (name, _) in formula.names() {
            if !found.iter().any(|known| known == name) {
                found.push(name.to_owned());
                pending
                    .extend(model.definitions.iter().find(|d| d.name == name).map(|d| &d.formula));
            }
        }
    }
    found
}
