//! Signs that the model starts at another time than its `initial` values were meant for.

use tvmagi_graph::model::{Data, Initial, Measurement, Noise, Sigma};

use crate::base::location::quoted;
use crate::data::experiment::{Context, Experiments, is_start_stated};
use crate::data::remarks::Remarks;
use crate::text::number::{figure, rounded};

/// How many standard deviations are far, where the noise is judged from a few rows.
const FAR: f64 = 5.0;
/// How many of the first rows show the noise, which often grows with the values.
const EARLY_ROWS: usize = 10;
/// The share of a delay that may reach back past the start without a word.
const CUT_OFF: f64 = 0.05;

pub(crate) fn raise(context: Context, experiments: &Experiments, remarks: &mut Remarks) {
    let Experiments { model, data, groups, origin, .. } = experiments;
    let axis = context.axis();
    let label = |time: f64| axis.calendar(*origin).map_or_else(|| figure(time), |c| c.label(time));
    let starts_at_event = |data: &Data| data.events.first().is_some_and(|e| e.time <= data.start);
    let is_given = context.timeline.start.is_some();

    if is_given && !is_start_stated(model) {
        for data in data.iter().filter(|data| !starts_at_event(data)) {
            warn_of_cut_delays(experiments, data, remarks);
        }
    }
    if let Some(delayed) = model.observations.iter().find(|o| o.delay.is_some() && !is_given) {
        let (name, start) = (quoted(&delayed.column), label(axis.time(*origin, *origin)));
        remarks.note(format!(
            "with the delay of {name}, the model starts at {start}, and `initial` holds there"
        ));
    }
    let Some(state) = model.states.iter().find(|state| state.initial.is_some() && !is_given) else {
        return;
    };
    let name = &state.name;
    for (data, group) in data.iter().zip(groups) {
        let first = axis.time(context.timeline.chosen(&group.rows)[0].middle(), *origin);
        if first < data.start && !starts_at_event(data) {
            remarks.warn("late start", &data.name, || {
                let (first, start) = (label(first), label(data.start));
                format!(
                    "the table begins at {first}, but the model starts with the measurements, at {start}, \
                     and `initial` of `{name}` applies there. Set `start` under [data] to say which is meant"
                )
            });
        }
    }
    let is_stated = |initial: &Option<Initial>| {
        matches!(initial, Some(Initial::Known(_) | Initial::Formula(_)))
    };
    let mut by_chance = data
        .iter()
        .filter(|data| !starts_at_event(data) && data.jumps().first() != Some(&data.start));
    if let Some(state) =
        model.states.iter().find(|state| is_stated(&state.initial) && !axis.is_dated())
        && let Some(first) = by_chance.next()
        && let Some(other) = by_chance.find(|data| data.start != first.start)
    {
        remarks.warn("starts differ", "", || {
            let [first, other] = [first, other].map(|d| format!("{} at {}", quoted(&d.name), label(d.start)));
            format!(
                "each group starts at its own first measurement, {first} and {other}, and `initial` \
                 of `{}` applies there. If they began together, set `start` under [data]",
                state.name
            )
        });
    }
}

fn warn_of_cut_delays(experiments: &Experiments, data: &Data, remarks: &mut Remarks) {
    for (observation, column) in experiments.model.observations.iter().zip(&data.columns) {
        let Some((delay, first)) = observation.delay.zip(column.first()) else { continue };
        let cut = 1.0 - delay.cdf(first.time - data.start);
        let name = quoted(&observation.column);
        if cut > CUT_OFF {
            remarks.warn(&format!("delay {name}"), &data.name, || {
                format!(
                    "{:.0}% of the delays behind the first row of {name} reach back past `start`. \
                     Remove `start` under [data], and the model starts early enough by itself",
                    100.0 * cut
                )
            });
        }
    }
}

/// The test of whether a known `initial` is far from a measurement of its state at the start.
pub(crate) fn far_from_initial(
    context: Context,
    experiments: &Experiments,
    index: usize,
) -> impl Fn(&Data) -> Option<Option<String>> {
    let (model, observation) = (&experiments.model, &experiments.model.observations[index]);
    let is_plain = observation.over.is_none()
        && observation.delay.is_none()
        && observation.scale.is_none()
        && observation.noise != Noise::Binomial;
    let measured = is_plain.then(|| model.proportional_observations()[index]).flatten();
    let calendar = context.axis().calendar(experiments.origin);
    move |data| {
        let (state, multiple) = measured?;
        let Some(Initial::Known(initial)) = model.states[state].initial else { return None };
        let early: Vec<_> =
            data.columns[index].iter().filter(|m| m.censoring.is_none()).take(EARLY_ROWS).collect();
        let first =
            *early.first().filter(|first| first.time == data.start && !first.after_event)?;
        let expected = multiple * initial;
        let on_scale = |x: f64| if observation.noise == Noise::Lognormal { x.ln() } else { x };
        let noise = match (&observation.sigma, first.sigma) {
            _ if observation.noise.is_count() => {
                scatter(&early, on_scale)?.max(expected.max(1.0).sqrt())
            }
            (&Sigma::Known(sigma), _) | (_, Some(sigma)) => sigma,
            _ => scatter(&early, on_scale)?,
        };
        // Data with next to no noise must also miss by a fair part of their own size.
        let size = early.iter().map(|m| m.value.abs()).fold(0.0, f64::max);
        let size = if observation.noise == Noise::Lognormal { first.value } else { size };
        let is_far = (on_scale(first.value) - on_scale(expected)).abs() > FAR * noise
            && (first.value - expected).abs() > 0.05 * size;
        Some(is_far.then(|| {
            let start = calendar.map_or_else(|| figure(data.start), |c| c.label(data.start));
            format!(
                "`initial` of `{}` is {}, and applies at {start}, where {} is measured as {}. If it \
                 held earlier, set `data.start` to that time; if not, mend or remove `initial`",
                model.states[state].name,
                figure(initial),
                quoted(&observation.column),
                rounded(first.value)
            )
        }))
    }
}

/// The noise level, from how far each value lies off the line between its neighbours. Curvature
/// only adds to it.
fn scatter(rows: &[&Measurement], on_scale: impl Fn(f64) -> f64) -> Option<f64> {
    let square = |[a, b, c]: &[&Measurement; 3]| {
        let weight = if c.time > a.time { (c.time - b.time) / (c.time - a.time) } else { 0.5 };
        let line = weight * on_scale(a.value) + (1.0 - weight) * on_scale(c.value);
        (on_scale(b.value) - line).powi(2) / (1.0 + weight.powi(2) + (1.0 - weight).powi(2))
    };
    let count = rows.len().checked_sub(2).filter(|&count| count >= 2)?;
    Some((rows.array_windows().map(square).sum::<f64>() / count as f64).sqrt())
}
