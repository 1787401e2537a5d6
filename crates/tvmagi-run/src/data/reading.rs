//! What was understood of a config and its table, laid out so that a misreading shows.

use std::fmt;

use tvmagi_graph::model::{Data, Measurement};

use super::experiment::{Context, Experiments};
use super::remarks::Remarks;
use crate::base::location::{clipped, listed, quoted};
use crate::text::Listing;
use crate::text::model::{declarations, describe_observation, hidden_states};
use crate::text::number::{counted, figure, trimmed};

#[derive(Clone, Debug)]
pub(crate) struct Reading {
    model: Listing,
    /// The lines on the file, its time, and any groups and events.
    overview: Vec<String>,
    columns: Listing,
    hidden: Vec<String>,
    skipped: Vec<String>,
    notes: Vec<String>,
}

impl Reading {
    pub(crate) fn new(context: Context, experiments: &Experiments, remarks: &Remarks) -> Self {
        let calendar = context.axis().calendar(experiments.origin);
        let when = |time: f64| calendar.map_or_else(|| figure(time), |c| c.label(time));
        Self {
            model: declarations(&experiments.model),
            overview: overview(context, experiments, when),
            columns: columns(context, experiments, when),
            hidden: hidden_states(&experiments.model),
            skipped: remarks.skipped(),
            notes: remarks.notes(),
        }
    }
}

fn range(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::MAX, f64::MIN], |[low, high], x| [low.min(x), high.max(x)])
}

fn overview(
    context: Context,
    experiments: &Experiments,
    when: impl Fn(f64) -> String,
) -> Vec<String> {
    let (Context { config, table, roles, timeline }, all) = (context, &experiments.data);
    let [start, end] = range(all.iter().flat_map(|data| [data.start, data.end()]));
    let forecast = config
        .settings
        .horizon
        .map(|horizon| format!(", and is forecast to {}", when(end + horizon)));
    let (time, kind, forecast) =
        (roles.time.label(table), &timeline.kind, forecast.unwrap_or_default());
    let mut lines = vec![
        format!("Table: {} ({})", table.cells().name, table.format()),
        format!(
            "Time: {time}, {kind}; the model runs from {} to {}{forecast}",
            when(start),
            when(end)
        ),
    ];
    if !roles.groups.is_empty() {
        let by = listed(roles.groups.iter().map(|&column| &*table.names()[column]));
        let names = listed(all.iter().map(|data| &*data.name));
        lines.push(format!("Groups: {}, by {by}: {names}", all.len()));
    }
    let times = || all.iter().flat_map(|data| &data.events).map(|event| event.time);
    if times().next().is_some() {
        let [first, last] = range(times()).map(&when);
        lines.push(format!("Events: {}, from {first} to {last}", times().count()));
    }
    lines
}

fn columns(context: Context, experiments: &Experiments, when: impl Fn(f64) -> String) -> Listing {
    let (config, all, model) = (context.config, &experiments.data, &experiments.model);
    let mut listing =
        Listing::new(["column", "count", "from", "to", "least", "mean", "greatest", "read as"]);
    let mut add = |name: &str, role: String, points: &dyn Fn(&Data) -> Vec<(f64, f64)>| {
        let (times, values): (Vec<f64>, Vec<f64>) = all.iter().flat_map(points).unzip();
        let mean = values.iter().map(|value| value / values.len() as f64).sum();
        let ([from, to], [least, greatest]) =
            (range(times.into_iter()).map(&when), range(values.iter().copied()));
        let [least, mean, greatest] = [least, mean, greatest].map(|value| trimmed(value, 6));
        listing.row([
            clipped(name),
            values.len().to_string(),
            from,
            to,
            least,
            mean,
            greatest,
            role,
        ]);
    };
    for (index, observed) in experiments.observed.iter().enumerate() {
        let points = |data: &Data| data.columns[index].iter().map(|m| (m.time, m.value)).collect();
        add(&observed.config.name.text, role_of_column(context, experiments, index), &points);
    }
    for (index, name) in model.inputs.iter().enumerate() {
        let (column, role) = match config.inputs.get(index) {
            Some(input) => {
                (&input.column.text, format!("the input {name}, {}", input.interpolation_name()))
            }
            None => (name, "the doses that are given at a rate, step".to_owned()),
        };
        let points = |data: &Data| {
            let input = &data.inputs[index];
            input.times.iter().copied().zip(input.values.iter().copied()).collect()
        };
        add(column, role, &points);
    }
    for (index, (column, name)) in config.covariates.iter().zip(&model.covariates).enumerate() {
        add(&column.text, format!("the constant {name}"), &|data| {
            vec![(data.start, data.covariates[index])]
        });
    }
    listing
}

fn role_of_column(context: Context, experiments: &Experiments, index: usize) -> String {
    let (observed, names) = (experiments.observed[index], context.table.names());
    let mut parts = vec![describe_observation(&experiments.model.observations[index])];
    parts.extend(observed.config.cumulative.then(|| "the rises of a running total".to_owned()));
    parts.extend(observed.sigma.map(|column| format!("sigma in {}", quoted(&names[column]))));
    parts.extend(observed.trials.map(|column| format!("trials in {}", quoted(&names[column]))));
    let columns = || experiments.data.iter().map(|data| &data.columns[index]);
    let count = |test: fn(&Measurement) -> bool| columns().flatten().filter(|m| test(m)).count();
    let repeated =
        columns().flat_map(|c| c.array_windows()).filter(|[a, b]| a.time == b.time).count();
    for (count, what) in [
        (count(|m| m.censoring.is_some()), "censored"),
        (repeated, "at repeated times"),
        (count(|m| m.after_event), "just after an event"),
    ] {
        parts.extend((count > 0).then(|| format!("{count} {what}")));
    }
    let other = count(|m| m.over.is_some());
    parts.extend((other > 0).then(|| format!("{} over another time", counted(other, "row"))));
    parts.join(", ")
}

/// Ends with a line break.
impl fmt::Display for Reading {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Model:\n{:#}\n{}\n\n{:#}", self.model, self.overview.join("\n"), self.columns)?;
        let hidden =
            if self.hidden.is_empty() { "none".to_owned() } else { self.hidden.join(", ") };
        writeln!(f, "\nHidden states: {hidden}")?;
        self.skipped.iter().try_for_each(|what| writeln!(f, "Skipped: {what}"))?;
        self.notes.iter().try_for_each(|note| writeln!(f, "Note: {note}"))
    }
}
