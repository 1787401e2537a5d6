//! Lists of times: when a simulated column is measured, and when an event repeats.

use crate::base::error::Result;
use crate::config::constants::Constants;
use crate::config::node::{Node, Value};
use crate::text::number::to_digits;

const MAX_TIMES: f64 = 1e6;

/// Enough digits for any schedule, and few enough that 3 × 0.1 and 0.3 are one time.
const TIME_DIGITS: usize = 13;

#[derive(Clone, Debug)]
pub(super) struct Schedule {
    /// Ascending, and not empty.
    pub times: Vec<f64>,
    /// `from`, `to` and `every`, for a column's own schedule to fall back on.
    even: [Option<f64>; 3],
}

pub(super) fn tidy(time: f64) -> f64 {
    to_digits(time, TIME_DIGITS)
}

/// A list of times, or `{ from, to, every }`, whose missing keys are those of `usual`.
pub(super) fn read(
    node: &Node,
    usual: Option<&Schedule>,
    constants: &Constants,
) -> Result<Schedule> {
    if !matches!(node.value, Value::Table(_)) {
        let mut times = finite_numbers(node, constants)?;
        times.sort_by(f64::total_cmp);
        return Ok(Schedule { even: [times.first().copied(), times.last().copied(), None], times });
    }
    const KEYS: [&str; 3] = ["from", "to", "every"];
    node.only(&KEYS)?;
    let get = |index: usize| {
        let own = node.read(KEYS[index], |node| finite(node, constants))?;
        own.or(usual.and_then(|usual| usual.even[index])).ok_or_else(|| {
            node.error(format!("`{}` has no `{}`", node.key, KEYS[index]))
                .help("write it like { from = 0, to = 30, every = 1 }, or as a list")
        })
    };
    let (from, to, every) = (get(0)?, get(1)?, get(2)?);
    // Rounding must not cost the last time.
    let steps = ((to - from) / every + 1e-6).floor();
    if every <= 0.0 || !(0.0..MAX_TIMES).contains(&steps) {
        return Err(node
            .error(format!("`{}` cannot run from {from} to {to} in steps of {every}", node.key))
            .help(format!("it must run upwards, through at most {MAX_TIMES} times")));
    }
    let times = (0..=steps as usize).map(|step| tidy(from + step as f64 * every)).collect();
    Ok(Schedule { times, even: [from, to, every].map(Some) })
}

pub(super) fn finite(node: &Node, constants: &Constants) -> Result<f64> {
    match node.number(constants)? {
        number if number.is_finite() => Ok(number),
        _ => Err(node.expected("a finite number").help("write it like 0.5 or \"1/12\"")),
    }
}

/// At least one.
pub(super) fn finite_numbers(node: &Node, constants: &Constants) -> Result<Vec<f64>> {
    if node.items().is_empty() {
        return Err(node.expected("at least one number").help("write it like [0, 1, 2.5]"));
    }
    node.items().iter().map(|item| finite(item, constants)).collect()
}
