//! The choices that turn a model and its data into one posterior.

use serde::{Deserialize, Serialize};

use super::{Knots, Rule};
use crate::kernel::{Matern, Memory};
use crate::model::{Grid, Prior, Transform};

/// Kernels, means and beliefs are all on the unconstrained scale.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Design {
    pub experiments: Vec<Experiment>,
    pub parameters: Vec<ParameterRole>,
    /// For each observation, the belief about `log σ` if that is an unknown.
    pub noise: Vec<Option<Belief>>,
    /// Of the curves' factors.
    pub memory: Memory,
    /// Whether the density has the Jacobian of the ties, `∏ |I − β ∂f/∂x|` over the steps.
    ///
    /// The set of paths that nearly solve a strongly damped equation has a small volume, so
    /// without this term sampling favours weak damping, by `exp(½∫ tr(∂f/∂x) dt)` on any grid.
    /// With it, the parameters' posterior tends to the one that integration would give. A MAP is
    /// blind to volume, and is found without it.
    pub jacobian: bool,
}

/// How one experiment's states are unknowns.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Experiment {
    pub grid: Grid,
    /// For each state. A state is bounded below in every experiment, or in none.
    pub transforms: Vec<Transform>,
    /// For each state, about its value at the first node.
    pub starts: Vec<Belief>,
    pub ties: Ties,
}

/// What holds the states to the equations.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ties {
    /// Each value is Gaussian around a multistep rule, which is the limit of its Gaussian process,
    /// given the rates, as the length scale grows. Nothing asks a path to be smooth.
    Steps {
        /// For each node, the rule of the step that ends there.
        rules: Vec<Rule>,
        /// State by state, the standard deviation of each node's tie.
        slack: Vec<f64>,
    },
    /// The paper's term for each state, with measurements read off the grid by straight lines.
    /// It serves one experiment, which has no events and no start that is a formula or steady.
    Processes(Vec<StateProcess>),
}

/// The Gaussian process that a state and its derivative follow.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StateProcess {
    pub kernel: Matern,
    pub memory: Memory,
    pub mean: f64,
    /// Divides the whole of the process's term.
    pub temperature: f64,
    /// Further divides the part that asks the path to be smooth, but not the part that ties it to
    /// the equation. At 1 the term is the paper's.
    pub freedom: f64,
    /// For each node, a variance added to that of the step that ends there. Empty adds none.
    pub slack: Vec<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ParameterRole {
    pub transform: Transform,
    /// About the constant, the level that a curve moves around, or the groups' typical value.
    pub belief: Belief,
    /// If the parameter is pooled, about the logarithm of the groups' spread.
    pub spread: Belief,
    pub course: Course,
}

/// How a parameter depends on time.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Course {
    Constant,
    /// With [`Ties::Processes`]: a value at each node, with no prior.
    Pointwise,
    /// With [`Ties::Processes`]: a value at each node, under a fixed kernel.
    Smooth(Matern),
    Curves {
        /// One for each experiment if the parameter is separate, and otherwise one.
        curves: Vec<Curve>,
        /// If it is pooled, of each group's departure, whose amplitude is the spread.
        departure: Option<Process>,
    },
}

/// A level, a season, and a Gaussian process around them.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Curve {
    pub knots: Knots,
    pub process: Process,
    /// About the logarithm of the process's amplitude.
    pub amplitude: Belief,
    pub season: Option<Season>,
}

/// A Matérn process of unit amplitude.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Process {
    pub nu: f64,
    /// The density is exact where the unknown length scale is this one, and has the right slope.
    pub length_scale: f64,
    /// About the logarithm of the length scale.
    pub length: Belief,
}

/// A sum of harmonics. Those of frequency `k` have a standard deviation of `amplitude / k`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Season {
    pub period: f64,
    pub harmonics: usize,
    /// About the logarithm of the amplitude.
    pub amplitude: Belief,
}

/// The prior of one unknown.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Belief {
    /// It stays where it is put: its gradient is zero, and the curvature couples it to nothing.
    Held,
    Flat,
    Gaussian {
        mean: f64,
        sd: f64,
    },
    /// Of a standard deviation: the conjugate prior, worth `count` measurements that have this one.
    /// It falls steeply toward zero, and slowly above.
    Scale {
        log_scale: f64,
        count: f64,
    },
    /// A user's prior, which is about the natural value.
    Natural(Prior),
}

impl Design {
    /// The states' processes, if those are the ties.
    pub fn processes(&self) -> Option<&[StateProcess]> {
        match &self.experiments[0].ties {
            Ties::Processes(processes) => Some(processes),
            Ties::Steps { .. } => None,
        }
    }
}

impl Season {
    /// The cosine and the sine of each harmonic at `time`.
    pub(super) fn basis(self, time: f64) -> impl Iterator<Item = f64> {
        (1..=self.harmonics).flat_map(move |k| {
            let (sin, cos) = (std::f64::consts::TAU * k as f64 * time / self.period).sin_cos();
            [cos, sin]
        })
    }
}
