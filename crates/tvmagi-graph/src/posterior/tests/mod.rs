mod exact;
mod noise;
mod reference;
pub(crate) mod whole;

use candle_core::{Device, Tensor, Var};

use super::*;
use crate::kernel::{KernelStore, Memory};
use crate::model::*;
use crate::testing::devices;

fn state(name: &str, equation: &str) -> State {
    State { name: name.to_owned(), equation: equation.to_owned(), ..State::default() }
}

fn parameter(name: &str) -> Parameter {
    Parameter { name: name.to_owned(), ..Parameter::default() }
}

fn observation(of: &str, noise: Noise) -> Observation {
    Observation { column: of.to_owned(), of: of.to_owned(), noise, ..Observation::default() }
}

/// A design with moderate hyper-parameters, whose transforms and courses follow the model.
fn design(spec: &ModelSpec, grids: Vec<Grid>) -> Design {
    let belief = Belief::Gaussian { mean: 0.2, sd: 2.0 };
    let experiment = |grid: Grid| Experiment {
        transforms: (spec.states.iter())
            .map(|state| if state.positive { Transform::LOG } else { Transform::Identity })
            .collect(),
        starts: (spec.states.iter())
            .map(|state| match state.initial {
                Some(Initial::Known(_)) => Belief::Held,
                _ => Belief::Flat,
            })
            .collect(),
        ties: Ties::Steps {
            rules: vec![Rule::Adams4; grid.nodes()],
            slack: vec![0.3; spec.states.len() * grid.nodes()],
        },
        grid,
    };
    let role = |p: &Parameter| {
        let course = p.varying.map_or(Course::Constant, |varying| {
            let process = Process { nu: varying.nu, length_scale: 1.0, length: belief };
            let season =
                varying.period.map(|period| Season { period, harmonics: 2, amplitude: belief });
            let curve = Curve {
                knots: Knots { start: 0.0, step: 0.5, count: 9 },
                process,
                amplitude: belief,
                season,
            };
            Course::Curves {
                curves: vec![curve; if p.groups == Sharing::Separate { grids.len() } else { 1 }],
                departure: (p.groups == Sharing::Pooled).then_some(process),
            }
        });
        let own = p.prior.map_or(belief, Belief::Natural);
        ParameterRole {
            transform: Transform::onto(p.bounds()),
            belief: own,
            spread: belief,
            course,
        }
    };
    Design {
        parameters: spec.parameters.iter().map(role).collect(),
        noise: spec
            .observations
            .iter()
            .map(|o| o.estimates_sigma().then_some(Belief::Flat))
            .collect(),
        experiments: grids.into_iter().map(experiment).collect(),
        memory: Memory::Banded(3),
        jacobian: true,
    }
}

fn posterior(spec: ModelSpec, experiments: &[Data], level: usize) -> Posterior {
    let model = Model::new(spec).unwrap();
    let grids = experiments.iter().map(|data| Grid::coarsest(&model, data).refined(level));
    Posterior::new(&model, experiments, design(&model, grids.collect()), &KernelStore::default())
}

/// The points' evaluations by each route that there is.
fn by_every_backend(posterior: &Posterior, points: &[Vec<f64>]) -> Vec<Vec<Evaluation>> {
    let batch = |device: &Device| {
        Tensor::new(points.to_vec(), device).unwrap().t().unwrap().contiguous().unwrap()
    };
    let listed = |(values, gradients): (Tensor, Tensor)| {
        let both =
            values.to_vec1().unwrap().into_iter().zip(gradients.t().unwrap().to_vec2().unwrap());
        both.map(|(value, gradient)| Evaluation { value, gradient }).collect()
    };
    let (network, variable) =
        (posterior.network(), Var::from_tensor(&batch(&Device::Cpu)).unwrap());
    let values =
        FusedOperation::new(network, Lanes::for_chains(64)).log_density(&variable).unwrap();
    let gradients = values.backward().unwrap().remove(&variable).unwrap();
    let mut found = vec![
        listed((values, gradients)),
        Fused::new(network, Lanes::scalar()).at(points),
        points.iter().map(|point| posterior.at(point)).collect(),
    ];
    for device in devices() {
        let mut waves = Batched::in_waves(network, points.len(), &device).unwrap();
        found.push(listed(waves.gradient(&batch(&device)).unwrap()));
        found
            .push(listed(Graph::new(network, &device).unwrap().gradient(&batch(&device)).unwrap()));
    }
    found
}
