//! Weeks that are named by a year and a number.

use chrono::{Datelike, NaiveDate, TimeDelta};

use crate::config::WeekSystem;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Week {
    pub year: i32,
    pub number: u32,
    /// Written with a `W`, so it cannot be a month or a plain number.
    pub marked: bool,
}

/// Such as `2023-W52`, `2023 week 52`, `W52 2023`, `2023-52` and `202352`.
pub(crate) fn scan(text: &str) -> Option<Week> {
    let is_digit = |c: char| c.is_ascii_digit();
    let mut numbers = text.split(|c| !is_digit(c)).filter(|run| !run.is_empty());
    let (year, number) = match (numbers.next()?, numbers.next(), numbers.next()) {
        (both, None, _) if both.len() == 6 && text.len() == 6 => both.split_at(4),
        (year, Some(number), None) if year.len() == 4 => (year, number),
        (number, Some(year), None) if year.len() == 4 => (year, number),
        _ => return None,
    };
    let rest = text.replace(|c| is_digit(c) || " -/_".contains(c), "").to_lowercase();
    let marked = ["w", "wk", "week", "kw", "ew"].contains(&&*rest);
    let week = Week { year: year.parse().ok()?, number: number.parse().ok()?, marked };
    let plausible = (1800..2200).contains(&week.year) && (1..=53).contains(&week.number);
    let plain = rest.is_empty() && text.starts_with(year);
    (plausible && number.len() <= 2 && (marked || plain)).then_some(week)
}

impl Week {
    /// `None` if the year has no such week. In both systems, week 1 is that of January 4.
    pub(crate) fn first_day(self, system: WeekSystem) -> Option<NaiveDate> {
        let year_start = |year| {
            let anchor = NaiveDate::from_ymd_opt(year, 1, 4)?;
            let into_week = match system {
                WeekSystem::Iso => anchor.weekday().num_days_from_monday(),
                WeekSystem::Mmwr => anchor.weekday().num_days_from_sunday(),
            };
            Some(anchor - TimeDelta::days(into_week.into()))
        };
        let day = year_start(self.year)? + TimeDelta::weeks(i64::from(self.number) - 1);
        (day < year_start(self.year + 1)?).then_some(day)
    }

    /// The first day of the month, if the number is taken for one.
    pub(crate) fn as_month(self) -> Option<NaiveDate> {
        NaiveDate::from_ymd_opt(self.year, self.number, 1).filter(|_| !self.marked)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn iso_weeks_agree_with_the_calendar_library() {
        for (year, number) in (1990..2040).flat_map(|year| (1..=53).map(move |n| (year, n))) {
            assert_eq!(
                Week { year, number, marked: true }.first_day(WeekSystem::Iso),
                NaiveDate::from_isoywd_opt(year, number, chrono::Weekday::Mon)
            );
        }
    }

    #[test]
    fn mmwr_years_have_a_week_53_of_their_own() {
        let start = |text: &str| scan(text).unwrap().first_day(WeekSystem::Mmwr);
        let long: Vec<i32> = (2000..2027).filter(|y| start(&format!("{y}53")).is_some()).collect();
        assert_eq!(long, [2003, 2008, 2014, 2020, 2025]);
        assert_eq!(start("2020-W53"), NaiveDate::from_ymd_opt(2020, 12, 27));
        assert_eq!(start("week 1 2015"), NaiveDate::from_ymd_opt(2015, 1, 4));
    }

    #[test]
    fn other_numbers_are_not_weeks() {
        for text in ["2023.52", "202354", "202300", "12-2023", "-202301", "2023-01-05", "999901"] {
            assert_eq!(scan(text), None, "{text}");
        }
    }
}
