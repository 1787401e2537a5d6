//! Integrates the estimated curves, to see whether the fitted states and measurements solve the
//! equations.

use tvmagi_graph::model::{Data, Model, Point};

use super::fitted::Fitted;
use crate::base::warning::{Concern, Warning};
use crate::integrate::{Failure, Solver, System};
use crate::outcome::{Column, Interval, qualified};
use crate::summary::entry::{Entry, Quantity};
use crate::summary::law::Law;
use crate::summary::signal::{Reading, Signal};
use crate::text::number::rounded;

/// The integration restarts from the fitted states after this many intervals of the data, so
/// that an unstable system does not blow a harmless error up.
const STRETCH: usize = 8;
const TOLERANCE: f64 = 1e-6;
/// A gap counts if it passes this many standard deviations and this share of the value's size...
const SIGNIFICANT: (f64, f64) = (2.5, 0.03);
/// ...or these, as a coarse grid also widens the intervals.
const LARGE: (f64, f64) = (1.0, 0.3);
/// A positive value is never taken to be smaller than this share of its largest.
const FLOOR: f64 = 1e-3;

/// A place where the fit and the integration differ.
struct Gap {
    name: String,
    time: f64,
    fitted: f64,
    integrated: f64,
    /// Above 1 if it counts.
    score: f64,
}

pub(super) fn find(fit: &Fitted) -> Option<Warning> {
    let problem = fit.quantities.problem;
    let cure = format!("try `--set fit.level={}`", 2 * fit.quantities.mode.search.level);
    let mut gaps = Vec::new();
    for experiment in 0..problem.experiments.len() {
        match Rerun::new(fit, experiment) {
            Ok(rerun) => gaps.extend(rerun.worst_gap()),
            Err(failure) => {
                let group =
                    problem.group(experiment).map(|g| format!(" in {g}")).unwrap_or_default();
                let message = format!(
                    "the fitted equations blow up or cannot be integrated at {}{group}, so the \
                     result could not be checked; {cure}, or give bounds that keep the rates finite",
                    problem.when(failure.time())
                );
                return Some(Warning::new(Concern::SelfCheck, message));
            }
        }
    }
    let Gap { name, time, fitted, integrated, .. } = worst(gaps.into_iter())?;
    let message = format!(
        "integrating the fitted equations gives `{name}` = {} at {}, but the fit has {}: the grid \
         is too coarse there, or the search ended on a path that is no solution; {cure}, or other \
         guesses",
        rounded(integrated),
        problem.when(time),
        rounded(fitted),
    );
    Some(Warning::new(Concern::SelfCheck, message))
}

fn worst(gaps: impl Iterator<Item = Gap>) -> Option<Gap> {
    gaps.filter(|gap| gap.score > 1.0).max_by(|a, b| a.score.total_cmp(&b.score))
}

/// How far `gap` is toward counting, for a value of this standard deviation and size.
fn score(gap: f64, sd: f64, size: f64) -> f64 {
    let passes = |(sds, share): (f64, f64)| gap.abs() / (sds * sd).max(share * size);
    passes(SIGNIFICANT).max(passes(LARGE))
}

/// The size against which each of a path's values is judged.
fn sizer(path: &[Interval], is_positive: bool) -> impl Fn(f64) -> f64 + use<> {
    let (low, high) =
        path.iter().fold((f64::MAX, f64::MIN), |(a, b), v| (a.min(v.map), b.max(v.map)));
    move |value| {
        if is_positive { value.max(FLOOR * high) } else { (high - low).max(FLOOR * value.abs()) }
    }
}

/// One experiment, integrated in stretches under the MAP.
struct Rerun<'a> {
    fit: &'a Fitted<'a>,
    experiment: usize,
    model: &'a Model,
    data: &'a Data,
    /// The grid's, the rows' and the starts of their windows.
    times: Vec<f64>,
    /// `[time][state]`, before any event at that time.
    states: Vec<Vec<f64>>,
    signals: Vec<Signal>,
}

impl<'a> Rerun<'a> {
    fn new(fit: &'a Fitted<'a>, experiment: usize) -> Result<Self, Failure> {
        let problem = fit.quantities.problem;
        let (model, data) = (&problem.model, &problem.experiments[experiment]);
        let (grid, measured) = (fit.quantities.view.times(experiment), data.times());
        let windows = (model.observations.iter().zip(&data.columns))
            .flat_map(|(spec, rows)| rows.iter().filter_map(|m| Some(m.time - m.window(spec)?)));
        let others = windows.chain(measured.iter().copied()).filter(|&time| time > grid[0]);
        let mut times: Vec<f64> = others.chain(grid.iter().copied()).collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        let restarts = (measured.iter().step_by(STRETCH).skip(1))
            .map(|&time| grid.partition_point(|&node| node < time))
            .filter(|&node| node + 1 < grid.len());
        let mut restarts: Vec<usize> = [0].into_iter().chain(restarts).collect();
        restarts.dedup();

        let signals = vec![Signal::default(); model.observations.len()];
        let mut rerun = Self { fit, experiment, model, data, times, states: Vec::new(), signals };
        let mut solver = Solver::new(model, data).with_tolerance(TOLERANCE);
        for (k, &node) in restarts.iter().enumerate() {
            let from = fit.reader.states_before(experiment, grid[node]);
            let end = restarts.get(k + 1).map_or(f64::INFINITY, |&next| grid[next]);
            rerun.extend(&mut solver, &from, [grid[node], end])?;
        }
        Ok(rerun)
    }

    fn extend(
        &mut self,
        solver: &mut Solver,
        from: &[f64],
        [start, end]: [f64; 2],
    ) -> Result<(), Failure> {
        let times = &self.times[self.states.len()..self.times.partition_point(|&time| time <= end)];
        let solution = solver.solve_with_totals(
            start,
            from,
            |t, out| self.fit.reader.paths().fill(self.experiment, t, out),
            times,
        )?;
        let so_far: Vec<f64> = self.signals.iter().map(Signal::total).collect();
        let (mut parameters, mut values) = (vec![0.0; self.model.parameters.len()], so_far.clone());
        for (k, &time) in times.iter().enumerate() {
            let (states, totals) = solution.at(k).split_at(from.len());
            self.fit.reader.paths().fill(self.experiment, time, &mut parameters);
            let (dynamics, at) = solver.system().at(time, states, &parameters);
            dynamics.observables(at, &mut values);
            for (c, signal) in self.signals.iter_mut().enumerate() {
                signal.push(values[c], so_far[c] + totals[c]);
            }
            self.states.push(states.to_vec());
        }
        Ok(())
    }

    fn states_at(&self, time: f64) -> &[f64] {
        &self.states
            [self.times.partition_point(|&earlier| earlier < time).min(self.times.len() - 1)]
    }

    fn worst_gap(&self) -> Option<Gap> {
        let states = state_entries(self.fit, self.experiment).enumerate();
        let columns = self.fit.columns.iter().filter(|column| column.experiment == self.experiment);
        let in_states = states.filter_map(|(d, entry)| self.gap_in_state(d, entry));
        worst(in_states.chain(columns.filter_map(|column| self.gap_in_column(column))))
    }

    fn gap_in_state(&self, state: usize, entry: &Entry) -> Option<Gap> {
        let path = &self.fit.intervals[entry.past()];
        let size = sizer(path, self.model.states[state].positive);
        let nodes = entry.times.iter().zip(path).filter(|&(&time, _)| !is_event(self.data, time));
        worst(nodes.map(|(&time, &Interval { map, sd, .. })| {
            let integrated = self.states_at(time)[state];
            let score = score(integrated - map, sd, size(map));
            Gap { name: entry.full_name(), time, fitted: map, integrated, score }
        }))
    }

    /// A gap in what is observed must also show against the noise.
    fn gap_in_column(&self, column: &Column) -> Option<Gap> {
        let (c, spec) = (column.observation, &self.model.observations[column.observation]);
        let size = sizer(&column.expected, column.expected.iter().all(|value| value.map > 0.0));
        let mut system = System::new(self.model, self.data);
        let mut parameters = vec![0.0; self.model.parameters.len()];
        let breaks = self.model.breaks(self.data);
        let rows = self.data.columns[c].iter().zip(&column.rows);
        // At a break a formula has two values, and only a total is sure to read the same one.
        let rows = rows.filter(|(m, _)| m.window(spec).is_some() || !is_among(&breaks, m.time));
        worst(rows.map(|(m, row)| {
            self.fit.reader.paths().fill(self.experiment, m.time, &mut parameters);
            let (dynamics, at) = system.at(m.time, self.states_at(m.time), &parameters);
            let factor = dynamics.scale(c, Point { fields: &m.fields, ..at })
                * self.fit.quantities.weekday(c, m, self.fit.map);
            let law = Law::of(spec.noise, row);
            let integrated =
                Reading::new(&self.times, spec, m).of(&self.signals[c]) * factor * law.trials;
            let near =
                column.times.partition_point(|&time| time < m.time).min(column.times.len() - 1);
            let gap = (integrated - row.fitted) / law.trials;
            let score = score(gap, column.expected[near].sd, size(row.fitted / law.trials));
            let name = qualified(&column.name, column.group.as_deref());
            let score = score.min(law.residual(integrated).abs());
            Gap { name, time: m.time, fitted: row.fitted, integrated, score }
        }))
    }
}

fn state_entries<'a>(fit: &'a Fitted, experiment: usize) -> impl Iterator<Item = &'a Entry> {
    let states = 0..fit.quantities.problem.model.states.len();
    states.filter_map(move |d| fit.quantities.find(Quantity::State(d).of(experiment)))
}

fn is_event(data: &Data, time: f64) -> bool {
    data.events.binary_search_by(|event| event.time.total_cmp(&time)).is_ok()
}

fn is_among(times: &[f64], time: f64) -> bool {
    times.binary_search_by(|other| other.total_cmp(&time)).is_ok()
}
