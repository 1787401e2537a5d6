//! Tables with the times across the top, and a series in each row.

use std::collections::HashSet;

use super::cells::{Cells, Turned};
use super::limits;
use crate::base::error::Result;
use crate::data::spelling::time_names::{Claim, TimeUnit, USUAL, claim};
use crate::data::spelling::{is_value, names, number};

/// Two could be a year and a dose among ordinary names.
const FEWEST_TIMES: usize = 3;

/// What the config says that bears on a table's direction.
pub(crate) struct Hints {
    /// The columns that the model measures, in lower case. An ordinary header holds one.
    pub measured: HashSet<String>,
    /// `time` under `[data]`.
    pub time: Option<String>,
}

impl Hints {
    pub(crate) fn measures(&self, name: &str) -> bool {
        [name, names::without_unit(name)].iter().any(|n| self.measured.contains(&n.to_lowercase()))
    }
}

/// A header whose cells are times, after those that name the labels of each row.
pub(crate) struct TimesAcross {
    row: usize,
    /// Each with its column.
    times: Vec<(usize, String)>,
    /// The name of the time column that they become.
    name: String,
}

pub(crate) fn at(cells: &Cells, row: usize, hints: &Hints) -> Option<TimesAcross> {
    let texts: Vec<&str> = cells.texts(row).collect();
    let first = texts.iter().position(|text| as_time(text).is_some()).filter(|&first| first > 0)?;
    let run: Vec<_> = texts[first..].iter().map_while(|text| as_time(text)).collect();
    let unit = run[0].1;
    // In `time,0.1,1,10` the numbers are doses or replicates, and the times run down.
    let holds_times = |column: usize| {
        let is_named = hints.time.as_ref().is_some_and(|time| names::alike(time, texts[column]));
        (is_named || names_time(texts[column]))
            && (row + 1..cells.len()).take(3).any(|below| is_value(cells.cell(below, column).text))
    };
    // A row of measurements, with its label, is in no order, but times are.
    let numbers: Vec<f64> = run.iter().filter_map(|time| number::either_way(time.0)).collect();
    let in_order = numbers.is_sorted_by(|a, b| a < b) || numbers.is_sorted_by(|a, b| a > b);
    let is_across = run.len() >= FEWEST_TIMES
        && run.iter().all(|time| time.1 == unit)
        && in_order
        && !texts.iter().any(|text| hints.measures(text))
        && !(0..first).any(holds_times);
    let name = match (&hints.time, texts[..first].iter().find(|text| names_time(text)), unit) {
        (Some(given), ..) => given.clone(),
        (_, Some(own), _) => (*own).to_owned(),
        (.., Some(unit)) => format!("time ({})", unit.name()),
        _ => "time".to_owned(),
    };
    let times = (first..).zip(run.iter().map(|time| time.0.to_owned())).collect();
    is_across.then_some(TimesAcross { row, times, name })
}

fn names_time(name: &str) -> bool {
    USUAL.contains(&names::without_unit(name)) || claim(name) == Claim::Plain
}

/// A time, bare or with its unit as in `15 min` and `Day 3`.
fn as_time(text: &str) -> Option<(&str, Option<TimeUnit>)> {
    if is_value(text) {
        return Some((text, None));
    }
    let is_word = |c: char| c.is_alphabetic() || c == ' ' || c == '_';
    let time = text.trim_matches(is_word);
    let word = text.strip_prefix(time).or(text.strip_suffix(time))?;
    let unit = TimeUnit::from_word(word.trim_matches([' ', '_']))?;
    number::is_number(time).then_some((time, Some(unit)))
}

impl TimesAcross {
    /// Whether the row says itself that it holds times, as a plate reader's `Time [s]` does.
    pub(crate) fn is_labelled(&self, cells: &Cells) -> bool {
        cells.texts(self.row).take(self.times[0].0).any(names_time)
    }

    /// Makes `cells` a row for each time of each series, and gives the names of its columns: those
    /// of the labels, the time's, and `value`. A label that has no name is called `name`.
    pub(crate) fn turn(self, cells: &mut Cells) -> Result<Vec<String>> {
        let (body, width) = (self.row + 1, cells.width(self.row));
        limits::ROWS.check((cells.len() - body) * self.times.len(), &cells.name)?;
        (body..cells.len()).try_for_each(|row| cells.check_width(row, width))?;
        let first = self.times[0].0;
        let labels: Vec<usize> = (0..first).chain(first + self.times.len()..width).collect();
        let name = |&column: &usize| match cells.cell(self.row, column).text {
            text if names_time(text) || text.is_empty() && column + 1 == first => "name".to_owned(),
            text => text.to_owned(),
        };
        let names = labels.iter().map(name).chain([self.name, "value".to_owned()]).collect();
        cells.turn(Turned { header: self.row, labels, times: self.times });
        Ok(names)
    }
}
