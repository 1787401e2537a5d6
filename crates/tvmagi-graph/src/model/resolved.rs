//! A model whose formulas parse and whose names all resolve.

use std::collections::HashSet;
use std::ops::Deref;

use serde::{Deserialize, Serialize};

use super::checks::{changed_state, check_numbers};
use super::names::{Names, Scope, Symbol};
use super::{Action, Initial, ModelError, ModelSpec, Place, Sigma};
use crate::expr::{Expr, Formula, MAX_OPERATIONS, Pool};

/// A checked [`ModelSpec`], which it dereferences to.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "ModelSpec", into = "ModelSpec")]
pub struct Model {
    spec: ModelSpec,
    pub(super) names: Names,
    pub(super) equations: Vec<Placed>,
    /// Those of the definitions.
    pub(super) formulas: Vec<Placed>,
    pub(super) observables: Vec<Placed>,
    pub(super) initials: Vec<Option<Placed>>,
    pub(super) sigmas: Vec<Option<Placed>>,
    pub(super) scales: Vec<Option<Placed>>,
    /// For each event's rule, each state that it changes, and how.
    pub(super) changes: Vec<Vec<(usize, Action, Placed)>>,
    /// The definitions, each after those it uses.
    order: Vec<usize>,
}

/// A formula, with where it was written.
#[derive(Clone, Debug)]
pub(super) struct Placed {
    pub formula: Formula,
    pub place: Place,
    pub scope: Scope,
}

/// What stands for each of a model's names, on the natural scale.
pub(crate) struct Bindings<'p> {
    pub time: Expr<'p>,
    pub states: Vec<Expr<'p>>,
    pub parameters: Vec<Expr<'p>>,
    pub inputs: Vec<Expr<'p>>,
    pub covariates: Vec<Expr<'p>>,
    /// May be left empty where no event, noise level or scale is wanted.
    pub fields: Vec<Expr<'p>>,
}

/// A model's formulas with every name replaced.
pub(crate) struct Expanded<'p> {
    pub rates: Vec<Expr<'p>>,
    pub definitions: Vec<Expr<'p>>,
    pub observables: Vec<Expr<'p>>,
    /// For each state that starts at a formula. None of them uses a state.
    pub initials: Vec<Option<Expr<'p>>>,
    /// For each observation whose noise level is a formula.
    pub sigmas: Vec<Option<Expr<'p>>>,
    /// For each observation that has a `scale`. None of them uses a state.
    pub scales: Vec<Option<Expr<'p>>>,
    /// For each event's rule, each state that it changes and the new value.
    pub events: Vec<Vec<(usize, Expr<'p>)>>,
}

impl Model {
    pub fn new(spec: ModelSpec) -> Result<Self, ModelError> {
        check_numbers(&spec)?;
        let names = Names::declare(&spec)?;
        let parse = |place: Place, text: &str, scope| {
            Ok(Placed { formula: names.parse(&place, text, scope)?, place, scope })
        };
        let equations = (spec.states.iter()).map(|state| {
            parse(Place::new("equations", &state.name), &state.equation, Scope::Model)
        });
        let formulas = (spec.definitions.iter()).map(|entry| {
            parse(Place::new("definitions", &entry.name), &entry.formula, Scope::Model)
        });
        let initials = spec.states.iter().map(|state| match &state.initial {
            Some(Initial::Formula(text)) => {
                parse(Place::new("states", &state.name).key("initial"), text, Scope::Model)
                    .map(Some)
            }
            _ => Ok(None),
        });
        let columns =
            || spec.observations.iter().map(|o| (o, Place::new("observations", &o.column)));
        let observables = columns().map(|(o, place)| parse(place.key("of"), &o.of, Scope::Model));
        let sigmas = columns().map(|(o, place)| match &o.sigma {
            Sigma::Formula(text) => parse(place.key("sigma"), text, Scope::Row).map(Some),
            _ => Ok(None),
        });
        let scales = columns().map(|(o, place)| {
            o.scale
                .as_ref()
                .map(|text| parse(place.key("scale"), text, Scope::RowFirst))
                .transpose()
        });
        let events = spec.events.iter().enumerate().map(|(index, rule)| {
            let change = |change| {
                let place = Place::change(index, change);
                let state = changed_state(&spec, rule, change, &place)?;
                Ok((state, change.action, parse(place, &change.formula, Scope::Row)?))
            };
            rule.changes.iter().map(change).collect()
        });
        let mut model = Self {
            equations: equations.collect::<Result<_, _>>()?,
            formulas: formulas.collect::<Result<_, _>>()?,
            observables: observables.collect::<Result<_, _>>()?,
            initials: initials.collect::<Result<_, _>>()?,
            sigmas: sigmas.collect::<Result<_, _>>()?,
            scales: scales.collect::<Result<_, _>>()?,
            changes: events.collect::<Result<_, _>>()?,
            order: Vec::new(),
            names,
            spec,
        };
        model.order = model.order_definitions()?;
        model.check_uses()?;
        model.check_size()?;
        Ok(model)
    }

    /// The fields that an observation's `scale` and noise level read.
    pub fn observation_fields(&self, observation: usize) -> Vec<usize> {
        self.fields_of(self.sigmas[observation].iter().chain(&self.scales[observation]))
    }

    /// The fields that an event's rule reads.
    pub fn event_fields(&self, rule: usize) -> Vec<usize> {
        self.fields_of(self.changes[rule].iter().map(|(_, _, formula)| formula))
    }

    fn fields_of<'f>(&self, formulas: impl Iterator<Item = &'f Placed>) -> Vec<usize> {
        let used: HashSet<Symbol> = formulas.flat_map(|formula| self.uses(formula)).collect();
        (0..self.fields.len()).filter(|&field| used.contains(&Symbol::Field(field))).collect()
    }

    /// For each definition, whether it changes with time.
    pub fn varying_definitions(&self) -> Vec<bool> {
        let mut varies = vec![false; self.formulas.len()];
        for &d in &self.order {
            varies[d] = self.uses(&self.formulas[d]).any(|symbol| match symbol {
                Symbol::Constant(_) | Symbol::Covariate(_) | Symbol::Field(_) => false,
                Symbol::Parameter(p) => self.parameters[p].varying.is_some(),
                Symbol::Definition(other) => varies[other],
                Symbol::Time | Symbol::State(_) | Symbol::Input(_) => true,
            });
        }
        varies
    }

    /// For each observation whose formula is a positive multiple of one state: that state, and
    /// the multiple.
    pub fn proportional_observations(&self) -> Vec<Option<(usize, f64)>> {
        let pool = Pool::default();
        let mut bindings = self.natural_bindings(&pool);
        let formulas = self.expand(&bindings).observables;
        bindings.states.fill(pool.number(0.0));
        let offsets = self.expand(&bindings).observables;
        let multiple = |(formula, offset): (Expr, Expr)| match formula.variables()[..] {
            [state] if state < self.states.len() && offset.as_number() == Some(0.0) => {
                Some((state, formula.derivative(state).as_number().filter(|&m| m > 0.0)?))
            }
            _ => None,
        };
        formulas.into_iter().zip(offsets).map(multiple).collect()
    }

    pub(crate) fn expand<'p>(&self, bindings: &Bindings<'p>) -> Expanded<'p> {
        let pool = bindings.time.pool;
        let build = |placed: &Placed, definitions: &[Expr<'p>]| {
            placed.formula.build(pool, |name| {
                Some(match self.names.get(name, placed.scope)? {
                    Symbol::Time => bindings.time,
                    Symbol::Constant(i) => pool.number(self.constants[i].1),
                    Symbol::Covariate(i) => bindings.covariates[i],
                    Symbol::State(i) => bindings.states[i],
                    Symbol::Parameter(i) => bindings.parameters[i],
                    Symbol::Input(i) => bindings.inputs[i],
                    Symbol::Definition(i) => definitions[i],
                    Symbol::Field(i) => *bindings.fields.get(i).unwrap_or(&pool.number(f64::NAN)),
                })
            })
        };
        let mut definitions = vec![bindings.time; self.formulas.len()];
        for &d in &self.order {
            definitions[d] = build(&self.formulas[d], &definitions);
        }
        let one = |formula: &Placed| build(formula, &definitions);
        let some = |all: &[Option<Placed>]| all.iter().map(|f| f.as_ref().map(one)).collect();
        let change = |&(state, action, ref formula): &(usize, Action, Placed)| match action {
            Action::Add => (state, bindings.states[state] + one(formula)),
            Action::Set => (state, one(formula)),
        };
        Expanded {
            rates: self.equations.iter().map(one).collect(),
            observables: self.observables.iter().map(one).collect(),
            initials: some(&self.initials),
            sigmas: some(&self.sigmas),
            scales: some(&self.scales),
            events: self.changes.iter().map(|rule| rule.iter().map(change).collect()).collect(),
            definitions,
        }
    }

    /// Bindings to plain variables: the states, parameters, inputs, covariates, time, then fields.
    pub(crate) fn natural_bindings<'p>(&self, pool: &'p Pool) -> Bindings<'p> {
        let mut variables = (0..).map(|index| pool.variable(index));
        let mut take = |count| variables.by_ref().take(count).collect::<Vec<_>>();
        Bindings {
            states: take(self.states.len()),
            parameters: take(self.parameters.len()),
            inputs: take(self.inputs.len()),
            covariates: take(self.covariates.len()),
            time: take(1)[0],
            fields: take(self.fields.len()),
        }
    }

    pub(super) fn uses(&self, placed: &Placed) -> impl Iterator<Item = Symbol> {
        placed.formula.names().filter_map(|(name, _)| self.names.get(name, placed.scope))
    }

    fn order_definitions(&self) -> Result<Vec<usize>, ModelError> {
        let mut done = vec![false; self.formulas.len()];
        let mut order = Vec::new();
        for root in 0..done.len() {
            let mut path = vec![root];
            while let Some(&d) = path.last().filter(|&&d| !done[d]) {
                let waiting = self.uses(&self.formulas[d]).find_map(|symbol| match symbol {
                    Symbol::Definition(other) if !done[other] => Some(other),
                    _ => None,
                });
                match waiting.map(|next| (next, path.iter().position(|&p| p == next))) {
                    Some((_, Some(first))) => return Err(self.circular(&path[first..])),
                    Some((next, None)) => path.push(next),
                    None => {
                        done[d] = true;
                        order.push(d);
                        path.pop();
                    }
                }
            }
        }
        Ok(order)
    }

    fn circular(&self, cycle: &[usize]) -> ModelError {
        let names: Vec<&str> = cycle.iter().map(|&d| &*self.definitions[d].name).collect();
        Place::new("definitions", names[0]).error(
            format!(
                "the definition of `{0}` is circular: {1} -> {0}",
                names[0],
                names.join(" -> ")
            ),
            "write one of them without the others",
        )
    }

    fn check_size(&self) -> Result<(), ModelError> {
        let pool = Pool::default();
        self.expand(&self.natural_bindings(&pool));
        if pool.len() <= MAX_OPERATIONS {
            return Ok(());
        }
        Err(Place::new("equations", "").error(
            format!("the formulas hold {} operations; the limit is {MAX_OPERATIONS}", pool.len()),
            "simplify the model, or fit parts of it separately",
        ))
    }
}

impl Deref for Model {
    type Target = ModelSpec;
    fn deref(&self) -> &ModelSpec {
        &self.spec
    }
}

impl TryFrom<ModelSpec> for Model {
    type Error = ModelError;
    fn try_from(spec: ModelSpec) -> Result<Self, ModelError> {
        Self::new(spec)
    }
}

impl From<Model> for ModelSpec {
    fn from(model: Model) -> Self {
        model.spec
    }
}
