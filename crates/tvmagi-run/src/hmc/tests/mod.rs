//! Small posteriors, and ways to sample them.

mod posteriors;
mod state;
mod trajectories;
mod work;

use std::sync::Mutex;

use candle_core::Device;
use nalgebra::{DMatrix, DVector};
use tvmagi_graph::chart::Chart;
use tvmagi_graph::kernel::{KernelStore, Memory};
use tvmagi_graph::model::{Grid, Transform};
use tvmagi_graph::posterior::*;

use super::chain::Chain;
use super::coordinates::Coordinates;
use super::diagnostics::{Diagnoser, Scratch};
use super::dynamics::{Current, Trajectory};
use super::metric::Metric;
use super::transition::Group;
use super::*;
use crate::Result;
use crate::base::observer::Silent;
use crate::config::Config;
use crate::data::{Table, assemble};
use crate::problem::settings::{Backend, Settings};
use crate::stages::find_mode;
use crate::summary::{Sorted, Spread};

/// One state and one parameter `u`, both on their natural scale, with known noise.
fn posterior(equation: &str, state: &str) -> Posterior {
    with_slack(equation, state, "sigma = 0.1", 0.03)
}

const MEASURED: [f64; 6] = [1.0, 1.5, 1.6, 1.8, 1.8, 2.0];
const PRIOR: Belief = Belief::Gaussian { mean: 0.5, sd: 1.0 };

fn with_slack(equation: &str, state: &str, noise: &str, slack: f64) -> Posterior {
    let text = format!(
        "[equations]\nx = '{equation}'\n[states]\nx = {{ {state} }}\n[parameters]\nu = {{}}\n\
         [observations]\nx = {{ {noise} }}"
    );
    let config = Config::parse(&text, "test", "".as_ref(), &[]).unwrap();
    let rows: String = MEASURED.iter().enumerate().map(|(t, x)| format!("\n{t},{x}")).collect();
    let table = Table::from_bytes(format!("t,x{rows}").as_bytes(), "test", &config);
    let (problem, _) = assemble(&config, &table.unwrap()).unwrap();
    let grid = Grid::coarsest(&problem.model, &problem.experiments[0]).refined(if slack < 0.01 {
        16
    } else {
        2
    });
    let transform = Transform::Identity;
    let design = Design {
        experiments: vec![Experiment {
            transforms: vec![transform],
            starts: vec![if state.is_empty() { Belief::Flat } else { Belief::Held }],
            ties: Ties::Steps {
                rules: vec![Rule::Adams4; grid.nodes()],
                slack: vec![slack; grid.nodes()],
            },
            grid,
        }],
        parameters: vec![ParameterRole {
            transform,
            belief: PRIOR,
            spread: PRIOR,
            course: Course::Constant,
        }],
        noise: vec![noise.is_empty().then_some(PRIOR)],
        memory: Memory::Exact,
        jacobian: true,
    };
    Posterior::new(&problem.model, &problem.experiments, design, &KernelStore::default())
}

const LINEAR: &str = "u - 0.5*x";
const BENT: &str = "u - 0.3*u*x^2";

fn mode(posterior: &Posterior) -> Vec<f64> {
    mode_from(posterior, vec![1.0; posterior.dim()])
}

fn mode_from(posterior: &Posterior, mut point: Vec<f64>) -> Vec<f64> {
    let mut fused = Fused::new(posterior.network(), Lanes::scalar());
    for _ in 0..50 {
        let mut gradient = fused.at(&[&point]).remove(0).gradient;
        posterior.scales().into_iter().for_each(|scale| gradient[scale] = 0.0);
        let step = posterior.curvature(&point).cholesky().unwrap().solve(&gradient);
        point.iter_mut().zip(step).for_each(|(value, step)| *value += step);
    }
    point
}

fn backends() -> [Backend; 2] {
    [Backend::Fused, Backend::Graph(Device::Cpu)]
}

fn plan(chains: usize) -> SamplerPlan {
    SamplerPlan { chains, ..SamplerPlan::new(&Settings::default(), 1, &Backend::Fused) }
}

/// As `[chain][draw][unknown]`.
type Draws = Vec<Vec<Vec<f64>>>;

struct Keeper<'a>(usize, &'a Mutex<Draws>);

impl Recorder for Keeper<'_> {
    fn record(&mut self, chain: usize, _: usize, found: Draw) {
        self.1.lock().unwrap()[self.0 + chain].push(found.point.to_vec());
    }

    fn finish(self) -> Result<()> {
        Ok(())
    }
}

fn finish(mut sampler: Sampler, chains: usize, draws: usize) -> (Draws, Sampler) {
    while sampler.warming().is_some() {
        sampler.warm_up().unwrap();
    }
    let kept = Mutex::new(vec![Vec::new(); chains]);
    sampler.draw(draws, |chains| Keeper(chains.start, &kept)).unwrap();
    (kept.into_inner().unwrap(), sampler)
}

fn sample(target: Target, draws: usize) -> Draws {
    finish(Sampler::start(target).unwrap(), target.plan.chains, draws).0
}

fn whitened(target: &Target) -> Coordinates {
    Coordinates::whitened(&Metric::at(target.mode).factor(target.posterior).unwrap())
}

/// Three chains at the MAP, but for the second.
fn group(target: &Target, second: &[f64]) -> (Group, Vec<Chain>) {
    let dynamics = batch::dynamics(target, &whitened(target), 3).unwrap();
    let mut chains = Chain::many(dynamics.width().min(3), target.mode, 1);
    let mut group = Group::new(dynamics, target.posterior);
    chains.iter_mut().skip(1).take(1).for_each(|chain| chain.point = second.to_vec());
    group.place(&mut chains).unwrap();
    (group, chains)
}
