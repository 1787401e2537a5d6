//! The spellings of one date, and the order of day and month in a column of them.

use chrono::{NaiveDate, NaiveDateTime, NaiveTime};

use crate::config::DateOrder;

/// English, then where they differ German, French, Spanish, Italian, Portuguese and Dutch.
const MONTHS: [&str; 12] = [
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
];

const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";
const FILLERS: [&str; 11] = ["t", "st", "nd", "rd", "th", "of", "at", "de", "年", "月", "日"];

/// Two-digit years from here on are in the 1900s, as in POSIX.
const PIVOT: u32 = 69;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Stamp {
    day: Day,
    pub clock: Option<NaiveTime>,
    /// Seconds ahead of UTC.
    pub offset: Option<i32>,
    pub short_year: bool,
    /// It names a month, and no day of it.
    pub whole_month: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Day {
    Settled(NaiveDate),
    /// Three numbers, whose order the column decides.
    Open([u32; 3]),
}

#[derive(Clone, Copy)]
enum Token {
    /// One or two digits.
    Short(u32),
    Year(u32),
    Month(u32),
}

impl Stamp {
    pub(crate) fn needs_order(self) -> bool {
        matches!(self.day, Day::Open(_))
    }

    /// `None` if there is no such day in this order.
    pub(crate) fn moment(self, order: DateOrder) -> Option<NaiveDateTime> {
        let date = match (self.day, order) {
            (Day::Settled(date), _) => date,
            (Day::Open([d, m, y]), DateOrder::Day) | (Day::Open([m, d, y]), DateOrder::Month) => {
                date(y, m, d)?
            }
            (Day::Open([y, m, d]), DateOrder::Year) => date(y, m, d)?,
        };
        Some(date.and_time(self.clock.unwrap_or(NaiveTime::MIN)))
    }
}

fn date(year: u32, month: u32, day: u32) -> Option<NaiveDate> {
    let century = match year {
        0..PIVOT => 2000,
        PIVOT..100 => 1900,
        _ => 0,
    };
    NaiveDate::from_ymd_opt((year + century) as i32, month, day)
}

/// The one order under which the most `stamps` are real days, or under which all read alike.
pub(crate) fn order(stamps: impl Iterator<Item = Stamp>) -> Option<DateOrder> {
    let stamps: Vec<Stamp> = stamps.filter(|stamp| stamp.needs_order()).collect();
    let read = |order| stamps.iter().filter_map(|stamp| stamp.moment(order)).collect::<Vec<_>>();
    let span = |days: &[NaiveDateTime]| Some(*days.iter().max()? - *days.iter().min()?);
    let mut readings = [DateOrder::Day, DateOrder::Month, DateOrder::Year].map(|o| (o, read(o)));
    readings.sort_by_key(|(_, days)| std::cmp::Reverse(days.len()));
    let [(order, best), others @ ..] = &readings;
    // 01/03/20 to 31/03/20 could also be one day a year from 2001 to 2031, but is not.
    let rivals = |(other, days): &(DateOrder, Vec<NaiveDateTime>)| {
        let far_fetched = *other == DateOrder::Year && span(days) > span(best);
        days.len() == best.len() && days != best && !far_fetched
    };
    (!others.iter().any(rivals)).then_some(*order)
}

/// A date, perhaps with a time of day and a zone. A month gives its first day.
/// Plain numbers are not dates, but for the likes of 20200301.
pub(crate) fn scan(text: &str) -> Option<Stamp> {
    let (day, clock) = match text.find(':') {
        Some(colon) => text.split_at(text[..colon].trim_end_matches(is_digit).len()),
        None => (text, ""),
    };
    let tokens = tokens(day)?;
    let has_year = tokens.iter().any(|token| matches!(token, Token::Year(_)));
    let is_decimal = || super::number::is_number(day);
    use Token::{Month, Short, Year};
    let day = match tokens[..] {
        [Year(y), Short(m) | Month(m), Short(d)]
        | [Short(d), Month(m), Year(y) | Short(y)]
        | [Month(m), Short(d), Year(y) | Short(y)] => Day::Settled(date(y, m, d)?),
        [Year(y), Short(m) | Month(m)] | [Short(m) | Month(m), Year(y)] if !is_decimal() => {
            Day::Settled(date(y, m, 1)?)
        }
        [Short(a), Short(b), Year(c) | Short(c)] => Day::Open([a, b, c]),
        _ => return None,
    };
    let (clock, offset) = match clock {
        "" => (None, None),
        _ => time_of_day(clock).map(|(clock, offset)| (Some(clock), offset))?,
    };
    Some(Stamp { day, clock, offset, short_year: !has_year, whole_month: tokens.len() == 2 })
}

fn is_digit(c: char) -> bool {
    c.is_ascii_digit()
}

fn tokens(text: &str) -> Option<Vec<Token>> {
    let mut tokens = Vec::new();
    let mut rest = text;
    while let Some(first) = rest.chars().next().filter(|_| tokens.len() <= 3) {
        let run = |keep: fn(char) -> bool| rest.find(|c| !keep(c)).unwrap_or(rest.len());
        let length = run(is_digit).max(run(char::is_alphabetic)).max(first.len_utf8());
        let (piece, after) = rest.split_at(length);
        if is_digit(first) {
            match (piece.len(), piece.parse().ok()?) {
                (1 | 2, number) => tokens.push(Token::Short(number)),
                (4, year @ 1000..) => tokens.push(Token::Year(year)),
                (8, n @ 18_000_000..22_000_000) => {
                    tokens.extend([
                        Token::Year(n / 10_000),
                        Token::Short(n / 100 % 100),
                        Token::Short(n % 100),
                    ]);
                }
                _ => return None,
            }
        } else if first.is_alphabetic() {
            let word = piece.to_lowercase();
            let begins =
                |names: &str| word.len() >= 3 && names.split(' ').any(|n| n.starts_with(&word));
            let months: Vec<u32> = (1..).zip(MONTHS).filter(|m| begins(m.1)).map(|m| m.0).collect();
            match months[..] {
                [month] => tokens.push(Token::Month(month)),
                _ if begins(WEEKDAYS) || FILLERS.contains(&&*word) => {}
                _ => return None,
            }
        } else if !(first.is_whitespace() || "-/.,–".contains(first)) || rest.len() == text.len()
        {
            return None;
        }
        rest = after;
    }
    Some(tokens)
}

/// Such as `18:00`, `6:00:30.5 PM` or `18:00:00+01:00`, with the zone's offset.
pub(crate) fn time_of_day(text: &str) -> Option<(NaiveTime, Option<i32>)> {
    let end = text.find(|c| !is_digit(c) && !":.,".contains(c)).unwrap_or(text.len());
    let (digits, rest) = (text[..end].replace(',', "."), text[end..].trim().to_lowercase());
    let rest = rest.replace('.', "");
    let (half, zone) = match rest.split_at_checked(2) {
        Some((half @ ("am" | "pm"), zone)) => (half, zone),
        _ => ("", &*rest),
    };
    let formats = match half {
        "" => ["%H:%M:%S%.f", "%H:%M"],
        _ => ["%I:%M:%S%.f%p", "%I:%M%p"],
    };
    let clock = format!("{digits}{half}");
    let clock = formats.iter().find_map(|format| NaiveTime::parse_from_str(&clock, format).ok())?;
    let offset = match zone.trim() {
        "" => None,
        "z" | "utc" | "gmt" => Some(0),
        zone => Some(offset(zone.trim_start_matches("utc").trim_start_matches("gmt"))?),
    };
    Some((clock, offset))
}

/// `+01`, `+0100` or `+01:00`, in seconds.
fn offset(zone: &str) -> Option<i32> {
    let digits = zone.strip_prefix(['+', '-'])?.replace(':', "");
    let number = i32::from(digits.parse::<u16>().ok()?);
    let minutes = if digits.len() <= 2 { number * 60 } else { number / 100 * 60 + number % 100 };
    Some(if zone.starts_with('-') { -60 * minutes } else { 60 * minutes })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Option<String> {
        let stamp = scan(text)?;
        Some(stamp.moment(order([stamp].into_iter())?)?.to_string())
    }

    #[test]
    fn the_usual_spellings_name_the_same_day() {
        let spellings = "2020-03-23|2020/3/23|2020.03.23|20200323|23/03/2020|3/23/2020|23.3.2020|\
            3/23/20|23-Mar-20|23 March 2020|23MAR2020|March 23rd, 2020|Mon, 23 Mar 2020|\
            23. März 2020|23 de marzo de 2020|2020年3月23日|2020-03-23T00:00:00.000Z|\
            3/23/2020 12:00:00 AM|2020-03-23 0:00";
        for text in spellings.split('|') {
            assert_eq!(read(text).as_deref(), Some("2020-03-23 00:00:00"), "{text}");
        }
        assert_eq!(read("Mar 2020").as_deref(), Some("2020-03-01 00:00:00"));
        assert_eq!(read("2020-03-23 6:30 p.m.").as_deref(), Some("2020-03-23 18:30:00"));
    }

    #[test]
    fn numbers_and_impossible_days_are_not_dates() {
        for text in
            ["2020", "2020.5", "1.2020", "1e-3", "-2020-03", "2021-02-29", "12:30", "Mar-20", ""]
        {
            assert_eq!(read(text), None, "{text}");
        }
    }

    #[test]
    fn the_order_comes_from_the_whole_column_or_not_at_all() {
        let of = |texts: &[&str]| order(texts.iter().map(|text| scan(text).unwrap()));
        assert_eq!(of(&["01/02/2024", "13/02/2024"]), Some(DateOrder::Day));
        assert_eq!(of(&["01/02/2024", "01/13/2024"]), Some(DateOrder::Month));
        assert_eq!(of(&["01/03/20", "31/03/20"]), Some(DateOrder::Day));
        assert_eq!(of(&["01/02/2024", "02/02/2024"]), None);
        assert_eq!(of(&["20/03/01", "20/03/31"]), None);
    }
}
