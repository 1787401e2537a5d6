//! A model as plain data, before its formulas are checked. A fit's summary holds it in this form.

use serde::{Deserialize, Serialize};

use super::{Delay, Prior, is_default};

/// The Matérn smoothness of Sun and Yang: just enough for a state to be twice differentiable.
pub const DEFAULT_NU: f64 = 2.01;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ModelSpec {
    pub constants: Vec<(String, f64)>,
    pub states: Vec<State>,
    pub parameters: Vec<Parameter>,
    /// Names of the known series, in the order of `Data::inputs`.
    pub inputs: Vec<String>,
    pub definitions: Vec<Definition>,
    /// In the order of `Data::columns`.
    pub observations: Vec<Observation>,
    /// Constants that each experiment takes from a column, in the order of `Data::covariates`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub covariates: Vec<String>,
    /// The table's columns that an event, a `scale` or a noise level names.
    #[serde(default, skip_serializing_if = "is_default")]
    pub fields: Vec<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub events: Vec<EventRule>,
}

/// What an event does. Its changes happen at once, and all see the states from just before it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct EventRule {
    pub changes: Vec<Change>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Change {
    pub state: String,
    pub action: Action,
    /// It may use every name of the model, and the fields.
    pub formula: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    Add,
    Set,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct State {
    pub name: String,
    /// The derivative by time, on the natural scale.
    pub equation: String,
    pub positive: bool,
    pub initial: Option<Initial>,
}

/// A state's value at the start, before any event there.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Initial {
    Known(f64),
    Prior(Prior),
    /// Of anything but states and fields, at the start.
    Formula(String),
    /// The state's rate is zero, under the inputs and the time just before the start.
    Steady,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Parameter {
    pub name: String,
    pub guess: Option<f64>,
    pub lower: Option<f64>,
    pub upper: Option<f64>,
    /// For a varying parameter, this is the prior of the level that its curve moves around.
    pub prior: Option<Prior>,
    pub varying: Option<Varying>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub groups: Sharing,
}

/// How the experiments' values of a parameter are related.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Sharing {
    #[default]
    Shared,
    Separate,
    /// Scattered around a typical value, with a spread that is estimated.
    Pooled,
}

/// The Gaussian process of a varying parameter. What is `None` is chosen from the data.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Varying {
    pub nu: f64,
    /// Whether the user left `nu` out, so that a smoother kernel may take its place.
    #[serde(skip)]
    pub free_nu: bool,
    /// The prior standard deviation of the curve, in the parameter's own units, at its guess.
    pub amplitude: Option<f64>,
    /// The allowed range, in units of time. Equal ends fix it.
    pub length_scale: Option<[f64; 2]>,
    /// If set, the curve is a season of this length and a departure from it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub period: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Definition {
    pub name: String,
    pub formula: String,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Observation {
    pub column: String,
    /// The formula that the column measures.
    pub of: String,
    /// If set, the column is the formula's integral over this much time, up to the row. A row
    /// may have a window of its own: see `Measurement::window`.
    pub over: Option<f64>,
    pub noise: Noise,
    pub sigma: Sigma,
    #[serde(default, skip_serializing_if = "is_default")]
    pub delay: Option<Delay>,
    /// Whether each day of the week has a factor. The seven average 1.
    #[serde(default, skip_serializing_if = "is_default")]
    pub weekday: bool,
    /// A formula of anything but states, which multiplies a row's mean.
    #[serde(default, skip_serializing_if = "is_default")]
    pub scale: Option<String>,
    /// Whether a few rows may be far off.
    #[serde(default, skip_serializing_if = "is_default")]
    pub outliers: bool,
}

/// How a measurement `y` scatters around its formula's value `μ`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Noise {
    /// `y ~ N(μ, σ²)`.
    #[default]
    Normal,
    /// `log y ~ N(log μ, σ²)`.
    Lognormal,
    /// `(y − μ)/σ` is Student's t with four degrees of freedom.
    StudentT,
    /// Has no σ.
    Poisson,
    /// Variance `μ + σ²μ²`; the size parameter of R and Stan is `1/σ²`.
    NegativeBinomial,
    /// `y` of a row's trials succeed, each with probability `μ`. Has no σ.
    Binomial,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Sigma {
    #[default]
    Estimated,
    Known(f64),
    /// Given by each `Measurement`.
    PerRow,
    /// Of every name of the model, and the fields, at the row's time.
    Formula(String),
}

impl ModelSpec {
    /// Every name that the model's formulas can use, but for the fields.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        (self.constants.iter().map(|constant| &constant.0))
            .chain(&self.covariates)
            .chain(self.states.iter().map(|state| &state.name))
            .chain(self.parameters.iter().map(|parameter| &parameter.name))
            .chain(&self.inputs)
            .chain(self.definitions.iter().map(|definition| &definition.name))
            .map(String::as_str)
            .chain(["t", "time", "pi"])
    }
}

impl Default for Varying {
    fn default() -> Self {
        Self { nu: DEFAULT_NU, free_nu: true, amplitude: None, length_scale: None, period: None }
    }
}

impl Noise {
    pub fn is_count(self) -> bool {
        matches!(self, Noise::Poisson | Noise::NegativeBinomial | Noise::Binomial)
    }

    pub fn has_sigma(self) -> bool {
        !matches!(self, Noise::Poisson | Noise::Binomial)
    }
}

impl Observation {
    pub fn estimates_sigma(&self) -> bool {
        self.sigma == Sigma::Estimated && self.noise.has_sigma()
    }

    /// The name under which the noise level is reported.
    pub fn sigma_name(&self) -> String {
        format!("sigma[{}]", self.column)
    }
}

impl Parameter {
    /// The bounds, narrowed to where the prior has mass. A missing one is infinite.
    pub fn bounds(&self) -> (f64, f64) {
        let (low, high) = self.prior.map_or((f64::NEG_INFINITY, f64::INFINITY), Prior::support);
        (self.lower.map_or(low, |l| l.max(low)), self.upper.map_or(high, |u| u.min(high)))
    }

    /// Where a fit starts: the guess, else the prior's centre, else a point within the bounds.
    pub fn start(&self) -> f64 {
        let (low, high) = self.bounds();
        let inner = match (low.is_finite(), high.is_finite()) {
            (true, true) => 0.5 * (low + high),
            (true, false) => low + low.abs().max(1.0),
            (false, true) => high - high.abs().max(1.0),
            (false, false) => 1.0,
        };
        match self.guess.or(self.prior.map(Prior::centre)) {
            Some(value) if low < value && value < high => value,
            // A transformed parameter cannot sit on its bound.
            Some(value) if value == low || value == high => value + 0.1 * (inner - value),
            _ => inner,
        }
    }
}

impl Action {
    /// As a config spells it.
    pub fn key(self) -> &'static str {
        match self {
            Action::Add => "add",
            Action::Set => "set",
        }
    }
}
