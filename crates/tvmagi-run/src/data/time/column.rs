//! Which column, or columns, hold the time.

use std::borrow::Cow;
use std::collections::HashMap;

use crate::base::error::{Error, Result};
use crate::base::location::{listed, quoted};
use crate::config::TableOptions;
use crate::data::spelling::time_names::{Claim, TimeUnit, USUAL, claim, words};
use crate::data::spelling::{date, is_value, names, number, week};
use crate::data::table::Table;

/// How many rows are looked at to tell what a column holds.
const SAMPLED_ROWS: usize = 1000;

/// A column with one of these words in its name counts something other than time.
const NOT_TIME: &str = "id no nr num number n index idx row rownames unnamed obs sample run rep \
    replicate subject patient well temp temperature dose";

pub(crate) struct TimeColumn {
    pub first: usize,
    /// The rest of a date that is spread over columns: a time of day, a month and a day, or a week.
    rest: Vec<usize>,
}

impl TimeColumn {
    /// The one that the config names, or else the one that the table makes clear. The columns in
    /// `taken`, and those named like one of `wanted`, hold something else.
    pub(crate) fn find(
        options: &TableOptions,
        table: &Table,
        wanted: &[&str],
        taken: &[usize],
    ) -> Result<Self> {
        let search = Search::new(table, wanted, taken);
        let found = match &options.time {
            Some(name) => {
                let column = table.column(name)?;
                // `weeks` says that these are a calendar's, which need the year beside them.
                let with_year = options.weeks.and_then(|_| search.with_year());
                let with_year = with_year.filter(|time| time.columns().any(|c| c == column));
                with_year.unwrap_or(Self::single(column))
            }
            None => search.run()?,
        };
        found.columns().try_for_each(|column| table.check_labels(column))?;
        Ok(found)
    }

    fn single(first: usize) -> Self {
        Self { first, rest: Vec::new() }
    }

    pub(crate) fn columns(&self) -> impl Iterator<Item = usize> {
        [self.first].into_iter().chain(self.rest.iter().copied())
    }

    pub(crate) fn text<'t>(&self, table: &'t Table, row: usize) -> Cow<'t, str> {
        if self.rest.is_empty() {
            return table.text(row, self.first).into();
        }
        // pandas writes whole numbers as 2023.0 once a column has a gap.
        let part = |column| table.text(row, column);
        let whole = |text: &'t str| text.strip_suffix(".0").unwrap_or(text);
        let parts: Vec<&str> = self.columns().map(part).map(whole).collect();
        // An empty part must not pass for midnight, or for the first of the month.
        if parts.contains(&"") { Cow::Borrowed("") } else { parts.join(" ").into() }
    }

    pub(crate) fn names<'t>(&self, table: &'t Table) -> Vec<&'t str> {
        self.columns().map(|column| &*table.names()[column]).collect()
    }

    pub(crate) fn label(&self, table: &Table) -> String {
        listed(self.names(table))
    }

    /// The shortest unit that the names give.
    pub(crate) fn unit(&self, table: &Table) -> Option<TimeUnit> {
        self.names(table).into_iter().filter_map(TimeUnit::of_column).min()
    }

    /// An error about the time in `row`.
    pub(crate) fn error(&self, table: &Table, row: usize, fault: &str) -> Error {
        let (text, name) = (quoted(&self.text(table, row)), self.label(table));
        table.cells().error(row, self.first, format!("{text} in the time column {name} {fault}"))
    }
}

struct Search<'a> {
    table: &'a Table,
    wanted: &'a [&'a str],
    /// The columns that the model has no other use for, and that hold numbers or dates.
    free: Vec<usize>,
}

impl<'a> Search<'a> {
    fn new(table: &'a Table, wanted: &'a [&'a str], taken: &[usize]) -> Self {
        let mut search = Self { table, wanted, free: Vec::new() };
        let is_free = |column: &usize| {
            let name = names::without_unit(&table.names()[*column]);
            !taken.contains(column)
                && !wanted.iter().any(|wanted| names::alike(wanted, name))
                && search.sample(*column).any(is_value)
        };
        search.free = (0..table.names().len()).filter(is_free).collect();
        search
    }

    fn run(&self) -> Result<TimeColumn> {
        let dated = self.varying(|column| self.holds_dates(column));
        let named = match self.by_usual_name()? {
            Some((time, "t" | "time")) => return Ok(time),
            // A year alone only repeats what a column of dates says.
            Some((time, "year")) if time.rest.is_empty() && dated.len() == 1 => {
                return Ok(TimeColumn::single(dated[0]));
            }
            Some((time, _)) => Some(time),
            None => self.with_year(),
        };
        let plain = self.varying(|column| claim(self.name(column)) == Claim::Plain);
        if let Some(time) = named {
            // Beside `day`, a column `hours` is the time if it tells the rows of one day apart.
            let finer = plain.into_iter().find(|&other| {
                TimeUnit::of_column(self.name(other)).is_some() && self.tells_apart(other, &time)
            });
            return match finer {
                Some(other) => Err(self.unclear(&[time.first, other])),
                None => Ok(time),
            };
        }
        let mentions = self.varying(|column| claim(self.name(column)) == Claim::Mentions);
        match [plain, dated, mentions].iter().find(|found| !found.is_empty()).map(|f| &f[..]) {
            Some(&[only]) => Ok(TimeColumn::single(only)),
            Some(several) => Err(self.unclear(several)),
            None => self.by_content().map(TimeColumn::single),
        }
    }

    /// With the name that matched.
    fn by_usual_name(&self) -> Result<Option<(TimeColumn, &'static str)>> {
        let table = self.table;
        // A capital `T` is more often a temperature than the time.
        let reserved = [self.wanted, &["T"]].concat();
        let named = |name| match self.wanted.contains(&name) {
            true => Ok(None),
            false => table.find(name, &reserved),
        };
        let mut unfit = None;
        for name in USUAL {
            let Some(column) = named(name)? else { continue };
            let is_clock = |text| date::time_of_day(text).is_some();
            let joined = match name {
                "time" if self.sample(column).any(is_clock) => {
                    named("date")?.map(|first| TimeColumn { first, rest: vec![column] })
                }
                "day" | "year" => self.with_year(),
                _ => None,
            };
            match joined {
                Some(time) => return Ok(Some((time, name))),
                None if self.sample(column).any(is_value) => {
                    return Ok(Some((TimeColumn::single(column), name)));
                }
                None => unfit = unfit.or(Some((TimeColumn::single(column), name))),
            }
        }
        // `day` may hold Monday to Sunday beside the real time. If not, its cells are at fault.
        let has_other = || self.free.iter().any(|&c| claim(self.name(c)) == Claim::Plain);
        Ok(unfit.filter(|_| !has_other()))
    }

    /// A year's column, with those of a month and perhaps a day, or with that of a week.
    fn with_year(&self) -> Option<TimeColumn> {
        let of_unit = |unit| {
            (0..self.table.names().len()).find(|&column| {
                let name = self.name(column);
                claim(name) == Claim::Plain
                    && TimeUnit::of_column(name) == Some(unit)
                    && !self.wanted.contains(&name)
                    // A column of `202352`, or of dates, has its year already.
                    && !self.sample(column).any(|text| week::scan(text).is_some())
                    && !self.holds_dates(column)
            })
        };
        let first = of_unit(TimeUnit::Years)?;
        let rest = match [TimeUnit::Months, TimeUnit::Days, TimeUnit::Weeks].map(of_unit) {
            [Some(month), Some(day), _] => vec![month, day],
            [_, None, Some(week)] => vec![week],
            [Some(month), None, None] => vec![month],
            _ => return None,
        };
        Some(TimeColumn { first, rest })
    }

    /// With no name to go by: the only column that could be the time, if it comes first or rises;
    /// or else the first, if no other rises.
    fn by_content(&self) -> Result<usize> {
        let names = self.table.names();
        let counts_other = |column: usize| {
            words(self.name(column)).iter().any(|word| NOT_TIME.split(' ').any(|not| not == word))
                || self.name(column).is_empty() && self.counts_rows(column)
        };
        let possible = self.varying(|column| !counts_other(column));
        let rising: Vec<usize> = possible.iter().copied().filter(|&c| self.rises(c)).collect();
        let is_first = |column| names[..column].iter().all(String::is_empty);
        let is_doubtful = |column: usize| names[column] == "T";
        match (&possible[..], &rising[..]) {
            (&[only], _) if is_first(only) && !is_doubtful(only) => Ok(only),
            (&[only], [_]) if !is_doubtful(only) || self.free.len() == 1 => Ok(only),
            (_, &[only]) if is_first(only) => Ok(only),
            ([], _) => Err(self
                .table
                .header_error(0, format!("`{}` has no time column", self.table.cells().name))
                .help("add a column called `time` or `date`, or name it with `time` under [data]")),
            _ => Err(self.unclear(&possible)),
        }
    }

    fn unclear(&self, columns: &[usize]) -> Error {
        let names = listed(columns.iter().map(|&column| self.name(column)));
        let file = &self.table.cells().name;
        let message =
            format!("it is unclear which column of `{file}` is the time; it may be {names}");
        let example = self.name(columns[columns.len() - 1]);
        (self.table.header_error(columns[0], message)).help(format!(
            "name it under [data], as in time = {}",
            quoted(example).replace('`', "\"")
        ))
    }

    fn name(&self, column: usize) -> &'a str {
        &self.table.names()[column]
    }

    fn sample(&self, column: usize) -> impl Iterator<Item = &'a str> + Clone + use<'a> {
        let table = self.table;
        table.rows.iter().take(SAMPLED_ROWS).map(move |&row| table.text(row, column))
    }

    /// The free columns that pass `test`, without those that never change unless all are such.
    fn varying(&self, test: impl Fn(usize) -> bool) -> Vec<usize> {
        let changes = |&column: &usize| {
            let mut texts = self.table.rows.iter().map(|&row| self.table.text(row, column));
            let first = texts.find(|text| is_value(text));
            texts.any(|text| Some(text) != first && is_value(text))
        };
        let passed = self.free.iter().copied().filter(|&column| test(column));
        let (varying, constant): (Vec<_>, Vec<_>) = passed.partition(changes);
        if varying.is_empty() && constant.len() == self.free.len() { constant } else { varying }
    }

    /// Or weeks with their years, or stopwatch times.
    fn holds_dates(&self, column: usize) -> bool {
        let counts_weeks = TimeUnit::of_column(self.name(column)) == Some(TimeUnit::Weeks);
        let is_date = |text| {
            !number::is_number(number::split_limit(text).1)
                || counts_weeks && week::scan(text).is_some()
        };
        let mut values = self.sample(column).filter(|text| is_value(text)).peekable();
        values.peek().is_some() && values.all(is_date)
    }

    /// Whether the column only goes up, but for starting again with each series.
    fn rises(&self, column: usize) -> bool {
        let numbers: Vec<f64> = self.sample(column).filter_map(number::either_way).collect();
        let steps = |test: fn(&f64, &f64) -> bool| {
            numbers.array_windows().filter(|[a, b]| test(a, b)).count()
        };
        let restarts = numbers.array_windows().filter(|[a, b]| b < a && *b == numbers[0]).count();
        steps(f64::lt) > 0 && steps(f64::gt) == restarts && steps(f64::lt) >= restarts
    }

    /// As the row names of R and pandas do.
    fn counts_rows(&self, column: usize) -> bool {
        let numbers = self.sample(column).map(|text| text.parse::<usize>().ok());
        let start = numbers.clone().next().flatten().filter(|&start| start <= 1);
        start.is_some_and(|start| numbers.zip(start..).all(|(number, n)| number == Some(n)))
    }

    /// Whether `other` differs between two rows that have one `time`.
    fn tells_apart(&self, other: usize, time: &TimeColumn) -> bool {
        let mut seen = HashMap::new();
        self.table.rows.iter().any(|&row| {
            let (at, text) = (time.text(self.table, row), self.table.text(row, other));
            is_value(&at) && is_value(text) && *seen.entry(at).or_insert(text) != text
        })
    }
}
