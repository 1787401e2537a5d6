//! The kernels and the priors of a fit, as its summary lists them.

use tvmagi_graph::kernel::Matern;
use tvmagi_graph::model::{Initial, Prior, Sharing, Transform};
use tvmagi_graph::posterior::{Belief, Course, Instance, Posterior, Process, Unknown};

use crate::outcome::{Hyperparameters, PriorInForce};

fn scale_name(transform: Transform) -> String {
    match transform {
        Transform::Identity => "natural".to_owned(),
        Transform::LOG => "log".to_owned(),
        Transform::Above { lower: ..0.0 } => {
            format!("log(x + {})", -transform.natural(f64::MIN) as f32)
        }
        Transform::Above { lower } => format!("log(x - {lower})"),
        Transform::Below { upper } => format!("-log({upper} - x)"),
        Transform::Between { lower, upper } => format!("logit from {lower} to {upper}"),
    }
}

/// `name`, with the group if it is one of several.
fn in_group(posterior: &Posterior, name: &str, experiment: Option<usize>) -> String {
    match experiment.filter(|_| posterior.experiments().len() > 1) {
        Some(e) => format!("{name}[{}]", posterior.experiments()[e].name),
        None => name.to_owned(),
    }
}

pub(super) fn hyperparameters(posterior: &Posterior, point: &[f64]) -> Vec<Hyperparameters> {
    let (model, design, mut all) = (posterior.model(), posterior.design(), Vec::new());
    let mut add = |name: String, transform, Matern { nu, amplitude, length_scale }| {
        all.push(Hyperparameters {
            name,
            scale: scale_name(transform),
            nu,
            amplitude,
            length_scale,
        });
    };
    for (d, process) in design.processes().into_iter().flatten().enumerate() {
        add(model.states[d].name.clone(), design.experiments[0].transforms[d], process.kernel);
    }
    let kernel = |Process { nu, length_scale, .. }, amplitude: Unknown| Matern {
        nu,
        amplitude: posterior.layout().find(amplitude).map_or(0.0, |at| point[at].exp()),
        length_scale,
    };
    for (p, (spec, role)) in model.parameters.iter().zip(&design.parameters).enumerate() {
        if let Course::Smooth(kernel) = role.course {
            add(spec.name.clone(), role.transform, kernel);
        }
        for (of, curve) in design.curves(model).filter(|(of, _)| of.parameter == p) {
            add(
                in_group(posterior, &spec.name, of.experiment),
                role.transform,
                kernel(curve.process, Unknown::Amplitude(of)),
            );
        }
        if let Some(process) = design.departure(p) {
            add(
                format!("departure[{}]", spec.name),
                role.transform,
                kernel(process, Unknown::Spread(p)),
            );
        }
    }
    all
}

pub(super) fn priors(posterior: &Posterior) -> Vec<PriorInForce> {
    let (model, design) = (posterior.model(), posterior.design());
    let mut priors = Vec::new();
    let mut add = |name: String, belief: Belief, transform: Transform| {
        // Single precision keeps the text short.
        let short = |x: f64| (x as f32).to_string().parse().unwrap_or(x);
        let prior = match (belief, transform) {
            (Belief::Natural(prior), _) => prior.to_string(),
            (Belief::Scale { log_scale, count }, _) => {
                format!(
                    "as if {count:.1} more measurements had a noise level of {}",
                    short(log_scale.exp())
                )
            }
            (Belief::Held, _) => "fixed at its first stage's estimate".to_owned(),
            (Belief::Flat, _) => format!("flat on the {} scale", scale_name(transform)),
            (Belief::Gaussian { mean, sd }, Transform::LOG) => {
                Prior::Lognormal { log_mean: short(mean), log_sd: sd }.to_string()
            }
            (Belief::Gaussian { mean, sd }, _) => {
                let normal = Prior::Normal { mean: short(mean), sd: short(sd) };
                match transform {
                    Transform::Identity => normal.to_string(),
                    _ => format!("{normal} on the scale {}", scale_name(transform)),
                }
            }
        };
        priors.push(PriorInForce { name, prior, automatic: !matches!(belief, Belief::Natural(_)) });
    };
    for (p, (spec, role)) in model.parameters.iter().zip(&design.parameters).enumerate() {
        let named = |part: &str| format!("{part}[{}]", spec.name);
        add(
            if spec.varying.is_some() { named("level") } else { spec.name.clone() },
            role.belief,
            role.transform,
        );
        if spec.groups == Sharing::Pooled {
            add(named("spread"), role.spread, Transform::LOG);
        }
        let curve = design.curve(Instance::shared(p));
        if let Some(curve) = curve.filter(|curve| curve.amplitude != Belief::Held) {
            add(named("amplitude"), curve.amplitude, Transform::LOG);
        }
        if let Some(season) = curve.and_then(|curve| curve.season) {
            add(named("season"), season.amplitude, Transform::LOG);
        }
    }
    for (d, spec) in model.states.iter().enumerate() {
        // A user's prior is the same in every group.
        let groups = if matches!(spec.initial, Some(Initial::Prior(_))) {
            1
        } else {
            design.experiments.len()
        };
        for (e, own) in design.experiments.iter().enumerate().take(groups) {
            if !matches!(own.starts[d], Belief::Flat | Belief::Held) {
                let name = format!("initial[{}]", spec.name);
                add(
                    in_group(posterior, &name, (groups > 1).then_some(e)),
                    own.starts[d],
                    own.transforms[d],
                );
            }
        }
    }
    for (spec, belief) in model.observations.iter().zip(&design.noise) {
        belief.inspect(|&belief| add(spec.sigma_name(), belief, Transform::LOG));
    }
    priors
}
