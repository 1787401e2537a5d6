//! From the rows of each group to its experiment.

mod context;
mod covariates;
mod doses;
mod events;
mod extent;
mod groups;
mod infusions;
mod inputs;
mod measurements;
mod routes;
mod running_total;
mod samples;

pub(crate) use context::{Context, Group};
use events::Schedule;
use extent::Extent;
use infusions::InfusionInputs;
use measurements::{Column, vanishing_at_start};
use routes::Routes;
use samples::Sample;
use tvmagi_graph::model::{Data, Initial, Model, Observation};

use super::remarks::Remarks;
use super::roles::Observed;
use super::time::Tick;
use crate::base::error::{Error, Result};
use crate::base::location::quoted;

/// The most measurements in one fit, and the most events. Each takes some hundred bytes to read.
const MOST_ENTRIES: usize = 2_000_000;

pub(crate) struct Experiments<'a> {
    pub model: Model,
    pub data: Vec<Data>,
    /// The rows of each of `data`.
    pub groups: Vec<Group>,
    /// One for each of the model's observations.
    pub observed: Vec<&'a Observed>,
    /// Where the earliest experiment starts.
    pub origin: Tick,
}

/// An experiment on the table's axis, before the origin of the model's time is known.
struct Draft {
    group: Group,
    covariates: Vec<f64>,
    columns: Vec<Vec<Sample>>,
    schedule: Schedule,
    extent: Extent,
}

pub(crate) fn read<'a>(context: Context<'a>, remarks: &mut Remarks) -> Result<Experiments<'a>> {
    let groups = groups::split(context, remarks)?;
    let (observed, columns) = all_samples(context, &groups, remarks)?;
    let observation = |(index, observed): (usize, &&Observed)| {
        samples::observation(observed, columns.iter().map(|group| &group[index][..]))
    };
    let observations: Vec<Observation> = observed.iter().enumerate().map(observation).collect();
    let written = context.config.model_observing(observations.clone())?;
    let routes = Routes::new(context, &written, remarks)?;
    let mut infusions = InfusionInputs::default();

    let (mut drafts, mut event_count, mut first_fault) = (Vec::new(), 0, None);
    for (group, columns) in groups.into_iter().zip(columns) {
        let Some(mut extent) = Extent::of_samples(context, &observed, &columns)? else {
            remarks.warn("empty", &group.name, || "nothing is measured, so it is left out".into());
            continue;
        };
        let covariates = covariates::read(context, &group)?;
        let mut schedule = Schedule::default();
        schedule.add_rows(context, &group, &extent, (&routes, &mut infusions), remarks)?;
        schedule.add_listed(context, (&group, &covariates), &extent, None, remarks)?;
        let first_dose = doses::without_event(context, &written, &group, &extent, remarks)?;
        if let Some(first) = schedule.first().into_iter().chain(first_dose).reduce(f64::min) {
            match first_dose.is_some() || is_start_stated(&written) {
                true => extent.begin_with(first),
                false => extent.include(first),
            }
        }
        extent.check_countable(context)?;
        if extent.end <= extent.start {
            first_fault = first_fault.or(Some(extent.only_one_time(context, &group)));
            remarks.warn("one time", &group.name, || {
                "all measurements are at the start, so it is left out. Set `start` under [data] \
                 if it began earlier"
                    .into()
            });
            continue;
        }
        event_count += schedule.len();
        check_count(context, event_count, "events")?;
        drafts.push(Draft { group, covariates, columns, schedule, extent });
    }
    let Some(origin) = drafts.iter().map(|draft| draft.extent.start).reduce(f64::min) else {
        return Err(first_fault.unwrap_or_else(|| context.table.cells().no_rows()));
    };

    let model = context.config.model_with(observations, |spec| {
        spec.events = routes.rules().to_vec();
        infusions.add_to(spec);
    })?;
    let first_time = context.axis().time(origin, origin);
    let vanishes = vanishing_at_start(&model, first_time);
    let (mut data, mut groups) = (Vec::new(), Vec::new());
    for mut draft in drafts {
        let Draft { group, covariates, schedule, extent, .. } = &mut draft;
        schedule.add_listed(context, (group, covariates), extent, Some(origin), remarks)?;
        schedule.first().into_iter().for_each(|first| extent.include(first));
        let column =
            |index: usize| Column::new(context, &model, (index, observed[index]), vanishes[index]);
        data.push(draft.finish(
            context,
            (0..observed.len()).map(column),
            &infusions,
            origin,
            remarks,
        )?);
        groups.push(draft.group);
    }
    for (index, observed) in observed.iter().enumerate() {
        if data.iter().all(|data| data.columns[index].is_empty()) {
            return Err(no_measurement(context, observed));
        }
        measurements::check_weekdays(observed, data.iter().flat_map(|data| &data.columns[index]))?;
    }
    Ok(Experiments { model, data, groups, observed, origin })
}

/// Whether the model says what every state starts at, and so that nothing came before.
pub(crate) fn is_start_stated(model: &Model) -> bool {
    model.states.iter().all(|state| !matches!(state.initial, None | Some(Initial::Prior(_))))
}

/// The observed columns that are not empty, and for each group the samples of each.
#[allow(clippy::type_complexity)]
fn all_samples<'a>(
    context: Context<'a>,
    groups: &[Group],
    remarks: &mut Remarks,
) -> Result<(Vec<&'a Observed>, Vec<Vec<Vec<Sample>>>)> {
    let (mut kept, mut columns, mut count) = (Vec::new(), vec![Vec::new(); groups.len()], 0);
    let mut empty = None;
    for observed in &context.roles.observed {
        let samples = groups.iter().map(|group| samples::read(context, observed, group, remarks));
        let samples: Vec<Vec<Sample>> = samples.collect::<Result<_>>()?;
        count += samples.iter().map(Vec::len).sum::<usize>();
        check_count(context, count, "measurements")?;
        if samples.iter().any(|samples| !samples.is_empty()) {
            kept.push(observed);
            columns.iter_mut().zip(samples).for_each(|(group, samples)| group.push(samples));
        } else if observed.optional {
            empty = empty.or(Some(observed));
            let name = quoted(observed.source.label(context.table));
            remarks.skip(1, "", &format!("the column {name} is empty"));
        } else {
            return Err(no_measurement(context, observed));
        }
    }
    match empty.filter(|_| kept.is_empty()) {
        Some(observed) => Err(no_measurement(context, observed)),
        None => Ok((kept, columns)),
    }
}

impl Draft {
    fn finish<'a>(
        &self,
        context: Context,
        columns: impl Iterator<Item = Column<'a>>,
        infusions: &InfusionInputs,
        origin: Tick,
        remarks: &mut Remarks,
    ) -> Result<Data> {
        let Self { group, schedule, extent, .. } = self;
        let time = |tick| context.axis().time(tick, origin);
        let mut data = Data {
            name: group.name.clone(),
            start: time(extent.start),
            covariates: self.covariates.clone(),
            events: schedule.events(time),
            ..Data::default()
        };
        for (column, samples) in columns.zip(&self.columns) {
            data.columns.push(column.measurements(
                samples,
                extent.start,
                schedule,
                time,
                remarks,
            )?);
        }
        for input in context.config.inputs.iter().zip(&context.roles.inputs) {
            data.inputs.push(inputs::read(context, input, group, extent, time)?);
        }
        data.inputs.extend(infusions.rates(schedule.infusions(), extent, time));
        // Counting in days may round the beginning of a window to just before the start.
        let windows = self.columns.iter().flatten().map(|s| time(s.tick) - s.window.unwrap_or(0.0));
        data.start = windows.fold(data.start, f64::min);
        if data.end() <= data.start {
            return Err(extent.only_one_time(context, group));
        }
        Ok(data)
    }
}

fn check_count(context: Context, count: usize, what: &str) -> Result<()> {
    let cells = context.table.cells();
    match count <= MOST_ENTRIES {
        true => Ok(()),
        false => Err(cells
            .file_error(format!(
                "`{}` gives over {MOST_ENTRIES} {what}, the limit for one fit",
                cells.name
            ))
            .help("choose rows with `from`, `to` or `where`, or fit each series with --by")),
    }
}

fn no_measurement(context: Context, observed: &Observed) -> Error {
    let (table, options) = (context.table, context.options());
    let narrowed = options.from.is_some() || options.to.is_some() || !options.filters.is_empty();
    let (name, file) = (quoted(observed.source.label(table)), &table.cells().name);
    let message = format!("the column {name} of `{file}` has no rows with a measurement");
    observed.config.name.error(message).help(match narrowed {
        _ if observed.config.cumulative => "a running total needs values at two times or more",
        true => "widen `from`, `to` or `where`, or stop observing it",
        false => "fill it in, or stop observing it",
    })
}
