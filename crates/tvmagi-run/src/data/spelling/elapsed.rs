//! Times that are counted as on a stopwatch.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Elapsed {
    /// As if the first of two parts were hours.
    seconds: f64,
    /// Written as `1:30`, which may as well be minutes and seconds.
    two_parts: bool,
}

/// Such as `0:15`, `36:15:00.5`, `-0:30:00` and `1 day, 12:15:00`.
pub(crate) fn scan(text: &str) -> Option<Elapsed> {
    let (front, rest) = text.split_once(':')?;
    let digits = |text: &str| {
        let whole = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
        text.parse::<f64>().ok().filter(|number| whole && number.is_finite())
    };
    let under_sixty = |text: &str| {
        let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, "0"));
        digits(whole).and(digits(fraction)).filter(|_| whole.len() == 2)?;
        format!("{whole}.{fraction}").parse::<f64>().ok().filter(|&number| number < 60.0)
    };
    let (sign, days, hours) = match front.split_once("day") {
        // Python writes half an hour before zero as `-1 day, 23:30:00`.
        Some((days, hours)) => {
            (1.0, days.trim().parse::<i32>().ok()?, hours.trim_start_matches(['s', ',', ' ', '+']))
        }
        None => front.strip_prefix('-').map_or((1.0, 0, front), |hours| (-1.0, 0, hours)),
    };
    let (minutes, seconds) = rest.split_once(':').unwrap_or((rest, "00"));
    let minutes = 60.0 * (24.0 * f64::from(days) + digits(hours)?) + under_sixty(minutes)?;
    let seconds = sign * (60.0 * minutes + under_sixty(seconds)?);
    Some(Elapsed { seconds, two_parts: !rest.contains(':') && !front.contains("day") })
}

impl Elapsed {
    /// In a unit that is `unit` seconds long. Under a unit shorter than an hour, `1:30` is
    /// minutes and seconds.
    pub(crate) fn counted_in(self, unit: f64) -> f64 {
        let parts = if self.two_parts && unit < 3600.0 { 60.0 } else { 1.0 };
        self.seconds / (unit * parts)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_gives_its_hours() {
        let cases = [
            ("0:15:00", 0.25),
            ("36:30", 36.5),
            ("0:00:04,5", 0.00125),
            ("-0:30:00", -0.5),
            ("1 day, 12:30:00", 36.5),
            ("2 days 00:00:00", 48.0),
            ("-1 day, 23:30:00", -0.5),
        ];
        for (text, hours) in cases {
            assert_eq!(scan(text).map(|time| time.counted_in(3600.0)), Some(hours), "{text}");
        }
        assert_eq!(scan("1:30").unwrap().counted_in(60.0), 1.5);
        assert_eq!(scan("1:30:00").unwrap().counted_in(60.0), 90.0);
        for text in ["1:60", "1:5", "1:100", "6:30 PM", "a:30", ":30", "1:30:", "1:00:00:00"] {
            assert_eq!(scan(text), None, "{text}");
        }
    }
}
