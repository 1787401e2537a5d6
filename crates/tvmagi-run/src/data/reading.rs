//! What was understood of a config and its table, laid out so that a misreading shows.

use std::fmt;

use tvmagi_graph::model::{Input, Measurement};

use super::layout::Layout;
use super::measurements::Filled;
use super::table::Table;
use super::timeline::{Axis, Timeline, order_name};
use crate::base::location::{clipped, listed, quoted};
use crate::config::InputColumn;
use crate::problem::Problem;
use crate::problem::calendar::Calendar;
use crate::text::Listing;
use crate::text::model::{declarations, describe_observation, hidden_states};
use crate::text::number::{figure, trimmed};

#[derive(Clone, Debug, Default)]
pub(crate) struct Reading {
    file: String,
    time: String,
    calendar: Option<Calendar>,
    series: Vec<SeriesSummary>,
    /// What was left out, and why.
    skipped: Vec<String>,
    hidden: Vec<String>,
    model: Listing,
}

#[derive(Clone, Debug)]
struct SeriesSummary {
    name: String,
    role: String,
    count: usize,
    span: [f64; 2],
    /// The least, the mean and the greatest.
    values: [f64; 3],
}

impl SeriesSummary {
    fn new(name: &str, role: String, points: impl Iterator<Item = (f64, f64)> + Clone) -> Self {
        let range = |values: &mut dyn Iterator<Item = f64>| {
            values.fold([f64::MAX, f64::MIN], |[low, high], x| [low.min(x), high.max(x)])
        };
        let (count, mut values) = (points.clone().count(), points.clone().map(|point| point.1));
        let mean = values.clone().map(|value| value / count as f64).sum();
        let ([least, greatest], span) = (range(&mut values), range(&mut points.map(|p| p.0)));
        Self { name: clipped(name), role, count, span, values: [least, mean, greatest] }
    }
}

impl Reading {
    pub(super) fn new(table: &Table, layout: &Layout, timeline: &Timeline) -> Self {
        let kind = match (timeline.axis, timeline.order) {
            (Axis::Numbers, _) => "numbers".to_owned(),
            (_, Some(order)) => format!("dates ({}), counted in days", order_name(order)),
            (_, None) => "dates, counted in days".to_owned(),
        };
        let mut reading = Self {
            file: format!("{} ({})", table.grid().name, table.format()),
            time: format!("{}, {kind}", layout.time.label(table)),
            ..Self::default()
        };
        let outside = timeline.rows.len() - timeline.window().len();
        for (count, why) in
            [(table.excluded, "left out by `where`"), (outside, "outside `from` and `to`")]
        {
            if count > 0 {
                reading.skip(format!("{count} {} {why}", if count == 1 { "row" } else { "rows" }));
            }
        }
        if !timeline.skipped.is_empty() {
            let lines = timeline.skipped.iter().map(|&row| table.grid().line(row).to_string());
            let lines: Vec<String> = lines.collect();
            let lines = listed(lines.iter().map(String::as_str)).replace('`', "");
            reading.skip(format!("lines with no time, taken for notes or totals: {lines}"));
        }
        let unused = listed(layout.unused_names(table));
        if !unused.is_empty() {
            reading.skip(format!("columns that the model does not use: {unused}"));
        }
        reading
    }

    pub(super) fn skip(&mut self, what: String) {
        self.skipped.push(what);
    }

    pub(super) fn add_column(&mut self, table: &Table, column: &Filled, measured: &[Measurement]) {
        let config = &column.observed.config;
        let (name, observation) = (&config.name.text, &config.observation);
        let mut role = vec![describe_observation(observation)];
        role.extend(
            column.observed.sigma.map(|c| format!("sigma in {}", quoted(&table.names()[c]))),
        );
        let censored = measured.iter().filter(|m| m.censoring.is_some()).count();
        let repeated = measured.windows(2).filter(|pair| pair[0].time == pair[1].time).count();
        for (count, what) in [(censored, "censored"), (repeated, "at repeated times")] {
            role.extend((count > 0).then(|| format!("{count} {what}")));
        }
        let points = measured.iter().map(|m| (m.time, m.value));
        self.series.push(SeriesSummary::new(name, role.join(", "), points));
        if measured.len() < column.rows.len() {
            self.skip(format!(
                "the zero of {} at the start, which `initial = 0` already says",
                quoted(name)
            ));
        }
    }

    pub(super) fn add_input(&mut self, input: &InputColumn, values: &Input) {
        let role = format!("the input {}, {}", input.name, input.interpolation_name());
        let points = values.times.iter().copied().zip(values.values.iter().copied());
        self.series.push(SeriesSummary::new(&input.column.text, role, points));
    }

    pub(super) fn add_model(&mut self, problem: &Problem) {
        let (model, data) = (&problem.model, &problem.experiments[0]);
        self.calendar = problem.calendar;
        self.time += &format!(
            "; the model runs from {} to {}",
            self.when(data.start),
            self.when(data.end())
        );
        if let Some(horizon) = problem.settings.horizon {
            self.time += &format!(", and is forecast to {}", self.when(data.end() + horizon));
        }
        self.hidden = hidden_states(model);
        self.model = declarations(model);
    }

    fn when(&self, time: f64) -> String {
        self.calendar.map_or_else(|| figure(time), |calendar| calendar.label(time))
    }
}

/// Ends with a line break.
impl fmt::Display for Reading {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Model:\n{:#}", self.model)?;
        writeln!(f, "\nTable: {}\nTime: {}\n", self.file, self.time)?;
        let heading = ["column", "count", "from", "to", "least", "mean", "greatest", "read as"];
        let rows = self.series.iter().map(|series| {
            let [from, to] = series.span.map(|time| self.when(time));
            let [least, mean, greatest] = series.values.map(|value| trimmed(value, 6));
            let (name, count) = (series.name.clone(), series.count.to_string());
            [name, count, from, to, least, mean, greatest, series.role.clone()]
        });
        let mut listing = Listing::new(heading);
        rows.for_each(|row| listing.row(row));
        write!(f, "{listing:#}")?;
        let hidden =
            if self.hidden.is_empty() { "none".to_owned() } else { self.hidden.join(", ") };
        writeln!(f, "\nHidden states: {hidden}")?;
        self.skipped.iter().try_for_each(|what| writeln!(f, "Skipped: {what}"))
    }
}
