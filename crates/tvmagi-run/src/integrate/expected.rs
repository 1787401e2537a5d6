//! What each measurement should be, under the integrated equations.

use std::collections::HashMap;

use tvmagi_graph::model::{Data, Delay, Measurement, Model, Observation, Point, Sigma};

use super::solver::{Side, is_total};
use super::{Failure, Solver, Trajectory};

/// A spread of delays is followed back to this many times its reach.
const REACHES: f64 = 2.0;
/// Within one reach, the formula is averaged over at least this many cells. The error is about
/// `(r·h)²/12` for cells of length `h` and a rate of growth `r`.
const CELLS_PER_REACH: f64 = 64.0;
/// What rounding may take from a running total, as a share of it.
const ROUNDING: f64 = 1e-9;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Expected {
    /// With the window, delay, scale and weekday in it. Under binomial noise, the chance of a
    /// success.
    pub mean: f64,
    /// Present if the noise level is known, given row by row, or a formula.
    pub sigma: Option<f64>,
}

/// Reads some measurements off a solution. It is built once, and serves any parameters.
#[derive(Clone, Debug)]
pub(crate) struct Expectation {
    /// As [`Solver::solve`] takes them.
    times: Vec<f64>,
    columns: Vec<Vec<Row>>,
    /// Empty if no column is a total.
    totals: Vec<bool>,
    parameters: usize,
}

#[derive(Clone, Debug)]
struct Row {
    /// Like every `usize` here, an index into the times.
    own: usize,
    reading: Reading<usize>,
    sigma: Option<f64>,
    /// The days of the week that the row covers; 0 is Monday.
    weekdays: Vec<usize>,
    fields: Vec<f64>,
}

#[derive(Clone, Debug)]
enum Reading<T> {
    /// The formula at one time.
    Value(T),
    /// Its integrals between neighbouring `edges`, each with a weight.
    Integrals { edges: Vec<T>, weights: Vec<f64> },
}

/// A time, and whether it is taken after its events.
type Moment = (f64, bool);

impl Expectation {
    pub(crate) fn new(model: &Model, data: &Data) -> Self {
        Self::of(model, data, &data.columns)
    }

    /// For other rows than the experiment's own. Their values are not read.
    pub(crate) fn of(model: &Model, data: &Data, columns: &[Vec<Measurement>]) -> Self {
        let observed = || model.observations.iter().zip(columns);
        let readings: Vec<Vec<_>> = observed()
            .map(|(observation, rows)| {
                let mut known = HashMap::new();
                rows.iter().map(|row| reading(observation, row, data.start, &mut known)).collect()
            })
            .collect();

        let mut moments: Vec<Moment> =
            columns.iter().flatten().map(|m| (m.time, m.after_event)).collect();
        for reading in readings.iter().flatten() {
            match reading {
                Reading::Value(moment) => moments.push(*moment),
                Reading::Integrals { edges, .. } => moments.extend(edges),
            }
        }
        let befores: Vec<Moment> = moments.iter().filter(|m| m.1).map(|m| (m.0, false)).collect();
        moments.extend(befores);
        // Adding zero turns -0 into 0, so that this order is that of `<`.
        moments.sort_by(|a, b| (a.0 + 0.0).total_cmp(&(b.0 + 0.0)).then(a.1.cmp(&b.1)));
        moments.dedup();
        let index = |moment: Moment| moments.partition_point(|other| *other < moment);

        let rows = observed().zip(readings).map(|((observation, rows), readings)| {
            let row = |(row, reading): (&Measurement, Reading<Moment>)| Row {
                own: index((row.time, row.after_event)),
                reading: match reading {
                    Reading::Value(moment) => Reading::Value(index(moment)),
                    Reading::Integrals { edges, weights } => Reading::Integrals {
                        edges: edges.into_iter().map(index).collect(),
                        weights,
                    },
                },
                sigma: if let Sigma::Known(sigma) = observation.sigma {
                    Some(sigma)
                } else {
                    row.sigma
                },
                weekdays: covered_days(observation, row),
                fields: row.fields.clone(),
            };
            rows.iter().zip(readings).map(row).collect()
        });
        let totals: Vec<bool> = observed().map(|(spec, rows)| is_total(spec, rows)).collect();
        Self {
            columns: rows.collect(),
            times: moments.iter().map(|moment| moment.0).collect(),
            totals: if totals.contains(&true) { totals } else { Vec::new() },
            parameters: model.parameters.len(),
        }
    }

    /// A list for each column, from `initial` just before any events at `start`. Nothing that
    /// happened before `start` counts towards a window or a delay.
    ///
    /// `weekdays` has each observation's factors from Monday on, or is empty to leave them out.
    pub(crate) fn values(
        &self,
        solver: &mut Solver,
        start: f64,
        initial: &[f64],
        mut parameters: impl FnMut(f64, &mut [f64]),
        weekdays: &[[f64; 7]],
    ) -> Result<Vec<Vec<Expected>>, Failure> {
        let from = (start, Side::BeforeEvents);
        let solution = solver.run(from, initial, &mut parameters, &self.times, &self.totals)?;
        let states = initial.len();
        let (mut values, mut observables) =
            (vec![0.0; self.parameters], vec![0.0; self.columns.len()]);
        let mut expected = |column: usize, row: &Row| {
            let mean = match &row.reading {
                &Reading::Value(at) => {
                    parameters(self.times[at], &mut values);
                    let (dynamics, point) =
                        solver.system().at(self.times[at], &solution.at(at)[..states], &values);
                    dynamics.observables(point, &mut observables);
                    observables[column]
                }
                Reading::Integrals { edges, weights } => {
                    weighted(&solution, states + column, edges, weights)
                }
            };
            let time = self.times[row.own];
            parameters(time, &mut values);
            let (dynamics, point) =
                solver.system().at(time, &solution.at(row.own)[..states], &values);
            let point = Point { fields: &row.fields, ..point };
            let factor =
                weekdays.get(column).filter(|_| !row.weekdays.is_empty()).map_or(1.0, |all| {
                    row.weekdays.iter().map(|&day| all[day]).sum::<f64>()
                        / row.weekdays.len() as f64
                });
            Expected {
                mean: mean * factor * dynamics.scale(column, point),
                sigma: dynamics.sigma(column, point).or(row.sigma),
            }
        };
        let columns = self.columns.iter().enumerate();
        Ok(columns
            .map(|(column, rows)| rows.iter().map(|row| expected(column, row)).collect())
            .collect())
    }
}

/// A row names the last of its days.
pub(crate) fn covered_days(observation: &Observation, row: &Measurement) -> Vec<usize> {
    let Some(last) = row.weekday.filter(|_| observation.weekday) else { return Vec::new() };
    let days = row.window(observation).map_or(1.0, |days| days.round().clamp(1.0, 366.0));
    (0..days as usize).map(|back| (usize::from(last) + 6 * back) % 7).collect()
}

fn weighted(solution: &Trajectory, component: usize, edges: &[usize], weights: &[f64]) -> f64 {
    let total = |edge: usize| solution.at(edge)[component];
    let sum: f64 =
        edges.windows(2).zip(weights).map(|(cell, w)| w * (total(cell[1]) - total(cell[0]))).sum();
    // Rounding must not make a count negative.
    let rounding = ROUNDING * edges.last().map_or(0.0, |&edge| total(edge).abs());
    if (-rounding..0.0).contains(&sum) { 0.0 } else { sum }
}

/// `known` keeps values of the delay's distribution, which evenly spaced rows all share.
fn reading(
    observation: &Observation,
    row: &Measurement,
    start: f64,
    known: &mut HashMap<(u64, bool), f64>,
) -> Reading<Moment> {
    let (time, window) = (row.time, row.window(observation));
    let delay = match (observation.delay.unwrap_or(Delay::Fixed(0.0)), window) {
        (Delay::Fixed(delay), None) => return Reading::Value((time - delay, row.after_event)),
        (Delay::Fixed(delay), Some(window)) => {
            let edges = vec![(time - delay - window, false), (time - delay, false)];
            return Reading::Integrals { edges, weights: vec![1.0] };
        }
        (delay, _) => delay,
    };
    // With a power of two as its length, a cell's edges fall on round times that rows share.
    let reach = delay.reach();
    let cell = (reach / CELLS_PER_REACH).log2().floor().exp2();
    let lattice = |end: f64| {
        let (last, count) = ((end / cell).floor(), (REACHES * reach / cell) as usize);
        (0..=count).map(move |back| (last - back as f64) * cell).chain([end])
    };
    let ends = window.map(|window| time - window).into_iter().chain([time]);
    let mut edges: Vec<f64> = ends.flat_map(lattice).map(|edge| edge.max(start)).collect();
    edges.sort_by(f64::total_cmp);
    edges.dedup();

    let mut distribution = |age: f64, integrated: bool| {
        let value = || if integrated { delay.integrated_cdf(age) } else { delay.cdf(age) };
        *known.entry((age.to_bits(), integrated)).or_insert_with(value)
    };
    // What the row would be if the formula were 1 from `edge` on, and 0 before.
    let response = |&edge: &f64| match window {
        Some(window) => distribution(time - edge, true) - distribution(time - window - edge, true),
        None => distribution(time - edge, false),
    };
    let mut responses: Vec<f64> = edges.iter().map(response).collect();
    // Before the start there is nothing to add up, but a level is as it starts.
    match (window, edges.len()) {
        (None, 1) => return Reading::Value((time, false)),
        (None, _) => responses[0] = 1.0,
        (Some(_), _) => {}
    }
    let weights = (edges.windows(2).zip(responses.windows(2)))
        .map(|(cell, response)| (response[0] - response[1]).max(0.0) / (cell[1] - cell[0]));
    Reading::Integrals {
        weights: weights.collect(),
        edges: edges.iter().map(|&edge| (edge, false)).collect(),
    }
}
