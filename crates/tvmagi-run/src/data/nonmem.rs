//! NONMEM's layout, in which a row is a measurement, a dose, or neither.

use tvmagi_graph::model::Censoring;

use super::spelling::names;
use super::table::Table;
use super::time::Timed;
use crate::base::error::Result;
use crate::config::{MAX_EVENTS, TableOptions};

/// Columns whose meaning is not supported, each with the way around it.
const UNSUPPORTED: [(&str, &str); 7] = [
    ("SS", "a dose at steady state is not supported: give the earlier doses with ADDL and II"),
    ("BLQ", "write such a value as a limit, like <0.05, or mark it in a column CENS"),
    ("BQL", "write such a value as a limit, like <0.05, or mark it in a column CENS"),
    ("LIMIT", "a second limit is not supported: remove the column"),
    ("L2", "errors that are shared between rows are not supported: remove the column"),
    ("CONT", "a record that goes on over several rows is not supported: join them"),
    ("CALL", "it has no meaning here: remove the column"),
];

/// The columns that the table has of it. In any other layout, all are `None`.
#[derive(Default)]
pub(crate) struct Nonmem {
    pub id: Option<usize>,
    pub amount: Option<usize>,
    pub compartment: Option<usize>,
    /// `DVID`, which says what a row's `DV` measures.
    pub kind: Option<usize>,
    pub measured: Option<usize>,
    evid: Option<usize>,
    mdv: Option<usize>,
    rate: Option<usize>,
    duration: Option<usize>,
    additional: Option<usize>,
    interval: Option<usize>,
    censored: Option<usize>,
    /// A first column `C`, in which a `C` marks a row to be left out.
    comment: Option<usize>,
    unsupported: Vec<(usize, &'static str)>,
}

/// How a row's amount is given. Its times are in the model's units.
#[derive(Clone, Copy, Default)]
pub(crate) struct Regimen {
    /// Of an infusion.
    pub duration: Option<f64>,
    /// How many more doses follow.
    pub additional: usize,
    pub interval: f64,
}

/// One row, for reading its cells.
#[derive(Clone, Copy)]
pub(crate) struct Record<'a> {
    columns: &'a Nonmem,
    table: &'a Table,
    options: &'a TableOptions,
    row: usize,
}

impl Nonmem {
    /// `events` are the columns that events read. Those in `claimed` have another meaning in the
    /// model, as a `rate` may.
    pub(crate) fn find(table: &Table, events: &[usize], claimed: &[usize]) -> Self {
        let named = |name: &str| names::matches(name, table.names(), &[]).first().copied();
        let free = |name: &str| named(name).filter(|c| !claimed.contains(c) && !events.contains(c));
        let (evid, mdv, amount, measured) =
            (named("EVID"), named("MDV"), named("AMT"), named("DV"));
        let has_doses = amount.is_some_and(|c| measured.is_some() || events.contains(&c));
        if !has_doses && evid.or(mdv).or(free("ADDL")).is_none() {
            return Self::default();
        }
        let unsupported = UNSUPPORTED.iter().filter_map(|&(name, cure)| Some((free(name)?, cure)));
        Self {
            id: named("ID"),
            amount: amount.or(events.first().copied()),
            compartment: named("CMT"),
            kind: named("DVID"),
            measured,
            evid,
            mdv,
            rate: free("RATE"),
            duration: free("DUR").or(free("TINF")),
            additional: free("ADDL"),
            interval: free("II"),
            censored: free("CENS"),
            comment: free("C").filter(|&column| column == 0),
            unsupported: unsupported.collect(),
        }
    }

    /// Those that bear on every fit of the table.
    pub(crate) fn columns(&self) -> impl Iterator<Item = usize> {
        let Self { amount, compartment, evid, mdv, rate, duration, additional, interval, .. } =
            *self;
        [amount, compartment, evid, mdv, rate, duration, additional, interval, self.censored]
            .into_iter()
            .flatten()
            .chain(self.unsupported.iter().map(|&(column, _)| column))
    }

    pub(crate) fn record<'a>(
        &'a self,
        table: &'a Table,
        options: &'a TableOptions,
        row: usize,
    ) -> Record<'a> {
        Record { columns: self, table, options, row }
    }

    /// Refuses what is not supported in the rows of one experiment, which are in order of time.
    pub(crate) fn check(
        &self,
        table: &Table,
        options: &TableOptions,
        rows: &[Timed],
    ) -> Result<()> {
        let is_first = |timed: &Timed| timed.row == rows[0].row;
        rows.iter()
            .try_for_each(|timed| self.record(table, options, timed.row).check(is_first(timed)))
    }
}

impl Record<'_> {
    /// A cell that is neither empty nor zero, with its column.
    fn given(self, column: Option<usize>) -> Result<Option<(usize, f64)>> {
        let Some(column) = column else { return Ok(None) };
        let value = self.table.value(self.row, column, self.options)?;
        Ok(value.filter(|&value| value != 0.0).map(|value| (column, value)))
    }

    fn refuse<T>(self, column: usize, fault: &str, cure: &str) -> Result<T> {
        Err(self.table.cell_error(self.row, column, fault).help(cure))
    }

    pub(crate) fn amount(self) -> Result<Option<f64>> {
        Ok(self.given(self.columns.amount)?.map(|(_, amount)| amount))
    }

    /// With no `EVID` to say so, a dose's row is one only if its `DV` is more than a placeholder.
    pub(crate) fn is_measurement(self) -> Result<bool> {
        let Nonmem { evid, mdv, measured, .. } = *self.columns;
        if self.given(evid)?.or(self.given(mdv)?).is_some() {
            return Ok(false);
        }
        let is_zero =
            |column| matches!(self.table.value(self.row, column, self.options), Ok(Some(0.0)));
        Ok(!(measured.is_some_and(is_zero) && self.amount()?.is_some()))
    }

    /// From `CENS`, as Monolix and nlmixr write it: the value is then the limit.
    pub(crate) fn censoring(self) -> Result<Option<Censoring>> {
        match self.given(self.columns.censored)? {
            None => Ok(None),
            Some((_, 1.0)) => Ok(Some(Censoring::Below)),
            Some((_, -1.0)) => Ok(Some(Censoring::Above)),
            Some((column, _)) => self.refuse(
                column,
                "is no kind of censoring",
                "write 1 for a value under the limit, -1 for one over it, and else 0",
            ),
        }
    }

    pub(crate) fn regimen(self, amount: f64) -> Result<Regimen> {
        let columns = self.columns;
        let duration = match (self.given(columns.rate)?, self.given(columns.duration)?) {
            (Some((column, ..0.0)), _) | (None, Some((column, ..0.0))) => {
                let fault = "asks for an estimated rate or duration, which is not supported";
                return self.refuse(
                    column,
                    fault,
                    "give the rate itself, as an amount per unit of time",
                );
            }
            (Some((column, _)), _) if amount < 0.0 => {
                return self.refuse(column, "is the rate of a negative amount", "mend the amount");
            }
            (Some((_, rate)), _) => Some(amount / rate),
            (None, duration) => duration.map(|(_, duration)| duration),
        };
        let Some((column, count)) = self.given(columns.additional)? else {
            return Ok(Regimen { duration, ..Regimen::default() });
        };
        if count < 0.0 || count.fract() != 0.0 {
            return self.refuse(
                column,
                "is not a number of doses",
                "give a whole number, zero or more",
            );
        } else if count >= MAX_EVENTS as f64 {
            let fault = format!("is past the limit of {MAX_EVENTS} events in an experiment");
            return self.refuse(column, &fault, "give only the doses up to the last measurement");
        }
        match self.given(columns.interval)? {
            Some((_, interval @ 0.0..)) => {
                Ok(Regimen { duration, additional: count as usize, interval })
            }
            _ => self.refuse(
                column,
                "needs the time between the doses",
                "give II a number above zero",
            ),
        }
    }

    fn check(self, is_first: bool) -> Result<()> {
        let columns = self.columns;
        if let Some(column) = columns.comment.filter(|&c| self.table.text(self.row, c) == "C") {
            let cure = "start the line with # to leave it out, or keep the others with where = { C = \".\" }";
            return self.refuse(column, "marks a row that NONMEM would ignore", cure);
        }
        for &(column, cure) in &columns.unsupported {
            // Only SS bears on a row that is no measurement.
            let counts =
                names::alike(&self.table.names()[column], "SS") || self.is_measurement()?;
            if counts && self.given(Some(column))?.is_some() {
                return self.refuse(column, "cannot be honoured", cure);
            }
        }
        let Some(column) = columns.evid else { return self.check_rate_has_amount() };
        let evid = self.table.value(self.row, column, self.options)?;
        match evid {
            Some(0.0 | 2.0 | 3.0) if self.amount()?.is_some() => self.refuse(
                column,
                "is no dose, but its row has an amount",
                "set EVID to 1, or empty the amount",
            ),
            None | Some(0.0 | 1.0 | 2.0) => self.check_rate_has_amount(),
            // At an experiment's first row there is nothing yet to reset.
            Some(3.0 | 4.0) if is_first => self.check_rate_has_amount(),
            Some(3.0 | 4.0) => self.refuse(
                column,
                "resets the system, which is not supported",
                "number the occasions in a column, and list it too under `group` in [data]",
            ),
            Some(_) => self.refuse(
                column,
                "is not supported",
                "write 0 for a measurement, 1 for a dose and 2 for neither",
            ),
        }
    }

    /// A dose's row with a rate and no amount would give nothing.
    fn check_rate_has_amount(self) -> Result<()> {
        let is_dose = matches!(self.given(self.columns.evid)?, Some((_, 1.0 | 4.0)));
        match self.given(self.columns.rate.filter(|_| is_dose))? {
            Some((column, _)) if self.amount()?.is_none() => {
                self.refuse(column, "is a rate with no amount", "give the whole amount in AMT")
            }
            _ => Ok(()),
        }
    }
}
