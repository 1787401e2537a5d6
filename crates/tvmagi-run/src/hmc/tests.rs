use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::{Arc, Mutex};

use candle_core::Device;
use nalgebra::{DMatrix, DVector};
use tvmagi_graph::kernel::{KernelStore, Matern, Memory};
use tvmagi_graph::model::{Grid, Transform};
use tvmagi_graph::posterior::*;

use super::chain::Chain;
use super::diagnostics::{Diagnoser, Scratch};
use super::dynamics::Trajectory;
use super::metric::Metric;
use super::transition::Group;
use super::*;
use crate::Result;
use crate::config::Config;
use crate::data::{Table, assemble};
use crate::problem::settings::{Backend, Settings};
use crate::summary::{Sorted, Spread};

/// One state and one parameter `u`, both on their natural scale, with known noise.
fn posterior(equation: &str, state: &str) -> Posterior {
    let text = format!(
        "[equations]\nx = '{equation}'\n[states]\nx = {{ {state} }}\n[parameters]\nu = {{}}\n\
         [observations]\nx = {{ sigma = 0.1 }}"
    );
    let config = Config::parse(&text, "test", "".as_ref(), &[]).unwrap();
    let table =
        Table::from_bytes(b"t,x\n0,1.0\n1,1.5\n2,1.6\n3,1.8\n4,1.8\n5,2.0", "test", &config);
    let (problem, _) = assemble(&config, &table.unwrap()).unwrap();
    let (transform, belief) = (Transform::Identity, Belief::Gaussian { mean: 0.5, sd: 1.0 });
    let kernel = Matern { nu: 2.01, amplitude: 1.0, length_scale: 4.0 };
    let design = Design {
        grid: Grid::coarsest(&problem.model, &problem.experiments[0]).refined(2),
        memory: Memory::Banded(4),
        jacobian: false,
        states: vec![StateProcess {
            memory: Memory::Exact,
            transform,
            kernel,
            mean: 1.5,
            temperature: 1.0,
            freedom: 1.0,
            slack: Vec::new(),
            start: Belief::of_start(problem.model.states[0].initial.as_ref()),
        }],
        parameters: vec![ParameterRole { transform, belief, course: Course::Constant }],
        noise: vec![None],
    };
    Posterior::new(&problem.model, &problem.experiments[0], design, &KernelStore::default())
}

const LINEAR: &str = "u - 0.5*x";
const BENT: &str = "u - 0.3*u*x^2";

fn mode(posterior: &Posterior) -> Vec<f64> {
    let (mut point, mut fused) =
        (vec![1.0; posterior.dim()], Fused::new(posterior, Lanes::scalar()));
    for _ in 0..50 {
        let gradient = fused.at(&[&point]).remove(0).gradient;
        let step = posterior.curvature(&point).cholesky().unwrap().solve(&gradient);
        point.iter_mut().zip(step).for_each(|(value, step)| *value += step);
    }
    point
}

fn backends() -> [Backend; 2] {
    [Backend::Fused, Backend::Graph(Device::Cpu)]
}

fn plan(chains: usize) -> Plan {
    Plan { chains, ..Plan::new(&Settings::default(), 1) }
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

/// A Gaussian's gradient is affine, so unit steps give its precision exactly.
fn closed_form(posterior: &Posterior) -> (DVector<f64>, DMatrix<f64>) {
    let (dim, mut fused) = (posterior.dim(), Fused::new(posterior, Lanes::scalar()));
    let mut gradient = |axis: usize| {
        let point: Vec<f64> = (0..dim).map(|k| f64::from(k == axis)).collect();
        DVector::from(fused.at(&[point]).remove(0).gradient)
    };
    let at_zero = gradient(dim);
    let columns: Vec<_> = (0..dim).map(|axis| &at_zero - gradient(axis)).collect();
    let covariance = DMatrix::from_columns(&columns).try_inverse().unwrap();
    (&covariance * at_zero, covariance)
}

/// The mean of `values`, which are `[chain][draw]`, is `expected` within Monte Carlo error.
#[track_caller]
fn assert_mean(values: &[f64], chains: usize, expected: f64) {
    let mut sorted = Sorted::default();
    sorted.load(values);
    let diagnoser = Diagnoser::new(chains, values.len() / chains);
    let size = diagnoser.diagnose(values, &sorted, &mut Scratch::default()).unwrap().ess_bulk;
    let Spread { mean, sd, .. } = sorted.spread();
    assert!(size > 500.0, "an effective size of {size}");
    assert!((mean - expected).abs() < 4.0 * sd / size.sqrt(), "{mean} for {expected}");
}

fn assert_recovers_the_linear_posterior(backend: &Backend, plan: Plan, draws: usize) {
    let posterior = &posterior(LINEAR, "");
    let (mean, covariance) = closed_form(posterior);
    let found = sample(Target { posterior, mode: &mode(posterior), plan, backend }, draws);
    let last = posterior.dim() - 1;
    for unknown in 0..=last {
        let each = |value: &dyn Fn(&Vec<f64>) -> f64| {
            found.iter().flatten().map(value).collect::<Vec<_>>()
        };
        assert_mean(&each(&|point| point[unknown]), plan.chains, mean[unknown]);
        for other in [unknown, last] {
            let products =
                each(&|point| (point[unknown] - mean[unknown]) * (point[other] - mean[other]));
            assert_mean(&products, plan.chains, covariance[(unknown, other)]);
        }
    }
}

#[test]
fn both_backends_recover_a_linear_equation_s_gaussian_posterior() {
    for backend in backends() {
        assert_recovers_the_linear_posterior(&backend, plan(16), 200);
    }
}

#[test]
fn one_chain_and_1024_chains_recover_it() {
    assert_recovers_the_linear_posterior(&Backend::Fused, plan(1), 3_000);
    assert_recovers_the_linear_posterior(&Backend::Fused, plan(1_024), 10);
}

#[test]
fn it_is_recovered_without_whitening_and_with_fixed_settings() {
    let fixed = Plan { step: Some(0.8), leapfrogs: Some(2), warmup: Some(100), ..plan(8) };
    for plan in [Plan { whiten: false, ..plan(8) }, fixed] {
        assert_recovers_the_linear_posterior(&Backend::Fused, plan, 1_000);
    }
}

/// `E[∂ᵢ log π · (xᵢ − c)] = −1` holds for any density that vanishes at infinity.
#[test]
fn the_draws_of_a_bent_posterior_satisfy_stein_s_identity() {
    let posterior = &posterior(BENT, "");
    let mode = &mode(posterior);
    let found =
        sample(Target { posterior, mode, plan: plan(8), backend: &Backend::Fused }, 2_000).concat();
    let slopes = Fused::new(posterior, Lanes::for_chains(8)).at(&found);
    for (unknown, centre) in mode.iter().enumerate() {
        let terms =
            found.iter().zip(&slopes).map(|(x, at)| at.gradient[unknown] * (x[unknown] - centre));
        assert_mean(&terms.collect::<Vec<_>>(), 8, -1.0);
    }
}

#[test]
fn a_known_start_never_moves() {
    let posterior = &posterior(BENT, "initial = 1.0");
    assert_eq!(posterior.held(), [0]);
    for backend in &backends() {
        let found = sample(Target { posterior, mode: &mode(posterior), plan: plan(3), backend }, 5);
        assert!(found.iter().flatten().all(|point| point[0] == 1.0));
        assert_ne!(found[0][0][1], found[0][4][1]);
    }
}

fn whitener(target: &Target) -> Option<Arc<Whitener>> {
    Some(Arc::new(Whitener::new(&Metric::at(target.mode).factor(target.posterior).unwrap())))
}

/// The positions and momenta of one group at its start, and after each path with the momenta
/// reversed.
fn fly(target: &Target, paths: &[Trajectory]) -> Vec<[Vec<f64>; 2]> {
    let width = batch::width(&Backend::Fused, 1);
    let mut dynamics = batch::dynamics(target, whitener(target), width).unwrap();
    let mut points: Vec<f64> = target.mode.iter().flat_map(|&value| vec![value; width]).collect();
    let mut momenta: Vec<f64> = (0..points.len()).map(|k| (k as f64).sin()).collect();
    let (mut values, mut states) = (vec![0.0; width], vec![[points.clone(), momenta.clone()]]);
    dynamics.place(&points, &mut values).unwrap();
    for path in paths {
        path.follow(&mut *dynamics, &mut momenta, &mut values).unwrap();
        dynamics.settle(&vec![true; width]).unwrap();
        dynamics.positions(&mut points).unwrap();
        momenta.iter_mut().for_each(|p| *p = -*p);
        states.push([points.clone(), momenta.clone()]);
    }
    states
}

fn distance(a: &[Vec<f64>; 2], b: &[Vec<f64>; 2]) -> f64 {
    (DVector::from(a.concat()) - DVector::from(b.concat())).norm()
}

#[test]
fn the_leapfrog_is_reversible() {
    let posterior = &posterior(BENT, "");
    for backend in &backends() {
        for path in [Trajectory::standard(0.1, 15), Trajectory::matched(0.2, 7)] {
            let states = fly(
                &Target { posterior, mode: &mode(posterior), plan: plan(4), backend },
                &[path; 2],
            );
            assert!(distance(&states[0], &states[1]) > 0.1);
            assert!(distance(&states[0], &states[2]) < 1e-9);
        }
    }
}

fn assert_follows_the_fused_trajectory(device: Device) {
    let posterior = &posterior(BENT, "initial = 1.0");
    let [fused, graph] = [Backend::Fused, Backend::Graph(device)].map(|backend| {
        let target = Target { posterior, mode: &mode(posterior), plan: plan(4), backend: &backend };
        fly(&target, &[Trajectory::matched(0.1, 12)])
    });
    assert!(distance(&fused[1], &graph[1]) < 1e-8);
}

#[test]
fn the_backends_follow_one_trajectory() {
    assert_follows_the_fused_trajectory(Device::Cpu);
}

#[cfg(feature = "cuda")]
#[test]
fn a_gpu_agrees_with_the_cpu() {
    let Ok(device) = Device::new_cuda(0) else {
        return eprintln!("skipped: there is no CUDA device");
    };
    assert_follows_the_fused_trajectory(device.clone());
    assert_recovers_the_linear_posterior(&Backend::Graph(device), plan(64), 100);
}

/// Three chains at the MAP, but for the second.
fn group(target: &Target, second: &[f64]) -> (Group, Vec<Chain>) {
    let dynamics = batch::dynamics(target, whitener(target), 3).unwrap();
    let mut group = Group::new(dynamics, target.posterior, batch::width(target.backend, 3));
    let mut chains = Chain::many(batch::width(target.backend, 3).min(3), target.mode, 1);
    chains.iter_mut().skip(1).take(1).for_each(|chain| chain.point = second.to_vec());
    group.place(&mut chains).unwrap();
    (group, chains)
}

#[test]
fn a_matched_trajectory_keeps_a_gaussian_s_energy_exactly() {
    let posterior = &posterior(LINEAR, "");
    let target =
        Target { posterior, mode: &mode(posterior), plan: plan(3), backend: &Backend::Fused };
    let acceptance = |path| {
        let (mut group, mut chains) = group(&target, target.mode);
        group.transition(&mut chains, path).unwrap();
        chains[0].last.acceptance
    };
    assert!(acceptance(Trajectory::matched(1.2, 4)) > 1.0 - 1e-8);
    assert!(acceptance(Trajectory::standard(1.2, 4)) < 0.5);
}

#[test]
fn a_chain_that_meets_nan_rejects_alone_and_is_divergent() {
    let posterior = &posterior("sqrt(u) - 0.5*x", "");
    for backend in &backends() {
        let target = Target { posterior, mode: &mode(posterior), plan: plan(3), backend };
        // Where the root is steep and the rate too high, the first kick throws `u` below zero.
        let edge = [vec![-30.0; posterior.dim() - 1], vec![1e-12]].concat();
        let [calm, thrown] = [target.mode, &edge].map(|second| {
            let (mut group, mut chains) = group(&target, second);
            let start = chains.clone();
            group.transition(&mut chains, Trajectory::standard(0.2, 3)).unwrap();
            group.fetch(&mut chains).unwrap();
            let ends = chains.into_iter().zip(start);
            ends.map(|(end, start)| (end.last.divergent, end.point != start.point, end.point))
                .collect::<Vec<_>>()
        });
        for (chain, (calm, thrown)) in calm.iter().zip(&thrown).enumerate() {
            assert_eq!((calm.0, calm.1), (false, true));
            if chain == 1 {
                assert_eq!((thrown.0, thrown.1), (true, false));
            } else {
                assert_eq!(calm, thrown);
            }
        }
    }
}

#[test]
fn the_draws_depend_on_the_seed_and_not_on_the_threads() {
    let posterior = &posterior(BENT, "");
    let run = |threads: usize, seed: u64| {
        let target = Target {
            posterior,
            mode: &mode(posterior),
            plan: Plan { seed, ..plan(17) },
            backend: &Backend::Fused,
        };
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| sample(target, 5))
    };
    assert_eq!(run(1, 0), run(3, 0));
    assert_ne!(run(1, 0), run(1, 1));
}

#[test]
fn a_state_saved_at_any_moment_of_warm_up_leads_to_the_same_draws() {
    let posterior = &posterior(BENT, "");
    for (backend, every) in backends().iter().zip([1, 19]) {
        let target = Target { posterior, mode: &mode(posterior), plan: plan(5), backend };
        let mut sampler = Sampler::start(target).unwrap();
        while let Some((done, _)) = sampler.warming() {
            sampler.warm_up().unwrap();
            if done % every == 0 {
                let saved = serde_json::to_string(sampler.state()).unwrap();
                sampler = Sampler::restore(target, serde_json::from_str(&saved).unwrap()).unwrap();
            }
        }
        let (first, sampler) = finish(sampler, 5, 3);
        let (rest, _) = finish(Sampler::restore(target, sampler.state().clone()).unwrap(), 5, 4);
        let joined: Draws = first.into_iter().zip(rest).map(|(a, b)| [a, b].concat()).collect();
        assert_eq!(joined, sample(target, 7));
    }
}

#[test]
fn a_set_warm_up_is_as_long_as_asked() {
    let posterior = &posterior(BENT, "");
    for length in [0, 1, 38, 39, 40, 89, 90, 91, 250, 1_000] {
        let plan = Plan { warmup: Some(length), ..plan(1) };
        let target = Target { posterior, mode: &mode(posterior), plan, backend: &Backend::Fused };
        assert_eq!(finish(Sampler::start(target).unwrap(), 1, 4).1.summary().warmup, length);
    }
}

thread_local!(static ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

struct Counting;

// SAFETY: all is passed on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn a_fused_transition_allocates_nothing() {
    let posterior = &posterior(BENT, "");
    let [fused, graph] = backends().map(|backend| {
        let target = Target { posterior, mode: &mode(posterior), plan: plan(3), backend: &backend };
        let (mut group, mut chains) = group(&target, target.mode);
        let before = ALLOCATIONS.get();
        group.transition(&mut chains, Trajectory::matched(0.2, 10)).unwrap();
        group.fetch(&mut chains).unwrap();
        ALLOCATIONS.get() - before
    });
    assert_eq!(fused, 0);
    assert!(graph > 0, "the count works");
}
