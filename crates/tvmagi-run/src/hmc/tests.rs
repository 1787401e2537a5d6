use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::path::Path;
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

/// A Gaussian's gradient is affine, so unit steps give its precision exactly.
fn closed_form(posterior: &Posterior) -> (DVector<f64>, DMatrix<f64>) {
    let (dim, mut fused) = (posterior.dim(), Fused::new(posterior.network(), Lanes::scalar()));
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

fn assert_recovers_the_linear_posterior(backend: &Backend, plan: SamplerPlan, draws: usize) {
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
        for chart in [true, false] {
            assert_recovers_the_linear_posterior(&backend, SamplerPlan { chart, ..plan(16) }, 200);
        }
    }
}

#[test]
fn one_chain_and_1024_chains_recover_it() {
    assert_recovers_the_linear_posterior(&Backend::Fused, plan(1), 3_000);
    assert_recovers_the_linear_posterior(&Backend::Fused, plan(1_024), 10);
}

#[test]
fn it_is_recovered_without_whitening_and_with_fixed_settings() {
    let fixed = SamplerPlan { step: Some(0.8), leapfrogs: Some(2), warmup: Some(100), ..plan(8) };
    for plan in [SamplerPlan { whiten: false, chart: false, ..plan(8) }, fixed] {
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
    let slopes = Fused::new(posterior.network(), Lanes::for_chains(8)).at(&found);
    for (unknown, centre) in mode.iter().enumerate() {
        let terms =
            found.iter().zip(&slopes).map(|(x, at)| at.gradient[unknown] * (x[unknown] - centre));
        assert_mean(&terms.collect::<Vec<_>>(), 8, -1.0);
    }
}

/// A step that fails most chains leaves the work to the second tries.
#[test]
fn second_tries_keep_the_posterior() {
    let posterior = &posterior(LINEAR, "");
    let (target, (mean, covariance)) = (
        Target { posterior, mode: &mode(posterior), plan: plan(3), backend: &Backend::Fused },
        closed_form(posterior),
    );
    let (mut group, mut chains) = group(&target, target.mode);
    let (last, path) =
        (posterior.dim() - 1, Trajectory { is_retried: true, ..Trajectory::standard(1.7, 2) });
    let (mut squares, mut retries) = (vec![Vec::new(); chains.len()], 0);
    for _ in 0..20_000 {
        group.transition(&mut chains, path).unwrap();
        group.fetch(Current::Positions, &mut chains).unwrap();
        retries += usize::from(chains[0].last.retry_gradients > 0);
        for (squares, chain) in squares.iter_mut().zip(&chains) {
            squares.push((chain.point[last] - mean[last]).powi(2));
        }
    }
    assert!((2_000..18_000).contains(&retries), "{retries}");
    assert_mean(&squares.concat(), chains.len(), covariance[(last, last)]);
}

/// Ties this tight leave the posterior of the solved equation, which quadrature can average over.
#[test]
fn tight_ties_and_an_unknown_noise_level_give_the_exact_posterior_in_few_gradients() {
    let posterior = &with_slack("1 - exp(u)*x", "initial = 1.0", "", 1e-5);
    let (mut total, mut sums) = (0.0, [0.0; 2]);
    for (i, j) in (0..400).flat_map(|i| (0..400).map(move |j| (i, j))) {
        let (u, log_sigma) = (-5.0 + 0.02 * f64::from(i), -5.0 + 0.02 * f64::from(j));
        let solved = |t: usize| (-u).exp() + (1.0 - (-u).exp()) * (-u.exp() * t as f64).exp();
        let squares: f64 = MEASURED.iter().enumerate().map(|(t, x)| (x - solved(t)).powi(2)).sum();
        let priors = (u - 0.5).powi(2) + (log_sigma - 0.5).powi(2);
        let weight = (-0.5 * (squares * (-2.0 * log_sigma).exp() + priors) - 6.0 * log_sigma).exp();
        (total, sums) = (total + weight, [sums[0] + weight * u, sums[1] + weight * log_sigma]);
    }
    let (layout, mut start) = (posterior.layout(), vec![1.0; posterior.dim()]);
    let unknowns = [layout.value(0, 0), layout.noise(0).unwrap()];
    (start[unknowns[0]], start[unknowns[1]]) = (-0.7, -2.0);
    let target = Target {
        posterior,
        mode: &mode_from(posterior, start),
        plan: plan(8),
        backend: &Backend::Fused,
    };
    let (found, sampler) = finish(Sampler::start(target).unwrap(), 8, 1_000);
    for (unknown, sum) in unknowns.into_iter().zip(sums) {
        assert_mean(
            &Vec::from_iter(found.iter().flatten().map(|point| point[unknown])),
            8,
            sum / total,
        );
    }
    assert!(sampler.summary().leapfrogs < 30.0);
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

fn whitened(target: &Target) -> Coordinates {
    Coordinates::whitened(&Metric::at(target.mode).factor(target.posterior).unwrap())
}

/// The positions and momenta of one group at its start, and after each path with the momenta
/// reversed.
fn fly(target: &Target, paths: &[Trajectory]) -> Vec<[Vec<f64>; 2]> {
    let width = Lanes::for_chains(1).width();
    let mut dynamics = batch::dynamics(target, &whitened(target), width).unwrap();
    let mut points: Vec<f64> = target.mode.iter().flat_map(|&value| vec![value; width]).collect();
    let mut momenta: Vec<f64> = (0..points.len()).map(|k| (k as f64).sin()).collect();
    let (mut values, mut states) = (vec![0.0; width], vec![[points.clone(), momenta.clone()]]);
    dynamics.place(&points, &mut values).unwrap();
    for path in paths {
        path.follow(&mut *dynamics, &mut momenta, &mut values).unwrap();
        dynamics.settle(&vec![true; width]).unwrap();
        dynamics.read(Current::Positions, &mut points).unwrap();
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

fn assert_follows_the_fused_trajectory(device: &Device) {
    let posterior = &posterior(BENT, "initial = 1.0");
    let backends =
        [Backend::Fused, Backend::Graph(device.clone()), Backend::Backprop(device.clone())];
    let [fused, others @ ..] = backends.map(|backend| {
        let target = Target { posterior, mode: &mode(posterior), plan: plan(4), backend: &backend };
        fly(&target, &[Trajectory::matched(0.1, 12)])
    });
    assert!(others.iter().all(|other| distance(&fused[1], &other[1]) < 1e-8));
}

#[test]
fn the_backends_follow_one_trajectory() {
    assert_follows_the_fused_trajectory(&Device::Cpu);
}

#[cfg_attr(feature = "cuda", test)]
#[cfg_attr(not(feature = "cuda"), expect(dead_code))]
fn a_gpu_agrees_with_the_cpu() {
    let device = Device::new_cuda(0).expect("a CUDA device");
    assert_follows_the_fused_trajectory(&device);
    for chart in [true, false] {
        assert_recovers_the_linear_posterior(
            &Backend::Graph(device.clone()),
            SamplerPlan { chart, ..plan(16) },
            200,
        );
    }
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
        let edge =
            [Vec::from_iter((1..posterior.dim()).map(|k| -30.0 * k as f64)), vec![1e-12]].concat();
        let [calm, thrown] = [target.mode, &edge].map(|second| {
            let (mut group, mut chains) = group(&target, second);
            let start = chains.clone();
            group.transition(&mut chains, Trajectory::standard(0.2, 3)).unwrap();
            group.fetch(Current::Positions, &mut chains).unwrap();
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
            plan: SamplerPlan { seed, ..plan(17) },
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
        let plan = SamplerPlan { warmup: Some(length), ..plan(1) };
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
    let mode = &mode(posterior);
    let count = |backend: &Backend, is_charted: bool| {
        let target = Target { posterior, mode, plan: plan(3), backend };
        let (coordinates, centre) = match is_charted {
            true => {
                (Coordinates::Charted(Chart::new(posterior, mode).unwrap()), vec![0.0; mode.len()])
            }
            false => (whitened(&target), mode.clone()),
        };
        let mut group = Group::new(batch::dynamics(&target, &coordinates, 1).unwrap(), posterior);
        let mut chains = Chain::many(1, &centre, 1);
        group.place(&mut chains).unwrap();
        let before = ALLOCATIONS.get();
        group.transition(&mut chains, Trajectory::matched(0.2, 10)).unwrap();
        group.fetch(Current::Positions, &mut chains).unwrap();
        ALLOCATIONS.get() - before
    };
    assert_eq!([true, false].map(|is_charted| count(&Backend::Fused, is_charted)), [0, 0]);
    assert!(count(&Backend::Graph(Device::Cpu), false) > 0, "the count works");
}

/// The kernels that one gradient starts on a GPU, for an example's first `rows` at a grid level.
fn launches(example: &str, rows: usize, level: usize) -> usize {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("configs/{example}.toml"));
    let config = Config::load(&path, &[format!("fit.level={level}")]).unwrap();
    let text = std::fs::read_to_string(path.with_file_name(format!("data/{example}.csv"))).unwrap();
    let text: String = text.split_inclusive('\n').take(1 + rows).collect();
    let table = Table::from_bytes(text.as_bytes(), example, &config).unwrap();
    let mode = find_mode(&assemble(&config, &table).unwrap().0, &Backend::Fused, &Silent).unwrap();
    Waves::new(mode.posterior.network(), 8, &Device::Cpu).unwrap().launches()
}

#[test]
fn a_gpu_s_launches_grow_with_neither_rows_nor_groups() {
    // A leapfrog step adds two products for the whitening, and two kernels each to kick and drift.
    let [short, long] = [(16, 1), (32, 4)].map(|(rows, level)| launches("seird", rows, level) + 6);
    assert!(long <= short && short <= 120, "{short} and {long}");
    // Each dose is a group of ten rows.
    let [few, many] = [30, 60].map(|rows| launches("dose-response", rows, 2));
    assert!(many <= few, "{few} and {many}");
}
