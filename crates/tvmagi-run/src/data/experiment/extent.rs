//! When an experiment starts and ends.

use super::context::{Context, Group};
use super::samples::Sample;
use crate::base::error::{Error, Result};
use crate::data::roles::Observed;
use crate::data::time::{DAY, Tick};
use crate::text::number::figure;

/// An experiment's time, on the table's axis.
pub(crate) struct Extent {
    pub start: Tick,
    /// Where the measurements and events begin. A delay may have the model start before that.
    pub recorded: Tick,
    /// The last measurement.
    pub end: Tick,
    /// The end of the forecast, or `end` if there is none.
    pub horizon: Tick,
    /// How far apart two times may be for rounding alone, the user's included.
    pub slack: f64,
}

impl Extent {
    /// From `start`, or else from as late as the windows and delays allow. `None` if there is no
    /// sample.
    pub(crate) fn of_samples(
        context: Context,
        observed: &[&Observed],
        columns: &[Vec<Sample>],
    ) -> Result<Option<Self>> {
        let axis = context.axis();
        let begins = |sample: &Sample| sample.tick - sample.window.unwrap_or(0.0) * axis.unit();
        let firsts =
            || observed.iter().zip(columns).filter_map(|(o, samples)| Some((*o, samples.first()?)));
        let Some((column, first)) = firsts().min_by(|a, b| begins(a.1).total_cmp(&begins(b.1)))
        else {
            return Ok(None);
        };
        let reach = |observed: &Observed| {
            let reach = observed.config.observation.delay.map_or(0.0, |delay| delay.reach());
            // Whole days keep the start at the rows' time of day.
            if axis.is_dated() { reach.ceil() * DAY } else { reach }
        };
        let recorded = begins(first);
        let start = firsts().map(|(o, sample)| begins(sample) - reach(o)).fold(recorded, f64::min);
        let end = columns
            .iter()
            .filter_map(|samples| samples.last())
            .map(|s| s.tick)
            .fold(recorded, f64::max);
        let horizon = end + context.config.settings.horizon.unwrap_or(0.0) * axis.unit();
        // A week in years is written as 0.019 or 0.0192.
        let window = first.window.filter(|window| !axis.is_dated() && window.fract() != 0.0);
        let slack = 1e-9 * (horizon - recorded).abs()
            + 4.0 * f64::EPSILON * recorded.abs().max(horizon.abs())
            + context.timeline.rounding.max(0.02 * window.unwrap_or(0.0));
        let mut extent = Self { start, recorded, end, horizon, slack };

        if let Some(given) = context.timeline.start {
            // A month's total opens on the day before its first, which is what `start` would name.
            let leeway = if first.is_period && first.window.is_some() { DAY } else { 0.0 };
            if recorded < given - slack - leeway {
                return Err(before_start(context, column, first, recorded, given));
            }
            extent.start = given.min(recorded);
            extent.recorded = extent.start;
        }
        Ok(Some(extent))
    }

    /// Makes room for an event.
    pub(crate) fn include(&mut self, event: Tick) {
        if event < self.start {
            (self.start, self.recorded) = (event, event);
        }
    }

    /// Starts at an event that comes before all measurements, even where a delay reaches further.
    pub(crate) fn begin_with(&mut self, event: Tick) {
        if event <= self.recorded {
            (self.start, self.recorded) = (event, event);
        }
    }

    pub(crate) fn check_countable(&self, context: Context) -> Result<()> {
        let (axis, cells) = (context.axis(), context.table.cells());
        let reachable = |tick: Tick| axis.calendar(tick).is_some() == axis.is_dated();
        if (self.horizon - self.start).is_finite()
            && reachable(self.start)
            && reachable(self.horizon)
        {
            return Ok(());
        }
        Err(cells
            .file_error(format!("`{}` spans more time than can be counted", cells.name))
            .help("check its times, and `start`, `over`, `delay` and `horizon`"))
    }

    pub(crate) fn only_one_time(&self, context: Context, group: &Group) -> Error {
        let (cells, time) = (context.table.cells(), context.axis().label(self.start));
        cells
            .file_error(format!("`{}` has measurements at only one time, {time}{}", cells.name, group.mention()))
            .help("a fit needs two times or more, counting `start`; check `time`, `from`, `to` and `where`")
    }
}

fn before_start(
    context: Context,
    column: &Observed,
    first: &Sample,
    needed: Tick,
    start: Tick,
) -> Error {
    let [start, needed] = [start, needed].map(|tick| context.axis().label(tick));
    let fault = match first.window {
        Some(over) => {
            format!("is a total over {}, from {needed}, but `start` is {start}", figure(over))
        }
        None => format!("is measured at {needed}, but `start` is {start}"),
    };
    column.source.error(context.table, first.row, &fault).help(format!(
        "set `start` to {needed} or earlier, or leave such rows out with `from` under [data]"
    ))
}
