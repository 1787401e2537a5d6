//! The draws against closed forms, quadrature and Stein's identity.

use super::*;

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

pub(super) fn assert_recovers_the_linear_posterior(
    backend: &Backend,
    plan: SamplerPlan,
    draws: usize,
) {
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
