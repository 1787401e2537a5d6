//! The integrator, on every backend.

use super::posteriors::assert_recovers_the_linear_posterior;
use super::*;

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
