//! A model as plain data, before its formulas are checked. Checkpoints store it in this form.

use serde::{Deserialize, Serialize};

use super::Prior;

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
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct State {
    pub name: String,
    /// The derivative by time, on the natural scale.
    pub equation: String,
    pub positive: bool,
    pub initial: Option<Initial>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Initial {
    Known(f64),
    Prior(Prior),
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
}

/// The Gaussian process of a varying parameter. What is `None` is chosen from the data.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Varying {
    pub nu: f64,
    /// The prior standard deviation of the curve, in the parameter's own units, at its guess.
    pub amplitude: Option<f64>,
    /// The allowed range, in units of time. Equal ends fix it.
    pub length_scale: Option<[f64; 2]>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Definition {
    pub name: String,
    pub formula: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Observation {
    pub column: String,
    /// The formula that the column measures.
    pub of: String,
    /// If set, the column is the formula's integral over this much time, up to the row.
    pub over: Option<f64>,
    pub noise: Noise,
    pub sigma: Sigma,
}

/// How a measurement `y` scatters around its formula's value `μ`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Noise {
    /// `y ~ N(μ, σ²)`.
    Normal,
    /// `log y ~ N(log μ, σ²)`.
    Lognormal,
    /// `(y − μ)/σ` is Student's t with four degrees of freedom.
    StudentT,
    /// Has no σ.
    Poisson,
    /// Variance `μ + σ²μ²`; the size parameter of R and Stan is `1/σ²`.
    NegativeBinomial,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Sigma {
    Estimated,
    Known(f64),
    /// Given by each `Measurement`.
    PerRow,
}

impl Default for Varying {
    fn default() -> Self {
        Self { nu: DEFAULT_NU, amplitude: None, length_scale: None }
    }
}

impl Noise {
    pub fn is_count(self) -> bool {
        matches!(self, Noise::Poisson | Noise::NegativeBinomial)
    }
}

impl Observation {
    pub fn estimates_sigma(&self) -> bool {
        self.sigma == Sigma::Estimated && self.noise != Noise::Poisson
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
