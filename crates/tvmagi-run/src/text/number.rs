//! Numbers as text: exact for programs, rounded for people.

/// The shortest text that reads back as the same number.
pub(crate) fn exact(value: f64) -> String {
    if value == 0.0 || (1e-5..1e16).contains(&value.abs()) {
        format!("{value}")
    } else {
        format!("{value:e}")
    }
}

/// To ten significant digits, which hides rounding but keeps a Unix time whole.
pub(crate) fn figure(value: f64) -> String {
    trimmed(value, 10)
}

/// To so many significant digits, without trailing zeros.
pub(crate) fn trimmed(value: f64, digits: usize) -> String {
    exact(to_digits(value, digits))
}

/// The nearest number that has so many significant digits.
pub(crate) fn to_digits(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

/// To three significant digits.
pub(crate) fn rounded(value: f64) -> String {
    significant(value, 3)
}

/// To three significant digits, or to as many as show the first two of `spread`.
pub(crate) fn rounded_within(value: f64, spread: f64) -> String {
    let needed = (value.abs().log10().floor() - spread.log10().floor()) + 2.0;
    significant(value, if needed.is_finite() { needed.clamp(3.0, 9.0) as i32 } else { 3 })
}

fn significant(value: f64, digits: i32) -> String {
    let scientific = format!("{value:.*e}", digits as usize - 1);
    match scientific.split_once('e').and_then(|(_, exponent)| exponent.parse::<i32>().ok()) {
        _ if value == 0.0 => "0".to_owned(),
        Some(exponent @ -4..=5) => format!("{value:.*}", (digits - 1 - exponent).max(0) as usize),
        _ => scientific,
    }
}

/// Such as `1 chain` or `8 chains`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Such as `a`, `a and b` or `a, b and c`. Past five, the rest are counted.
pub(crate) fn listed(items: impl IntoIterator<Item = String>) -> String {
    const NAMED: usize = 5;
    let mut items: Vec<String> = items.into_iter().collect();
    let last = match items.len() {
        0 | 1 => return items.concat(),
        ..=NAMED => items.remove(items.len() - 1),
        _ => format!("{} more", items.split_off(NAMED - 1).len()),
    };
    format!("{} and {last}", items.join(", "))
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn exact_text_is_short_and_reads_back() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for value in (0..5000).map(|_| f64::from_bits(rng.next_u64())).filter(|v| v.is_finite()) {
            let text = exact(value);
            assert_eq!(text.parse(), Ok(value));
            assert!(text.len() <= 24, "{text}");
        }
        assert_eq!([3.0, 0.1, 1e-9].map(exact), ["3", "0.1", "1e-9"]);
    }

    #[test]
    fn rounding_keeps_the_digits_that_matter() {
        let shown = [0.0, 0.99996, 0.012345, -1234.6, 5.99e7, 2.5e-9, f64::NAN].map(rounded);
        assert_eq!(shown, ["0", "1.00", "0.0123", "-1235", "5.99e7", "2.50e-9", "NaN"]);
        assert_eq!(rounded_within(1.000_423_7, 0.000_31), "1.00042");
        assert_eq!(rounded_within(0.25, 0.0), "0.250");
    }
}
