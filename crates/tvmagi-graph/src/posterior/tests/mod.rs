mod backends;
mod curvature;
mod noise;
mod reference;

use candle_core::{Device, Tensor, Var};

use super::*;
use crate::kernel::{KernelStore, Matern, Memory};
use crate::model::*;

fn state(name: &str, equation: &str) -> State {
    State { name: name.to_owned(), equation: equation.to_owned(), ..State::default() }
}

fn parameter(name: &str) -> Parameter {
    Parameter { name: name.to_owned(), ..Parameter::default() }
}

fn observation(of: &str, noise: Noise) -> Observation {
    Observation {
        column: of.to_owned(),
        of: of.to_owned(),
        over: None,
        noise,
        sigma: Sigma::Estimated,
        ..Observation::default()
    }
}

/// A design with moderate hyper-parameters, whose transforms and courses follow the model.
fn design(spec: &ModelSpec, grid: Grid) -> Design {
    let kernel = Matern { nu: DEFAULT_NU, amplitude: 1.5, length_scale: 2.0 };
    let state = |state: &State| {
        let transform = if state.positive { Transform::LOG } else { Transform::Identity };
        let start = Belief::of_start(state.initial.as_ref());
        StateProcess {
            transform,
            start,
            kernel,
            mean: 0.1,
            temperature: 2.0,
            memory: Memory::Banded(2),
            freedom: 3.0,
            slack: vec![1e-3; grid.nodes()],
        }
    };
    let role = |p: &Parameter| ParameterRole {
        transform: Transform::onto(p.bounds()),
        belief: p.prior.map_or(Belief::Gaussian { mean: 0.2, sd: 2.0 }, Belief::Natural),
        course: p
            .varying
            .map_or(Course::Constant, |v| Course::Smooth(Matern { nu: v.nu, ..kernel })),
    };
    Design {
        states: spec.states.iter().map(state).collect(),
        grid,
        jacobian: true,
        memory: Memory::Banded(3),
        parameters: spec.parameters.iter().map(role).collect(),
        noise: spec
            .observations
            .iter()
            .map(|o| o.estimates_sigma().then_some(Belief::Flat))
            .collect(),
    }
}

fn posterior(spec: ModelSpec, data: &Data, level: usize) -> Posterior {
    let model = Model::new(spec).unwrap();
    let design = design(&model, Grid::coarsest(&model, data).refined(level));
    Posterior::new(&model, data, design, &KernelStore::default())
}

/// The points' evaluations by each route that there is.
fn by_every_backend(posterior: &Posterior, points: &[Vec<f64>]) -> Vec<Vec<Evaluation>> {
    let batch =
        Tensor::new(points.to_vec(), &Device::Cpu).unwrap().t().unwrap().contiguous().unwrap();
    let unpack = |(values, gradients): (Tensor, Tensor)| {
        let both =
            values.to_vec1().unwrap().into_iter().zip(gradients.t().unwrap().to_vec2().unwrap());
        both.map(|(value, gradient)| Evaluation { value, gradient }).collect()
    };
    let backward = |log_density: &dyn Fn(&Tensor) -> candle_core::Result<Tensor>| {
        let variable = Var::from_tensor(&batch).unwrap();
        let values = log_density(&variable).unwrap();
        let halved = (&values * 0.5).unwrap().backward().unwrap();
        unpack((values, (halved.get(&variable).unwrap() * 2.0).unwrap()))
    };
    let graph = Graph::new(posterior, &Device::Cpu).unwrap();
    let operation = FusedOperation::new(posterior, Lanes::for_chains(64));
    vec![
        backward(&|points| graph.log_density(points)),
        unpack(graph.gradient(&batch).unwrap()),
        backward(&|points| operation.log_density(points)),
        Fused::new(posterior, Lanes::for_chains(1)).at(points),
        Fused::new(posterior, Lanes::scalar()).at(points),
    ]
}
