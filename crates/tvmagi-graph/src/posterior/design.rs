//! The choices that turn a model and its data into one posterior.

use serde::{Deserialize, Serialize};

use crate::kernel::{Matern, Memory};
use crate::model::{Grid, Initial, Prior, Transform};

/// Kernels, means and beliefs are all on the unconstrained scale.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Design {
    pub grid: Grid,
    /// Of the curves' factors.
    pub memory: Memory,
    pub states: Vec<StateProcess>,
    pub parameters: Vec<ParameterRole>,
    /// For each observation, the belief about `log σ` if that is an unknown.
    pub noise: Vec<Option<Belief>>,
    /// Whether the density has the Jacobian of the ties, `∏ (1 − β ∂f/∂x)` over states and steps.
    ///
    /// The set of paths that nearly solve a strongly damped equation has a small volume, so
    /// without this term sampling favours weak damping, by `exp(½∫ tr(∂f/∂x) dt)` on any grid.
    /// With it, the parameters' posterior tends to the one that integration would give. A MAP is
    /// blind to volume, and is found without it.
    pub jacobian: bool,
}

/// The Gaussian process that a state and its derivative follow.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StateProcess {
    pub transform: Transform,
    pub kernel: Matern,
    pub memory: Memory,
    pub mean: f64,
    /// About the value at the first time, on top of what the process says.
    pub start: Belief,
    /// Divides the whole of the process's term.
    pub temperature: f64,
    /// Further divides the part that asks the path to be smooth, but not the part that ties it to
    /// the equation. At 1 the term is the paper's.
    pub freedom: f64,
    /// For each node, a variance added to that of the step that ends there. Empty adds none.
    pub slack: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct ParameterRole {
    pub transform: Transform,
    /// About the constant, or about the level that the curve moves around.
    pub belief: Belief,
    pub course: Course,
}

/// How a parameter depends on time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Course {
    Constant,
    /// A value at each grid time, with no prior.
    Pointwise,
    Smooth(Matern),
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

impl Belief {
    /// What a model says of a state's starting value.
    pub fn of_start(initial: Option<&Initial>) -> Self {
        match initial {
            Some(Initial::Known(_)) => Belief::Held,
            Some(Initial::Prior(prior)) => Belief::Natural(*prior),
            Some(Initial::Formula(_) | Initial::Steady) | None => Belief::Flat,
        }
    }
}

impl Design {
    /// Whether two designs have the same unknowns, formulas and sparsity.
    pub(super) fn same_structure(&self, other: &Self) -> bool {
        let states = |design: &Self| {
            design.states.iter().map(|s| (s.transform, s.memory)).collect::<Vec<_>>()
        };
        let role = |p: &ParameterRole| (p.transform, std::mem::discriminant(&p.course));
        (&self.grid, self.memory, self.jacobian) == (&other.grid, other.memory, other.jacobian)
            && states(self) == states(other)
            && self.parameters.iter().map(role).eq(other.parameters.iter().map(role))
    }
}
