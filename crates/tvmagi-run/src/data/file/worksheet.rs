//! One sheet of a workbook, gathered cell by cell so that a far cell costs nothing.

use std::collections::{BTreeMap, HashMap};

use calamine::{Data, Dimensions, ExcelDateTime};

use super::cells::{Cell, CellKind, Cells, Origin};
use super::limits;
use crate::base::error::Result;
use crate::base::location::clipped;

/// A row and a column, from 0.
type Position = (u32, u32);

/// Fewer than of text, as a workbook's cell takes more room on its way in.
const MOST_CELLS: usize = limits::CELLS.most / 5;

pub(crate) struct Worksheet<'n> {
    file: &'n str,
    filled: BTreeMap<Position, (Data, CellKind)>,
    bytes: usize,
    formulas: Vec<Position>,
}

impl<'n> Worksheet<'n> {
    pub(crate) fn new(file: &'n str) -> Self {
        Self { file, filled: BTreeMap::new(), bytes: 0, formulas: Vec::new() }
    }

    pub(crate) fn add(&mut self, at: Position, data: Data) -> Result<()> {
        match data {
            Data::Empty => Ok(()),
            Data::Int(_) | Data::Float(_) => self.insert(at, data, CellKind::Number),
            _ => self.insert(at, data, CellKind::Written),
        }
    }

    /// A cell that holds a formula, with the result that was saved for it.
    pub(crate) fn add_formula(&mut self, at: Position, result: Data) -> Result<()> {
        self.formulas.push(at);
        match result {
            Data::Empty => self.mark_uncalculated(at),
            _ => self.add(at, result),
        }
    }

    /// For a workbook that asks to be calculated when it is opened. Libraries write such a one
    /// with a zero for every formula.
    pub(crate) fn doubt_zero_results(&mut self) -> Result<()> {
        let formulas = std::mem::take(&mut self.formulas);
        let is_blank = |at| {
            matches!(self.filled.get(at), Some((Data::Float(0.0), _) | (_, CellKind::Uncalculated)))
        };
        if formulas.iter().all(is_blank) {
            formulas.into_iter().try_for_each(|at| self.mark_uncalculated(at))?;
        }
        Ok(())
    }

    fn mark_uncalculated(&mut self, at: Position) -> Result<()> {
        self.insert(at, Data::String("=...".to_owned()), CellKind::Uncalculated)
    }

    fn insert(&mut self, at: Position, data: Data, kind: CellKind) -> Result<()> {
        if let Data::String(text) = &data {
            self.bytes += text.len();
        }
        self.filled.insert(at, (data, kind));
        limits::BYTES.check(self.bytes, self.file)?;
        limits::CELLS.at_most(MOST_CELLS).check(self.filled.len(), self.file)
    }

    /// Repeats a merged cell across its area, in the rows that hold something else. A title that
    /// is merged over the table so stays one cell.
    pub(crate) fn spread(&mut self, Dimensions { start, end }: Dimensions) -> Result<()> {
        let Some((data, _)) = self.filled.get(&start).cloned() else { return Ok(()) };
        let below = self.filled.range((start.0, 0)..).map(|(&at, _)| at);
        let others = below.take_while(|at| at.0 <= end.0).filter(|&at| at != start);
        let mut rows: Vec<u32> = others.map(|at| at.0).collect();
        rows.dedup();
        for at in rows.into_iter().flat_map(|row| (start.1..=end.1).map(move |c| (row, c))) {
            if at != start {
                self.insert(at, data.clone(), CellKind::Repeated)?;
            }
        }
        Ok(())
    }

    pub(crate) fn into_cells(self, title: &str, from_1904: bool) -> Result<Cells> {
        let mut cells = Cells::new(self.file, Origin::Sheet { title: clipped(title), from_1904 });
        // A stopwatch's 25:00:00 is stored as a day early in 1900, so the whole column decides.
        let mut latest: HashMap<u32, f64> = HashMap::new();
        for (&(_, column), (data, _)) in &self.filled {
            if let Data::DateTime(stamp) = data {
                let latest = latest.entry(column).or_default();
                *latest = latest.max(stamp.as_f64());
            }
        }
        let (mut filled, mut count) = (self.filled.into_iter().peekable(), 0);
        while let Some(&((row, _), _)) = filled.peek() {
            let mut texts = Vec::new();
            while let Some(((_, column), (data, kind))) = filled.next_if(|(at, _)| at.0 == row) {
                let is_elapsed = latest.get(&column).is_some_and(|&days| days < 366.0);
                texts.resize(column as usize, (String::new(), CellKind::Written));
                texts.push((spell(&data, is_elapsed), kind));
            }
            count += texts.len();
            limits::CELLS.check(count, self.file).map_err(|error| {
                error.help("clear the cells that lie far to the right of the table")
            })?;
            cells.push(
                row as usize + 1,
                texts.iter().map(|(text, kind)| Cell { text, kind: *kind }),
            );
        }
        Ok(cells)
    }
}

fn spell(data: &Data, is_elapsed: bool) -> String {
    match data {
        Data::DateTime(stamp) if is_elapsed || stamp.is_duration() || stamp.as_f64() < 1.0 => {
            stopwatch(stamp.as_f64() * 86_400.0)
        }
        Data::DateTime(stamp) => date(stamp),
        Data::DurationIso(text) => iso_seconds(text).map_or_else(|| text.clone(), stopwatch),
        _ => data.to_string(),
    }
}

/// To the millisecond: a spreadsheet counts days in a float, so a time is some microseconds off.
fn stopwatch(seconds: f64) -> String {
    let (sign, all) = (if seconds < 0.0 { "-" } else { "" }, (seconds.abs() * 1e3).round() as u64);
    let whole =
        format!("{sign}{}:{:02}:{:02}", all / 3_600_000, all / 60_000 % 60, all / 1000 % 60);
    if all.is_multiple_of(1000) { whole } else { format!("{whole}.{:03}", all % 1000) }
}

/// Of `PT25H30M00S`, as an `.ods` file stores a time.
fn iso_seconds(text: &str) -> Option<f64> {
    let (hours, rest) = text.strip_prefix("PT")?.strip_suffix('S')?.split_once('H')?;
    let (minutes, seconds) = rest.split_once('M')?;
    [hours, minutes, seconds]
        .iter()
        .try_fold(0.0, |sum, part| Some(60.0 * sum + part.parse::<f64>().ok()?))
}

fn date(stamp: &ExcelDateTime) -> String {
    let (year, month, day, hour, minute, second, milli) = stamp.to_ymd_hms_milli();
    let date = format!("{year:04}-{month:02}-{day:02}");
    match (hour, minute, second, milli) {
        (0, 0, 0, 0) => date,
        (.., 0) => format!("{date}T{hour:02}:{minute:02}:{second:02}"),
        _ => format!("{date}T{hour:02}:{minute:02}:{second:02}.{milli:03}"),
    }
}
