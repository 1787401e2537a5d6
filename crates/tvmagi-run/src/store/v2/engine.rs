//! Between version 2's MAP and sampler and the engine's own types.

use tvmagi_graph::{kernel, model, posterior};

use super::mode::*;
use super::sampler::*;
use crate::hmc::state as hmc;
use crate::store::convert::{Convert, both_ways};
use crate::store::v1;
use crate::{outcome, stages};

both_ways! {
    struct Mode = stages::SavedMode { design, point, search, warnings }
    struct Design = posterior::Design { experiments, parameters, noise, memory, jacobian }
    struct ExperimentDesign = posterior::Experiment { grid, transforms, starts, ties }
    enum Ties = posterior::Ties { Steps { rules, slack }, Processes(processes) }
    enum Rule = posterior::Rule { Adams4, Adams3, Backward }
    struct StateProcess = posterior::StateProcess {
        kernel, memory, mean, temperature, freedom, slack
    }
    struct ParameterRole = posterior::ParameterRole { transform, belief, spread, course }
    enum Course = posterior::Course {
        Constant, Pointwise, Smooth(kernel), Curves { curves, departure }
    }
    struct Curve = posterior::Curve { knots, process, amplitude, season }
    struct Knots = posterior::Knots { start, step, count }
    struct Process = posterior::Process { nu, length_scale, length }
    struct Season = posterior::Season { period, harmonics, amplitude }
    enum Belief = posterior::Belief {
        Held, Flat, Gaussian { mean, sd }, Scale { log_scale, count }, Natural(prior)
    }
    struct v1::Matern = kernel::Matern { nu, amplitude, length_scale }
    enum v1::Memory = kernel::Memory { Banded(times), Exact }
    enum v1::Transform = model::Transform {
        Identity, Above { lower }, Below { upper }, Between { lower, upper }
    }

    struct Search = outcome::Search {
        level, grid_points, temperature, log_posterior, hyperparameters, priors, stages, work,
        changes
    }
    struct EvidenceOfChange = outcome::Change { name, group, log_bayes_factor }
    struct v1::Hyperparameters = outcome::Hyperparameters {
        name, scale, nu, amplitude, length_scale
    }
    struct v1::PriorInForce = outcome::PriorInForce { name, prior, automatic }
    struct v1::Stage = outcome::Stage { name, stop, steps }
    enum v1::Stop = outcome::Stop { Converged, Finished, OutOfSteps, Stalled }
    struct v1::Work = outcome::Work { gradients, factorisations }

    struct Sampler = hmc::State {
        chains, metric, stretch, tuning, warmup, warming, sampling, draws
    }
    struct v1::Metric = hmc::Metric { anchors, noise }
    struct Stretch = hmc::Stretch { factors, mixed, matrix }
    struct v1::Tuning = hmc::Tuning { step, duration, longest }
    struct Warmup = hmc::Warmup { search, window, is_last, earlier_step }
    struct v1::StepSearch = hmc::StepSearch { start, updates, shortfall, average }
    struct Window = hmc::Window { length, done, sums, count, anchors, moments }
    struct Moments = hmc::Moments { positions, forces }
    struct Sums = hmc::Sums { count, powers, products }
    struct v1::Effort = hmc::Effort { transitions, gradients }
}

impl Convert<model::Grid> for Grid {
    fn convert(self) -> model::Grid {
        model::Grid::from_times(self.0)
    }
}

impl Convert<Grid> for model::Grid {
    fn convert(self) -> Grid {
        Grid(self.times().to_vec())
    }
}

/// What a chain holds only about its last transition is not stored.
impl Convert<Chain> for hmc::Chain {
    fn convert(self) -> Chain {
        let Self {
            point,
            rng,
            rejections,
            acceptance,
            divergences,
            retry_gradients,
            last: _,
            unknowns: _,
            force: _,
        } = self;
        Chain { point, rng, rejections, acceptance, divergences, retry_gradients }
    }
}

impl Convert<hmc::Chain> for Chain {
    fn convert(self) -> hmc::Chain {
        let Self { point, rng, rejections, acceptance, divergences, retry_gradients } = self;
        let (last, unknowns, force) = Default::default();
        hmc::Chain {
            point,
            rng,
            rejections,
            acceptance,
            divergences,
            retry_gradients,
            last,
            unknowns,
            force,
        }
    }
}
