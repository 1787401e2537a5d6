//! Small problems with known answers, for the methods' tests.

use rand::{RngExt, SeedableRng};
use rand_distr::{Poisson, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;
use tvmagi_graph::model::{
    Data, Input, Measurement, Model, ModelSpec, Noise, Observation, Parameter, Sigma, State,
    Varying,
};

use super::{Method, PointEstimate};
use crate::Result;
use crate::base::observer::Silent;
use crate::integrate::{Solver, System};
use crate::problem::Problem;
use crate::problem::settings::Settings;
use crate::stages::FirstStage;

pub(super) fn state(name: &str, equation: &str) -> State {
    State { name: name.into(), equation: equation.into(), ..State::default() }
}

pub(super) fn positive(name: &str, equation: &str) -> State {
    State { positive: true, ..state(name, equation) }
}

pub(super) fn constant(name: &str) -> Parameter {
    Parameter { name: name.into(), lower: Some(0.0), ..Parameter::default() }
}

pub(super) fn varying(name: &str, lower: Option<f64>) -> Parameter {
    Parameter { varying: Some(Varying::default()), lower, ..constant(name) }
}

pub(super) fn column(of: &str, noise: Noise, sigma: f64) -> Observation {
    let sigma = if noise == Noise::Poisson { Sigma::Estimated } else { Sigma::Known(sigma) };
    Observation {
        column: of.into(),
        of: of.into(),
        over: None,
        noise,
        sigma,
        ..Observation::default()
    }
}

/// What to simulate. Every column is measured at the times 0, 1, … up to `end`, where it can be.
pub(super) struct CaseSpec {
    pub spec: ModelSpec,
    pub inputs: Vec<Input>,
    pub initial: Vec<f64>,
    pub truth: fn(f64, &mut [f64]),
    pub end: u32,
    /// The parameters that the first stage is taken to have found.
    pub first_guess: Vec<f64>,
}

pub(super) struct Case {
    pub problem: Problem,
    pub stage: FirstStage,
    truth: fn(f64, &mut [f64]),
}

impl CaseSpec {
    pub(super) fn simulate(self) -> Case {
        let CaseSpec { spec, inputs, initial, truth, end, first_guess } = self;
        let model = Model::new(spec).unwrap();
        let times: Vec<f64> = (0..=end).map(f64::from).collect();
        let data = Data { inputs, ..Data::default() };
        let mut solver = Solver::new(&model, &data);
        let path = solver.solve_with_totals(0.0, &initial, truth, &times).unwrap();
        let (mut system, states) = (System::new(&model, &data), initial.len());
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut columns = vec![Vec::new(); model.observations.len()];
        let (mut parameters, mut means) = (first_guess.clone(), vec![0.0; columns.len()]);
        for (k, &time) in times.iter().enumerate() {
            truth(time, &mut parameters);
            let (dynamics, point) = system.at(time, &path.at(k)[..states], &parameters);
            dynamics.observables(point, &mut means);
            for (c, observation) in model.observations.iter().enumerate() {
                let mean = match observation.over.map(|width| k.checked_sub(width as usize)) {
                    None => means[c],
                    Some(Some(opening)) => path.at(k)[states + c] - path.at(opening)[states + c],
                    Some(None) => continue,
                };
                let z: f64 = random.sample(StandardNormal);
                let value = match (observation.noise, &observation.sigma) {
                    (Noise::Lognormal, Sigma::Known(sigma)) => mean * (sigma * z).exp(),
                    (_, Sigma::Known(sigma)) => mean + sigma * z,
                    _ => random.sample(Poisson::new(mean).unwrap()),
                };
                columns[c].push(Measurement::exact(time, value));
            }
        }
        let stage = FirstStage {
            states: (0..states).map(|i| path.series(i)).collect(),
            parameters: first_guess,
            sigmas: vec![None; columns.len()],
            times,
        };
        let problem = Problem {
            forecast_rows: Vec::new(),
            title: "case".into(),
            model,
            experiments: vec![Data { columns, ..data }],
            provenance: Default::default(),
            calendar: None,
            settings: Settings::default(),
            warnings: Vec::new(),
        };
        Case { problem, stage, truth }
    }
}

impl Case {
    pub(super) fn estimate(&self, method: Method) -> Result<PointEstimate> {
        method.estimate(&self.problem, &self.stage, &Silent)
    }

    /// Each parameter's root mean square error over the nodes.
    pub(super) fn errors(&self, method: Method) -> Vec<f64> {
        let estimate = self.estimate(method).unwrap();
        let mut squares = vec![0.0; estimate.parameters.len()];
        let (mut truth, mut found, curves) = (squares.clone(), squares.clone(), estimate.curves());
        for &time in &estimate.times {
            (self.truth)(time, &mut truth);
            curves.fill(time, &mut found);
            (0..squares.len()).for_each(|p| squares[p] += (found[p] - truth[p]).powi(2));
        }
        squares.iter().map(|sum| (sum / estimate.times.len() as f64).sqrt()).collect()
    }
}

/// `x' = a(t)`, measured with normal noise: linear and Gaussian.
pub(super) fn ramp(truth: fn(f64, &mut [f64]), sigma: f64, end: u32) -> Case {
    let spec = ModelSpec {
        states: vec![state("x", "a")],
        parameters: vec![varying("a", None)],
        observations: vec![column("x", Noise::Normal, sigma)],
        ..ModelSpec::default()
    };
    CaseSpec { spec, inputs: Vec::new(), initial: vec![1.0], truth, end, first_guess: vec![0.3] }
        .simulate()
}
