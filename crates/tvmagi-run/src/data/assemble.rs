//! A config and a table, joined into the problem that a fit is given.

use tvmagi_graph::expr::nearest;
use tvmagi_graph::model::{Data, Model};

use super::inputs::{self, Extent};
use super::layout::{Layout, Observed};
use super::measurements::{Filled, vanishing_at_start};
use super::reading::Reading;
use super::stacked;
use super::table::Table;
use super::timeline::{Tick, Timeline};
use crate::base::error::{Error, Result};
use crate::base::location::quoted;
use crate::base::warning::{Concern, Warning};
use crate::config::Config;
use crate::problem::Problem;

pub(crate) fn assemble(config: &Config, table: &Table) -> Result<(Problem, Reading)> {
    let options = &config.table;
    let table = &table.filtered(&options.filters)?;
    let layout = Layout::new(config, table)?;
    let timeline = Timeline::read(table, &layout, options)?;
    let mut reading = Reading::new(table, &layout, &timeline);

    let columns = layout.observed.iter().map(|o| Filled::new(o, timeline.window(), table, options));
    let (columns, empty): (Vec<_>, Vec<_>) = columns.partition(|column| !column.rows.is_empty());
    for Filled { observed, .. } in &empty {
        if !observed.optional || columns.is_empty() {
            return Err(no_measurement(config, table, observed));
        }
        reading.skip(format!("the column {} is empty", quoted(observed.series.label(table))));
    }
    let observations = columns.iter().map(|column| column.observed.config.observation.clone());
    let model = config.model_observing(observations.collect())?;

    let extent = extent(config, table, &timeline, &columns)?;
    let time = |tick| timeline.axis.time(tick, extent.start);
    let mut data = Data { start: time(extent.start), ..Data::default() };
    for (column, vanishes) in columns.iter().zip(vanishing_at_start(&model, data.start)) {
        let measurements = column.measurements(time, vanishes.then_some(extent.start))?;
        if measurements.is_empty() {
            return Err(no_measurement(config, table, column.observed));
        }
        reading.add_column(table, column, &measurements);
        data.columns.push(measurements);
    }
    for (input, series) in config.inputs.iter().zip(&layout.inputs) {
        let values = inputs::read((input, series), table, &timeline, extent, options)?;
        reading.add_input(input, &values);
        data.inputs.push(values);
    }

    let longest = columns.iter().map(|column| &column.rows[..]).max_by_key(|rows| rows.len());
    let stacked =
        stacked::warning(table, longest.unwrap_or_default(), &layout.unused_columns(table));
    let late_start = late_start(config, &model, &timeline, extent.start);
    let problem = Problem {
        title: config.title.clone(),
        model,
        experiments: vec![data],
        calendar: timeline.axis.calendar(extent.start),
        settings: config.settings.clone(),
        provenance: Default::default(),
        warnings: stacked
            .into_iter()
            .chain(late_start)
            .chain(near_misses(config, table, &layout))
            .collect(),
    };
    reading.add_model(&problem);
    Ok((problem, reading))
}

fn no_measurement(config: &Config, table: &Table, observed: &Observed) -> Error {
    let options = &config.table;
    let narrowed = options.from.is_some() || options.to.is_some() || !options.filters.is_empty();
    let (name, file) = (quoted(observed.series.label(table)), &table.grid().name);
    let error = observed
        .config
        .name
        .error(format!("the column {name} of `{file}` has no rows with a measurement"));
    error.help(match narrowed {
        true => "widen `from`, `to` or `where`, or stop observing it",
        false => "fill it in, or stop observing it",
    })
}

/// The model starts at `start`, or else as late as the measurements and their windows allow.
fn extent(
    config: &Config,
    table: &Table,
    timeline: &Timeline,
    columns: &[Filled],
) -> Result<Extent> {
    let (axis, options) = (timeline.axis, &config.table);
    let over = |column: &Filled| column.observed.config.observation.over;
    let needs = |column: &Filled| column.rows[0].tick - over(column).unwrap_or(0.0) * axis.unit();
    let earliest = columns.iter().fold(&columns[0], |a, b| if needs(b) < needs(a) { b } else { a });
    let end = columns.iter().flat_map(|c| c.rows.last()).map(|r| r.tick).fold(f64::MIN, f64::max);
    let horizon = end + config.settings.horizon.unwrap_or(0.0) * axis.unit();
    let mut extent = Extent { start: needs(earliest), end, horizon };

    if let Some(word) = &options.start {
        let (start, _) = axis.span(word, options)?;
        if extent.start < start - extent.slack() {
            let (start, needed) = (axis.label(start), axis.label(extent.start));
            let fault = match over(earliest) {
                Some(over) => {
                    format!("is a total over {over}, from {needed}, but `start` is {start}")
                }
                None => format!("is measured at {needed}, but `start` is {start}"),
            };
            return Err(earliest.error(earliest.rows[0].row, &fault).help(format!(
                "set `start` to {needed} or earlier, or leave such rows out with `from` under [data]"
            )));
        }
        extent.start = extent.start.min(start);
    }
    let error = |fault: &str| table.grid().file_error(format!("`{}` {fault}", table.grid().name));
    if end <= extent.start {
        return Err(error(&format!("has measurements at only one time, {}", axis.label(end)))
            .help(
                "a fit needs rows at two times or more; check `time`, `from`, `to` and `where`",
            ));
    }
    let dated = axis.calendar(end).is_some();
    let reachable = |tick: Tick| axis.calendar(tick).is_some() == dated;
    if !((horizon - extent.start).is_finite() && reachable(extent.start) && reachable(horizon)) {
        return Err(error("spans more time than can be counted")
            .help("check its times, and `start`, `over` and `horizon`"));
    }
    Ok(extent)
}

/// A slip in a column's name would otherwise just leave its state hidden.
fn near_misses(config: &Config, table: &Table, layout: &Layout) -> Vec<Warning> {
    let unused = layout.unused_names(table);
    let found = |state: &str| layout.observed.iter().any(|o| o.config.name.text == state);
    let near_miss = |state: &str| {
        // Short names, such as `x1` and `x2`, are near each other by design.
        let near = nearest(state, unused.iter().copied()).filter(|_| state.chars().count() > 3)?;
        let message = format!(
            "the state `{state}` is hidden, and the column {} is not used. If that column \
             measures it, rename the column, or list it under [observations]",
            quoted(near)
        );
        Some(Warning::new(Concern::Data, message))
    };
    let states = config.state_columns();
    states
        .iter()
        .map(|state| &*state.name.text)
        .filter(|s| !found(s))
        .filter_map(near_miss)
        .collect()
}

/// `initial` holds at the first measurement, though an empty row before it suggests otherwise.
fn late_start(config: &Config, model: &Model, timeline: &Timeline, start: Tick) -> Option<Warning> {
    let first = timeline.window()[0].tick;
    let state = model.states.iter().find(|state| state.initial.is_some())?;
    (config.table.start.is_none() && first < start).then(|| {
        let (first, start) = (timeline.axis.label(first), timeline.axis.label(start));
        let message = format!(
            "the table begins at {first}, but the model starts with the measurements, at {start}, \
             and `initial` of `{}` applies there. Set `start` under [data] to say which is meant",
            state.name
        );
        Warning::new(Concern::Data, message)
    })
}
