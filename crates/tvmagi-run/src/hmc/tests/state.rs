//! What the draws depend on, and what they do not.

use super::*;
use crate::store::{Checkpoint, Flush, SamplerProgress};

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
                sampler = Sampler::restore(target, through_a_checkpoint(sampler.state())).unwrap();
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

fn through_a_checkpoint(state: &crate::hmc::State) -> crate::hmc::State {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("checkpoint")).unwrap();
    let checkpoint = Checkpoint::of(folder.path());
    let progress = SamplerProgress { sampler: state.clone(), goal: None, log_posterior: 0.0 };
    checkpoint.save_progress(progress, Flush::ToSystem).unwrap();
    checkpoint.sampler().unwrap().unwrap()
}
