//! The spellings of one number.

use tvmagi_graph::model::Censoring;

/// Thousands separators that are never a decimal mark.
const SPACERS: [char; 7] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’', '_'];

const MISSING: [&str; 16] = [
    "", "na", "n/a", "n.a.", "nan", "#n/a", "<na>", "null", "none", "missing", "-", "--", "–", "—",
    ".", "?",
];

/// A value typed as a limit, such as `<0.05`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct DetectionLimit {
    pub side: Censoring,
    pub inclusive: bool,
}

pub(crate) fn is_missing(text: &str) -> bool {
    !text.starts_with(|c: char| c.is_ascii_digit())
        // The CDC writes a capital X.
        && (text == "X" || MISSING.iter().any(|missing| missing.eq_ignore_ascii_case(text)))
}

pub(crate) fn is_number(text: &str) -> bool {
    either_way(split_percent(text).0).is_some()
}

/// With a decimal point if it can be, and else with a decimal comma.
pub(crate) fn either_way(text: &str) -> Option<f64> {
    parse(text, '.').or_else(|| parse(text, ','))
}

/// The text before a closing `%`, and whether there is one.
pub(crate) fn split_percent(text: &str) -> (&str, bool) {
    text.strip_suffix(['%', '％']).map_or((text, false), |number| (number.trim_end(), true))
}

/// R and spreadsheets write whether something is on in words.
pub(crate) fn switch(text: &str) -> Option<f64> {
    let words = [("true", 1.0), ("yes", 1.0), ("false", 0.0), ("no", 0.0)];
    words.iter().find(|(word, _)| word.eq_ignore_ascii_case(text)).map(|&(_, value)| value)
}

pub(crate) fn split_limit(text: &str) -> (Option<DetectionLimit>, &str) {
    use Censoring::{Above, Below};
    let signs =
        [("<=", Below), ("≤", Below), ("<", Below), (">=", Above), ("≥", Above), (">", Above)];
    let found = signs.into_iter().find_map(|(sign, side)| {
        let rest = text.strip_prefix(sign)?.trim_start();
        Some((Some(DetectionLimit { side, inclusive: sign.len() > 1 }), rest))
    });
    found.unwrap_or((None, text))
}

/// The finite number that `text` spells if `decimal` is the decimal mark. The other of `.` and `,`
/// may then group thousands, as may a space or an apostrophe.
pub(crate) fn parse(text: &str, decimal: char) -> Option<f64> {
    if (decimal == '.' || !text.contains('.'))
        && let Ok(number) = text.parse::<f64>()
    {
        return number.is_finite().then_some(number);
    }
    if text.contains(|c| narrow(c) != c) {
        return parse(&text.chars().map(narrow).collect::<String>(), decimal);
    }
    let (sign, digits) = match text.strip_prefix(['-', '−', '–']) {
        Some(digits) => ("-", digits),
        None => ("", text.strip_prefix('+').unwrap_or(text)),
    };
    if !digits.starts_with(|c: char| c.is_ascii_digit() || c == decimal) {
        return None;
    }
    let (whole, rest) = digits.split_at(digits.find([decimal, 'e', 'E']).unwrap_or(digits.len()));
    let other = if decimal == '.' { ',' } else { '.' };
    let groups: Vec<&str> = whole.split(|c| c == other || SPACERS.contains(&c)).collect();
    let grouped = groups.len() > 1;
    if rest.contains(other) || grouped && (!are_thousands(&groups) || rest.contains(['e', 'E'])) {
        return None;
    }
    let plain = format!("{sign}{}{}", groups.concat(), rest.replace(',', ".").replace('−', "-"));
    plain.parse().ok().filter(|number: &f64| number.is_finite())
}

/// East Asian keyboards type full-width twins of the ASCII characters.
fn narrow(c: char) -> char {
    match c {
        '！'..='～' => char::from((u32::from(c) - 0xfee0) as u8),
        _ => c,
    }
}

/// As in 12,345,678, or the Indian 1,23,45,678.
fn are_thousands(groups: &[&str]) -> bool {
    let [first, middle @ .., last] = groups else { return false };
    let all = |length| middle.iter().all(|group| group.len() == length);
    let starts_well = (1..=3).contains(&first.len()) && !first.starts_with('0');
    starts_well && last.len() == 3 && (all(3) || all(2) && first.len() <= 2)
}

/// The mark in a number such as `1.234` or `1,234`, which reads both ways.
pub(crate) fn doubtful_mark(text: &str) -> Option<char> {
    let mark = char::from(*text.as_bytes().get(text.len().checked_sub(4)?)?);
    let both_ways = matches!(mark, '.' | ',') && parse(text, '.').and(parse(text, ',')).is_some();
    both_ways.then_some(mark)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_reads_under_the_marks_that_allow_it() {
        let cases = [
            ("12", Some(12.0), Some(12.0)),
            ("-1.5e-3", Some(-0.0015), None),
            ("−1,5E−3", None, Some(-0.0015)),
            ("1.234", Some(1.234), Some(1234.0)),
            ("0,234", None, Some(0.234)),
            ("1,234,567.5", Some(1_234_567.5), None),
            ("1.234.567,5", None, Some(1_234_567.5)),
            ("1\u{202f}234,5", None, Some(1234.5)),
            ("1'234.5", Some(1234.5), None),
            ("12,34,567", Some(1_234_567.0), None),
            ("１２．５", Some(12.5), None),
            ("+.5", Some(0.5), None),
            ("1,23,4", None, None),
            ("01.02.2024", None, None),
            ("1 2", None, None),
            ("--1", None, None),
            ("inf", None, None),
            ("1e999", None, None),
            ("5%", None, None),
        ];
        for (text, point, comma) in cases {
            assert_eq!((parse(text, '.'), parse(text, ',')), (point, comma), "{text}");
        }
    }
}
