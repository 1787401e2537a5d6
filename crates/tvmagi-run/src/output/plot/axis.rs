//! An axis: its range, its scale and its ticks.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use super::{Across, Mark, Series, Upward};

pub(super) type Ticks = Vec<(f64, String)>;

const MOST_VERTICAL_TICKS: usize = 6;

#[derive(Clone, Debug)]
pub(super) struct Axis {
    pub low: f64,
    pub high: f64,
    pub log: bool,
    pub ticks: Ticks,
}

impl Axis {
    /// Spans every sample, with no ticks yet.
    pub(super) fn horizontal(series: &[Series], across: &Across) -> Self {
        let xs = series.iter().flat_map(|series| &series.samples).map(|sample| sample.x);
        if let Across::Names(_, names) = across {
            return Self::spanning((-0.5, names.len().max(1) as f64 - 0.5), false);
        }
        let log = matches!(across, Across::Logarithms(_));
        Self::spanning(padded(extent(xs.map(|x| scaled(x, log))), 0.015), log)
    }

    /// The ends are logarithms if `log` is set.
    fn spanning((low, high): (f64, f64), log: bool) -> Self {
        let natural =
            |end: f64| if log { 10f64.powf(end).clamp(f64::MIN_POSITIVE, f64::MAX) } else { end };
        Self { low: natural(low), high: natural(high), log, ticks: Vec::new() }
    }

    /// About `most` ticks at round numbers.
    pub(super) fn round_ticks(&self, most: usize) -> Ticks {
        (if self.log { log_ticks } else { round_ticks })(self.low, self.high, most)
    }

    /// Spans every line and point, and the bands but for a flare that would flatten the rest.
    pub(super) fn vertical(series: &[Series], upward: Upward) -> Self {
        let samples = |is_band: bool| {
            let spans = |series: &Series| matches!(series.mark, Mark::Band | Mark::Whiskers);
            let chosen =
                series.iter().filter(move |s| s.mark != Mark::Strays && spans(s) == is_band);
            chosen.flat_map(|series| &series.samples)
        };
        let marked = || samples(false).map(|sample| sample.high);
        if upward == Upward::Density {
            // A prior may have a pole, beside which the posterior would vanish.
            let peak = extent(samples(true).map(|sample| sample.high)).1;
            let top = extent(marked()).1.min(2.0 * peak).max(peak);
            return Self { low: 0.0, ..Self::spanning(padded((0.0, top), 0.04), false) };
        }
        let log = needs_log(marked());
        let scaled = |y: f64| scaled(y, log);
        let (lows, highs) =
            (|| samples(true).map(|s| scaled(s.low)), || samples(true).map(|s| scaled(s.high)));
        let bulk = [quantile(lows(), 0.2), quantile(highs(), 0.8)];
        let (floor, ceiling) = padded(extent(marked().map(scaled).chain(bulk)), 3.0);
        let edges = lows().chain(highs()).map(|y| y.clamp(floor, ceiling));
        let axis = Self::spanning(padded(extent(marked().map(scaled).chain(edges)), 0.04), log);
        Self { ticks: axis.round_ticks(MOST_VERTICAL_TICKS), ..axis }
    }

    /// From 0 at the low end to 1 at the high. What lies beyond an end is put on it.
    pub(super) fn fraction(&self, value: f64) -> f64 {
        let scaled = |value: f64| scaled(value, self.log);
        let low = scaled(self.low);
        (scaled(value.clamp(self.low, self.high)) - low) / (scaled(self.high) - low)
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        from + (self.fraction(*value) * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let is_minor = hint.weight().allow_light_points();
        self.ticks.iter().filter(|_| !is_minor).map(|tick| tick.0).collect()
    }

    fn range(&self) -> Range<f64> {
        self.low..self.high
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        self.ticks.iter().find(|tick| tick.0 == *value).map_or(String::new(), |t| t.1.clone())
    }
}

fn scaled(value: f64, log: bool) -> f64 {
    if log { value.log10() } else { value }
}

/// Whether the values are positive, span over two decades, and would crowd a linear axis's foot.
fn needs_log(values: impl Iterator<Item = f64> + Clone) -> bool {
    let (low, high) = extent(values.clone());
    low > 0.0 && high > 100.0 * low && quantile(values, 0.25) < 0.05 * high
}

fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    // The limit keeps the widths of ranges finite.
    let finite = values.filter(|value| value.is_finite()).map(|v| v.clamp(-1e300, 1e300));
    finite.map(|v| (v, v)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((0.0, 1.0))
}

/// NaN if no value is finite.
fn quantile(values: impl Iterator<Item = f64>, share: f64) -> f64 {
    let mut finite: Vec<f64> = values.filter(|value| value.is_finite()).collect();
    if finite.is_empty() {
        return f64::NAN;
    }
    let rank = (share * finite.len() as f64) as usize;
    *finite.select_nth_unstable_by(rank, f64::total_cmp).1
}

/// Wider at each end by `share` of its width, and never of no width.
fn padded((low, high): (f64, f64), share: f64) -> (f64, f64) {
    let size = low.abs().max(high.abs());
    let margin = match high - low {
        _ if size < 1e-290 => 1.0,
        width if width <= 1e-10 * size => 0.1 * size,
        width => share * width,
    };
    (low - margin, high + margin)
}

/// At most `most` multiples of 1, 2 or 5 times a power of ten.
pub(super) fn round_ticks(low: f64, high: f64, most: usize) -> Ticks {
    let finest = ((high - low) / most as f64).log10().floor() as i32;
    let multiples = |step: f64| (low / step).ceil() as i64..(high / step).floor() as i64 + 1;
    let (power, step) = (finest..finest + 3)
        .flat_map(|power| [1.0, 2.0, 5.0].map(|digit| (power, digit * 10f64.powi(power))))
        .find(|&(_, step)| multiples(step).count() <= most)
        .unwrap_or((finest, high - low));
    let values: Vec<f64> = multiples(step).map(|multiple| multiple as f64 * step).collect();
    let size = values.iter().fold(step, |size, value| value.abs().max(size));
    // One exponent for all, so that the labels can be compared at a glance.
    let exponent = match (size.log10() + 1e-9).floor() as i32 {
        -3..=6 => 0,
        exponent => exponent,
    };
    let decimals = (exponent - power).max(0) as usize;
    let label = |value: f64| match exponent {
        _ if value == 0.0 => "0".to_owned(),
        0 => format!("{value:.decimals$}"),
        _ => format!("{:.decimals$}e{exponent}", value / 10f64.powi(exponent)),
    };
    values.into_iter().map(|value| (value, label(value))).collect()
}

/// Powers of ten, with three times each where there is room.
fn log_ticks(low: f64, high: f64, most: usize) -> Ticks {
    let (first, last) = (low.log10().floor() as i32, high.log10().floor() as i32);
    let digits: &[f64] =
        if 2.0 * (high / low).log10() <= most as f64 { &[1.0, 3.0] } else { &[1.0] };
    let stride = ((last - first) as usize).div_ceil(most).max(1) as i32;
    let is_plain = first >= -4 && last <= 5;
    let tick = |digit: f64, power: i32| {
        let value = digit * 10f64.powi(power);
        let decimals = (-power).max(0) as usize;
        (value, if is_plain { format!("{value:.decimals$}") } else { format!("{digit}e{power}") })
    };
    (first..=last)
        .filter(|power| power % stride == 0)
        .flat_map(|power| digits.iter().map(move |&digit| tick(digit, power)))
        .filter(|tick| (low..=high).contains(&tick.0))
        .collect()
}
