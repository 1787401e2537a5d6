//! What a column's name says about time.

use super::names::{unit, without_unit};

/// The names that make a column the time, in order of preference.
pub(crate) const USUAL: [&str; 5] = ["t", "time", "date", "day", "year"];

/// Words for time itself, in the languages whose months are known.
const TIME_WORDS: &str = "time times timepoint timestamp datetime elapsed date dates \
    zeit datum temps tiempo fecha tempo tijd";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum TimeUnit {
    Milliseconds,
    Seconds,
    Minutes,
    Hours,
    Days,
    Weeks,
    Months,
    Years,
}

/// Each unit's spellings. The first is the one that is shown.
const UNITS: [(TimeUnit, &str); 8] = [
    (TimeUnit::Milliseconds, "milliseconds ms msec"),
    (TimeUnit::Seconds, "seconds second secs sec s sekunden"),
    (TimeUnit::Minutes, "minutes minute mins min minuten minutos minuti mm:ss"),
    (TimeUnit::Hours, "hours hour hrs hr h hpi stunden heures horas"),
    (TimeUnit::Days, "days day d dpi tage jours jour días dias día dia giorni giorno"),
    (
        TimeUnit::Weeks,
        "weeks week wk epiweek isoweek mmwrweek yearweek yyyyww kw woche semaine semana settimana",
    ),
    (TimeUnit::Months, "months month yearmonth yyyymm monat mois mes mese"),
    (TimeUnit::Years, "years year yrs yr epiyear jahr année año anno ano"),
];

/// Alone, these may as well be a height, a minimum or a compartment.
const ONLY_AFTER_TIME: [&str; 5] = ["ms", "s", "min", "h", "d"];

/// How strongly a name says that its column is the time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Claim {
    None,
    /// Among other words, as in `sampling_time` and `study day`.
    Mentions,
    /// It says nothing else, as in `hours`, `Time_min` and `elapsed (s)`.
    Plain,
}

impl TimeUnit {
    pub(crate) fn from_word(word: &str) -> Option<Self> {
        let word = word.trim_end_matches('.').to_lowercase();
        UNITS.iter().find(|(_, words)| words.split(' ').any(|w| w == word)).map(|unit| unit.0)
    }

    /// The unit that a time column's name gives: in brackets, or else the shortest among its
    /// words, so that `year_week` counts weeks.
    pub(crate) fn of_column(name: &str) -> Option<Self> {
        let among_words = || words(name).iter().filter_map(|word| Self::from_word(word)).min();
        unit(name).and_then(Self::from_word).or_else(among_words)
    }

    pub(crate) fn name(self) -> &'static str {
        let spellings = UNITS.iter().find(|unit| unit.0 == self).map_or("", |unit| unit.1);
        spellings.split(' ').next().unwrap_or_default()
    }

    /// `None` for those that a stopwatch does not count in.
    pub(crate) fn seconds(self) -> Option<f64> {
        match self {
            Self::Milliseconds => Some(1e-3),
            Self::Seconds => Some(1.0),
            Self::Minutes => Some(60.0),
            Self::Hours => Some(3600.0),
            Self::Days => Some(86_400.0),
            Self::Weeks | Self::Months | Self::Years => None,
        }
    }
}

pub(crate) fn claim(name: &str) -> Claim {
    let words = words(name);
    let is_time = |word: &String| TIME_WORDS.split(' ').any(|known| known == word);
    let is_unit = |word: &String| TimeUnit::from_word(word).is_some();
    let is_clear =
        |word: &String| is_time(word) || is_unit(word) && !ONLY_AFTER_TIME.contains(&&**word);
    // `T (h)` and `t_min` are times, though `T` and `min` need not be.
    let t_with_unit =
        words.first().is_some_and(|w| w == "t") && TimeUnit::of_column(name).is_some();
    let is_filler = |word: &String| ["t", "in", "mmwr", "iso", "epi"].contains(&&**word);
    if !(t_with_unit || words.iter().any(is_clear)) || words.iter().any(|word| word == "per") {
        Claim::None
    } else if words.iter().all(|word| is_time(word) || is_unit(word) || is_filler(word)) {
        Claim::Plain
    } else if name.contains('/') {
        Claim::None
    } else {
        Claim::Mentions
    }
}

/// The words of a name, in lower case and without its unit: `MMWRweek` is one, `studyDay` two.
pub(crate) fn words(name: &str) -> Vec<String> {
    let (mut spaced, mut after_lower) = (String::new(), false);
    for c in without_unit(name).chars() {
        if c.is_uppercase() && after_lower {
            spaced.push(' ');
        }
        after_lower = c.is_lowercase();
        spaced.extend(c.to_lowercase());
    }
    spaced.split(|c: char| !c.is_alphanumeric()).filter(|w| !w.is_empty()).map(Into::into).collect()
}
