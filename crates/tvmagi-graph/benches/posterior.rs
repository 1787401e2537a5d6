//! The costs that a fit is made of, on the data and the grids of the paper's examples.
//!
//! A time is that of a whole batch. Each name ends in the system and the number of chains.

use std::fmt;
use std::hint::black_box;

use candle_core::{Device, Tensor};
use divan::Bencher;
use pulp::{Arch, Simd, WithSimd};
use tvmagi_graph::chart::{Chart, Walker};
use tvmagi_graph::kernel::{KernelStore, Memory};
use tvmagi_graph::model::*;
use tvmagi_graph::posterior::*;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    divan::main();
}

struct System {
    name: &'static str,
    equations: &'static [(&'static str, &'static str)],
    /// Each one's name and value, and whether it varies.
    parameters: &'static [(&'static str, f64, bool)],
    /// Evenly spaced, as in the peer.
    nodes: usize,
    step: f64,
}

const SEIRD: System = System {
    name: "seird",
    equations: &[
        ("S", "-beta*S*I/1e5"),
        ("E", "beta*S*I/1e5 - ve*E"),
        ("I", "ve*E - vi*I"),
        ("D", "vi*I*pd"),
    ],
    parameters: &[("beta", 1.8, true), ("ve", 0.1, true), ("pd", 0.05, true), ("vi", 0.1, false)],
    nodes: 64,
    step: 0.5,
};

const LOTKA_VOLTERRA: System = System {
    name: "lotka-volterra",
    equations: &[("x", "alpha*x - beta*x*y"), ("y", "delta*x*y - gamma*y")],
    parameters: &[
        ("alpha", 0.6, true),
        ("gamma", 1.0, true),
        ("beta", 0.75, false),
        ("delta", 1.0, false),
    ],
    nodes: 240,
    step: 1.0 / 12.0,
};

#[derive(Clone, Copy)]
struct Batch(&'static System, usize);

impl fmt::Display for Batch {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} x{}", self.0.name, self.1)
    }
}

fn vectors() -> Vec<Batch> {
    let mut widths = vec![Lanes::for_chains(1).width(), Lanes::for_chains(64).width()];
    widths.dedup();
    widths
        .into_iter()
        .flat_map(|width| [Batch(&SEIRD, width), Batch(&LOTKA_VOLTERRA, width)])
        .collect()
}

impl System {
    fn data(&self) -> Data {
        let path = format!("{}/../../configs/data/{}.csv", env!("CARGO_MANIFEST_DIR"), self.name);
        let text = std::fs::read_to_string(path).expect("the example's data is in the checkout");
        let column = |c: usize| {
            let measurement = |line: &str| {
                let cell = |k: usize| line.split(',').nth(k)?.parse().ok();
                Some(Measurement::exact(cell(0)?, cell(c + 1)?))
            };
            text.lines().filter_map(measurement).collect()
        };
        Data { columns: (0..self.equations.len()).map(column).collect(), ..Data::default() }
    }

    /// As the default recipe would design it, and a point near the data.
    fn posterior(&self) -> (Posterior, Vec<f64>) {
        let mut spec = ModelSpec::default();
        for (name, equation) in self.equations.iter().map(|(a, b)| (a.to_string(), b.to_string())) {
            let (column, of) = (name.clone(), name.clone());
            spec.states.push(State { name, equation, positive: true, initial: None });
            spec.observations.push(Observation {
                column,
                of,
                over: None,
                noise: Noise::Lognormal,
                sigma: Sigma::Estimated,
                ..Observation::default()
            });
        }
        spec.parameters.extend(self.parameters.iter().map(|&(name, _, varies)| Parameter {
            name: name.to_owned(),
            varying: varies.then(Varying::default),
            ..Parameter::default()
        }));
        let (model, data) = (Model::new(spec).expect("a valid model"), self.data());
        let times: Vec<f64> = (0..self.nodes).map(|i| i as f64 * self.step).collect();
        let design = self.design(times.clone());
        let posterior =
            Posterior::new(&model, std::slice::from_ref(&data), design, &KernelStore::default());

        let (layout, mut point) = (posterior.layout(), vec![0.0; posterior.dim()]);
        for (state, column) in data.columns.iter().enumerate() {
            let (at, values) = column.iter().map(|m| (m.time, m.value.ln())).unzip();
            let path = Input { times: at, values, interpolation: Interpolation::Linear };
            layout.state(0, state).zip(&times).for_each(|(at, &time)| point[at] = path.at(time));
        }
        for (p, &(_, value, _)) in self.parameters.iter().enumerate() {
            let knots = layout.curve_in(p, 0).into_iter().flat_map(|curve| curve.values.clone());
            knots.chain([layout.value(p, 0)]).for_each(|at| point[at] = value.ln());
        }
        for (unknown, at) in layout.unknowns() {
            match unknown {
                Unknown::Noise(_) => point[at] = -3.5,
                Unknown::Amplitude(_) => point[at] = -1.5,
                Unknown::Length(_) => point[at] = (30.0 * self.step).ln(),
                _ => {}
            }
        }
        // A few Gauss-Newton steps, under the scales above, bring the point onto the ties.
        for _ in 0..10 {
            let mut gradient = posterior.at(&point).gradient;
            posterior.scales().into_iter().for_each(|at| gradient[at] = 0.0);
            let step = posterior.curvature(&point).cholesky().expect("definite").solve(&gradient);
            point.iter_mut().zip(step).for_each(|(value, step)| *value += step);
        }
        (posterior, point)
    }

    fn design(&self, times: Vec<f64>) -> Design {
        let (states, transform) = (self.equations.len(), Transform::LOG);
        let weak = Belief::Gaussian { mean: -1.0, sd: 2.0 };
        let curve = Curve {
            knots: Knots { start: 0.0, step: 2.0 * self.step, count: self.nodes / 2 + 1 },
            process: Process {
                nu: DEFAULT_NU,
                length_scale: 30.0 * self.step,
                length: Belief::Held,
            },
            amplitude: weak,
            season: None,
        };
        let role = |&(_, _, varies): &(&str, f64, bool)| {
            let curves = Course::Curves { curves: vec![curve], departure: None };
            let course = if varies { curves } else { Course::Constant };
            ParameterRole { transform, belief: weak, spread: Belief::Flat, course }
        };
        let experiment = Experiment {
            grid: Grid::from_times(times),
            transforms: vec![transform; states],
            starts: vec![Belief::Flat; states],
            ties: Ties::Steps {
                rules: vec![Rule::Adams4; self.nodes],
                slack: vec![1e-3; states * self.nodes],
            },
        };
        Design {
            experiments: vec![experiment],
            parameters: self.parameters.iter().map(role).collect(),
            noise: vec![Some(weak); states],
            memory: Memory::FOR_CURVES,
            jacobian: true,
        }
    }
}

fn repeated(point: &[f64], chains: usize) -> Vec<f64> {
    point.iter().flat_map(|&value| vec![value; chains]).collect()
}

#[divan::bench(args = vectors(), min_time = 0.3)]
fn fused_gradient(bencher: Bencher, Batch(system, chains): Batch) {
    let (posterior, point) = system.posterior();
    let (mut fused, points) =
        (Fused::new(posterior.network(), Lanes::for_chains(chains)), repeated(&point, chains));
    let (mut values, mut gradients) = (vec![0.0; chains], points.clone());
    bencher.bench_local(|| fused.evaluate(black_box(&points), &mut values, &mut gradients));
    assert!(values.iter().chain(&gradients).all(|value| value.is_finite()));
}

fn as_tensor(point: &[f64], chains: usize) -> Tensor {
    Tensor::from_vec(repeated(point, chains), (point.len(), chains), &Device::Cpu)
        .expect("a full batch")
}

/// As the sampler takes it.
#[divan::bench(args = [Batch(&SEIRD, 64), Batch(&LOTKA_VOLTERRA, 64)], min_time = 0.5)]
fn graph_gradient(bencher: Bencher, Batch(system, chains): Batch) {
    let (posterior, point) = system.posterior();
    let mut batched = Batched::new(posterior.network(), chains, &Device::Cpu).expect("memory");
    let points = as_tensor(&point, chains);
    bencher.bench_local(|| batched.gradient(&points).expect("a valid graph"));
}

/// In the stock operations that a GPU would run.
#[divan::bench(args = [Batch(&SEIRD, 64)], min_time = 0.5)]
fn graph_waves_gradient(bencher: Bencher, Batch(system, chains): Batch) {
    let (posterior, point) = system.posterior();
    let mut waves = Batched::in_waves(posterior.network(), chains, &Device::Cpu).expect("memory");
    let points = as_tensor(&point, chains);
    bencher.bench_local(|| waves.gradient(&points).expect("a valid graph"));
}

/// As Adam takes it.
#[divan::bench(args = [Batch(&SEIRD, 64)], min_time = 0.5)]
fn graph_backward_gradient(bencher: Bencher, Batch(system, chains): Batch) {
    let (posterior, point) = system.posterior();
    let graph = Graph::new(posterior.network(), &Device::Cpu).expect("memory");
    let points = as_tensor(&point, chains);
    bencher.bench_local(|| graph.gradient(&points).expect("a valid graph"));
}

/// All that a leapfrog step of the default sampler evaluates, about a standard deviation from the
/// chart's centre in every coordinate.
#[divan::bench(args = vectors(), min_time = 0.3)]
fn charted_gradient(bencher: Bencher, Batch(system, chains): Batch) {
    let ((posterior, point), lanes) = (system.posterior(), Lanes::for_chains(chains));
    let chart = Chart::new(&posterior, &point).expect("ties of steps");
    let (mut walker, mut rest) = (Walker::new(&chart, lanes, 0), Fused::new(chart.rest(), lanes));
    let coordinates =
        Vec::from_iter((0..point.len() * chains).map(|k| 1.4 * ((k * k) as f64).sin()));
    let (mut values, [mut points, mut gradients]) =
        (vec![0.0; chains], [(); 2].map(|()| coordinates.clone()));
    bencher.bench_local(|| {
        walker.place(black_box(&coordinates), &mut points);
        rest.evaluate(&points, &mut values, &mut gradients);
        walker.pull_back(&mut values, &mut gradients);
    });
    assert!(values.iter().chain(&gradients).all(|value| value.is_finite()));
}

/// Both triangular solves of a leapfrog step under a constant whitening.
#[divan::bench(args = vectors(), min_time = 0.3)]
fn whitening(bencher: Bencher, Batch(system, chains): Batch) {
    let (posterior, point) = system.posterior();
    let whitener = Whitener::new(&posterior.curvature(&point).cholesky().expect("definite"));
    let (lanes, points) = (Lanes::for_chains(chains), repeated(&point, chains));
    let mut vector = points.clone();
    bencher.bench_local(|| {
        vector.copy_from_slice(&points);
        whitener.colour(lanes, &mut vector);
        whitener.pull_back(lanes, black_box(&mut vector));
    });
}

/// The curvature, its factor and one solve.
#[divan::bench(args = [Batch(&SEIRD, 1), Batch(&LOTKA_VOLTERRA, 1)], min_time = 0.3)]
fn gauss_newton_step(bencher: Bencher, Batch(system, _): Batch) {
    let (posterior, point) = system.posterior();
    let gradient =
        Fused::new(posterior.network(), Lanes::for_chains(1)).at(&[&point]).remove(0).gradient;
    bencher
        .bench_local(|| posterior.curvature(&point).cholesky().expect("definite").solve(&gradient));
}

/// A million multiply-adds that touch no memory: the processor's peak rate.
#[divan::bench(min_time = 0.3)]
fn million_multiply_adds() {
    struct Peak;
    impl WithSimd for Peak {
        type Output = ();
        #[inline(always)]
        fn with_simd<S: Simd>(self, s: S) {
            let (mut sums, half) = black_box(([s.splat_f64s(1.0); 10], s.splat_f64s(0.5)));
            for _ in 0..1_000_000 / (sums.len() * S::F64_LANES) {
                for sum in &mut sums {
                    *sum = s.mul_add_e_f64s(*sum, half, half);
                }
            }
            black_box(sums.iter().fold(half, |total, &sum| s.add_f64s(total, sum)));
        }
    }
    Arch::new().dispatch(Peak);
}
