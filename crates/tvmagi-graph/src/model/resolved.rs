//! A model whose formulas parse and whose names all resolve.

use std::collections::{HashMap, HashSet};
use std::ops::Deref;

use serde::{Deserialize, Serialize};

use super::checks::check_numbers;
use super::{ModelError, ModelSpec, Place};
use crate::expr::{Expr, Formula, Pool, is_name, nearest};

/// The most operations that all of a model's formulas may hold together.
pub const MAX_OPERATIONS: usize = 50_000;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Symbol {
    Time,
    Constant(usize),
    State(usize),
    Parameter(usize),
    Input(usize),
    Definition(usize),
}

/// A checked [`ModelSpec`], which it dereferences to.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "ModelSpec", into = "ModelSpec")]
pub struct Model {
    spec: ModelSpec,
    symbols: HashMap<String, Symbol>,
    equations: Vec<Formula>,
    formulas: Vec<Formula>,
    observables: Vec<Formula>,
    /// The definitions, each after those it uses.
    order: Vec<usize>,
}

/// What stands for time and for each state, parameter and input, on the natural scale.
pub(crate) struct Bindings<'p> {
    pub time: Expr<'p>,
    pub states: Vec<Expr<'p>>,
    pub parameters: Vec<Expr<'p>>,
    pub inputs: Vec<Expr<'p>>,
}

/// A model's formulas with every name replaced.
pub(crate) struct Expanded<'p> {
    pub rates: Vec<Expr<'p>>,
    pub definitions: Vec<Expr<'p>>,
    pub observables: Vec<Expr<'p>>,
}

impl Model {
    pub fn new(spec: ModelSpec) -> Result<Self, ModelError> {
        check_numbers(&spec)?;
        let symbols = declare(&spec)?;
        let parse = |place: Place, text: &str| parse(&place, text, &symbols);
        let equations = (spec.states.iter())
            .map(|state| parse(Place::new("equations", &state.name), &state.equation))
            .collect::<Result<_, _>>()?;
        let formulas = (spec.definitions.iter())
            .map(|entry| parse(Place::new("definitions", &entry.name), &entry.formula))
            .collect::<Result<_, _>>()?;
        let observables = (spec.observations.iter())
            .map(|entry| parse(Place::new("observations", &entry.column).key("of"), &entry.of))
            .collect::<Result<_, _>>()?;
        let mut model = Self { spec, symbols, equations, formulas, observables, order: Vec::new() };
        model.order = model.order_definitions()?;
        model.check_parameters_are_used()?;
        model.check_size()?;
        Ok(model)
    }

    /// For each definition, whether it changes with time.
    pub fn varying_definitions(&self) -> Vec<bool> {
        let mut varies = vec![false; self.formulas.len()];
        for &d in &self.order {
            varies[d] = self.uses(&self.formulas[d]).any(|symbol| match symbol {
                Symbol::Constant(_) => false,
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
        let build = |formula: &Formula, definitions: &[Expr<'p>]| {
            formula.build(pool, |name| {
                Some(match *self.symbols.get(name)? {
                    Symbol::Time => bindings.time,
                    Symbol::Constant(i) => pool.number(self.constants[i].1),
                    Symbol::State(i) => bindings.states[i],
                    Symbol::Parameter(i) => bindings.parameters[i],
                    Symbol::Input(i) => bindings.inputs[i],
                    Symbol::Definition(i) => definitions[i],
                })
            })
        };
        let mut definitions = vec![bindings.time; self.formulas.len()];
        for &d in &self.order {
            definitions[d] = build(&self.formulas[d], &definitions);
        }
        let all = |formulas: &[Formula]| formulas.iter().map(|f| build(f, &definitions)).collect();
        Expanded { rates: all(&self.equations), observables: all(&self.observables), definitions }
    }

    /// Bindings to plain variables: the states, the parameters, the inputs, then time.
    pub(crate) fn natural_bindings<'p>(&self, pool: &'p Pool) -> Bindings<'p> {
        let mut variables = (0..).map(|index| pool.variable(index));
        let mut take = |count| variables.by_ref().take(count).collect::<Vec<_>>();
        let (states, parameters) = (take(self.states.len()), take(self.parameters.len()));
        Bindings { states, parameters, inputs: take(self.inputs.len()), time: take(1)[0] }
    }

    fn uses(&self, formula: &Formula) -> impl Iterator<Item = Symbol> {
        formula.names().filter_map(|(name, _)| self.symbols.get(name).copied())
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

    fn check_parameters_are_used(&self) -> Result<(), ModelError> {
        let (mut used, mut visited) = (HashSet::new(), HashSet::new());
        let mut pending: Vec<&Formula> = self.equations.iter().chain(&self.observables).collect();
        while let Some(formula) = pending.pop() {
            for symbol in self.uses(formula) {
                match symbol {
                    Symbol::Parameter(p) => drop(used.insert(p)),
                    Symbol::Definition(d) if visited.insert(d) => pending.push(&self.formulas[d]),
                    _ => {}
                }
            }
        }
        let Some(unused) = (0..self.parameters.len()).find(|p| !used.contains(p)) else {
            return Ok(());
        };
        let name = &self.parameters[unused].name;
        Err(Place::new("parameters", name).error(
            format!("the parameter `{name}` is not used by any equation or observation"),
            "use it, remove it, or give it a value in [constants]",
        ))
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

fn declare(spec: &ModelSpec) -> Result<HashMap<String, Symbol>, ModelError> {
    type Section<'s> = (&'static str, fn(usize) -> Symbol, Vec<&'s String>);
    let sections: [Section; 5] = [
        ("constants", Symbol::Constant, spec.constants.iter().map(|c| &c.0).collect()),
        ("equations", Symbol::State, spec.states.iter().map(|s| &s.name).collect()),
        ("parameters", Symbol::Parameter, spec.parameters.iter().map(|p| &p.name).collect()),
        ("inputs", Symbol::Input, spec.inputs.iter().collect()),
        ("definitions", Symbol::Definition, spec.definitions.iter().map(|d| &d.name).collect()),
    ];
    let mut symbols = HashMap::from([("t".to_owned(), Symbol::Time)]);
    let mut declared_in = HashMap::new();
    for (section, symbol, names) in sections {
        for (index, name) in names.into_iter().enumerate() {
            let fail = |message, help| Err(Place::new(section, name).error(message, help));
            if !is_name(name) {
                let help = "a name is a letter or `_`, then letters, digits and `_`";
                return fail(format!("`{name}` cannot be a name in a formula"), help);
            }
            if name == "t" || name == "pi" {
                return fail(format!("`{name}` is built in"), "choose another name");
            }
            if let Some(first) = declared_in.insert(name, section) {
                let message = format!("`{name}` is defined in both [{first}] and [{section}]");
                return fail(message, "rename or remove one of them");
            }
            symbols.insert(name.clone(), symbol(index));
        }
    }
    Ok(symbols)
}

fn parse(
    place: &Place,
    text: &str,
    symbols: &HashMap<String, Symbol>,
) -> Result<Formula, ModelError> {
    let formula = Formula::parse(text).map_err(|e| place.error(e.message, e.help).at(e.span))?;
    let unknown = formula.names().find(|(name, _)| *name != "pi" && !symbols.contains_key(*name));
    let Some((name, span)) = unknown else { return Ok(formula) };
    let mut known: Vec<&str> = symbols.keys().map(String::as_str).chain(["pi"]).collect();
    known.sort_unstable();
    let help = match nearest(name, known) {
        Some(near) => format!("did you mean `{near}`?"),
        None => "add it to [parameters], [constants], [inputs] or [definitions]".to_owned(),
    };
    Err(place.error(format!("`{name}` is not defined"), help).at(span))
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
