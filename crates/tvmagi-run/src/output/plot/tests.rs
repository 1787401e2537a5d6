use chrono::NaiveDate;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::axis::{Axis, Ticks, round_ticks};
use super::dates::date_ticks;
use super::thin::{keep_apart, keep_extremes};
use super::*;

fn labels(ticks: &Ticks) -> String {
    ticks.iter().map(|tick| &*tick.1).collect::<Vec<_>>().join("|")
}

fn line(values: impl IntoIterator<Item = f64>) -> Series {
    Series::line(Colour::ESTIMATE, (0..).map(f64::from).zip(values))
}

fn calendar() -> Calendar {
    Calendar { origin: NaiveDate::from_ymd_opt(2020, 2, 24).unwrap().into() }
}

#[test]
fn ticks_are_round_at_any_scale() {
    assert_eq!(labels(&round_ticks(-0.3, 31.3, 8)), "0|5|10|15|20|25|30");
    assert_eq!(labels(&round_ticks(0.09, 0.31, 6)), "0.10|0.15|0.20|0.25|0.30");
    assert_eq!(labels(&round_ticks(-1e-19, 3.2e-18, 5)), "0|1e-18|2e-18|3e-18");
    assert_eq!(labels(&round_ticks(5.985e7, 6.001e7, 3)), "5.99e7|6.00e7");
}

#[test]
fn dates_tick_on_hours_mondays_months_and_years() {
    for (days, expected, title) in [
        (1.0, "24 Feb|06:00|12:00|18:00|25 Feb", "24 Feb 2020 to 25 Feb 2020"),
        (30.0, "24 Feb|2 Mar|9 Mar|16 Mar|23 Mar", "2020"),
        (300.0, "Mar 2020|May 2020|Jul 2020|Sep 2020|Nov 2020", "date"),
        (1780.0, "2021|2022|2023|2024|2025", "date"),
    ] {
        let (ticks, found) = date_ticks(calendar(), 0.0, days, 5);
        assert_eq!((&*labels(&ticks), &*found), (expected, title));
    }
}

#[test]
fn only_positive_values_over_decades_get_a_log_axis() {
    let axis = |series| Axis::vertical(&[series], Upward::Values);
    let growth = axis(line((0..=40).map(|i| 10f64.powf(f64::from(i) / 10.0))));
    assert!(growth.log);
    assert_eq!(labels(&growth.ticks), "1|10|100|1000|10000");
    assert!(!axis(line((1..1000).map(f64::from))).log);
    assert!(!axis(line([0.0, 1.0, 2.0, 1e4])).log);
}

#[test]
fn a_flaring_band_does_not_flatten_the_line() {
    let spans = (0..50).map(|i| (f64::from(i), 0.5, if i < 48 { 2.5 } else { 1e9 }));
    let series = [Series::band(Colour::ESTIMATE, spans), line([1.0, 2.0])];
    let axis = Axis::vertical(&series, Upward::Values);
    assert!(axis.low < 0.5 && (2.5..10.0).contains(&axis.high), "{axis:?}");
}

#[test]
fn a_prior_s_pole_does_not_flatten_the_posterior() {
    let series =
        [Series::band(Colour::ESTIMATE, [(0.0, 0.0, 1.0), (1.0, 0.0, 3.0)]), line([1e6, 1.0])];
    let axis = Axis::vertical(&series, Upward::Density);
    assert!(axis.low == 0.0 && (3.0..7.0).contains(&axis.high), "{axis:?}");
}

#[test]
fn thinning_keeps_spikes_gaps_and_outliers() {
    let mut samples = line((0..20_000).map(|i| f64::from(i % 7) / 70.0 + 0.4)).samples;
    for (index, y) in [(777, 1.0), (9_001, 0.9), (12_345, 0.0), (15_000, f64::NAN)] {
        (samples[index].low, samples[index].high) = (y, y);
    }
    let curve = keep_extremes(&samples, 100);
    let cloud = keep_apart(&samples, 200, |s| (s.x / 20_000.0, s.high));
    assert!(curve.len() <= 205 && cloud.len() <= 200);
    assert!(curve.is_sorted_by(|a, b| a.x < b.x) && curve.iter().any(Sample::is_gap));
    for index in [0, 777, 9_001, 12_345, 19_999] {
        assert!(curve.contains(&samples[index]) && cloud.contains(&samples[index]), "{index}");
    }
}

#[test]
fn any_numbers_give_a_picture_inside_the_frame() {
    let odd = [0.0, 1.0, -1.0, 1e-310, 1e-20, 1e17, f64::MAX, f64::MIN, f64::INFINITY, f64::NAN];
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    for round in 0..300 {
        let count = rng.random_range(0..4);
        let mut pick = || odd[rng.random_range(0..odd.len())];
        let mut spans: Vec<_> = (0..count).map(|_| (pick(), pick(), pick())).collect();
        spans.sort_by(|a, b| a.0.total_cmp(&b.0));
        let plot = Plot::over_time("odd", (round % 2 == 0).then(calendar))
            .with(Series::points(Colour::DATA, spans.iter().map(|s| (s.0, s.2))))
            .with(Series::band(Colour::ESTIMATE, spans.clone()));
        let svg = plot.svg(Shape::Narrow, Plot::FULL_DETAIL).unwrap();
        let outside = ["NaN", "inf", "x=\"-", ",-"].iter().any(|sign| svg.contains(sign));
        assert!(!outside && svg.ends_with("</svg>\n"), "{spans:?}\n{svg}");
    }
}

#[test]
fn names_stay_text() {
    let name = "<script>&\u{1}\"";
    let svg =
        Plot::new(name, name).with(line([1.0, 2.0]).label(name)).svg(Shape::Wide, 100).unwrap();
    assert_eq!(svg.matches("&lt;script&gt;&amp; &quot;").count(), 4);
}
