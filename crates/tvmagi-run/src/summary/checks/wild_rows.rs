//! Rows that lie far from the rest, such as the day on which a backlog was reported.

use puruspe::betai;

use super::series::Series;
use crate::base::warning::{Concern, Warning};
use crate::outcome::{Column, Row};
use crate::text::number::{counted, listed, rounded, trimmed};

/// Where more than one row in this many is far off, the fault is in the model.
const RAREST: usize = 15;
/// The others must be this many to say what is usual.
const FEWEST_OTHERS: usize = 8;
/// A row within this many standard deviations of its own noise steers nothing.
const LEAST_SCORE: f64 = 3.0;
/// This many outliers in succession are more than a holiday explains.
const LEAST_STRETCH: usize = 5;

/// Without `outliers`: the rows that steer the fit.
pub(super) fn find(series: &Series) -> Option<Warning> {
    if series.spec.outliers {
        return None;
    }
    let scored = |part| {
        series.rows_of(part).map(move |(row, law)| (law.score(row.observed).abs(), part, row))
    };
    let mut rows: Vec<(f64, &Column, &Row)> = series.parts.iter().flat_map(scored).collect();
    rows.sort_by(|a, b| b.0.total_cmp(&a.0));
    let scores: Vec<f64> = rows.iter().map(|row| row.0).collect();
    // A wild row inflates an estimated noise. Counts and a given noise have a scale of their own.
    let least_scale =
        if series.noise_is_free() && !series.spec.noise.is_count() { 0.0 } else { 1.0 };
    let count = how_many(&scores, least_scale, series.level())?;
    let is_late_and_low = |&(_, part, row): &(f64, &Column, &Row)| {
        row.observed < row.fitted
            && part.rows.iter().rev().take(count).any(|last| last.time == row.time)
    };
    let cure = match series.spec.over.is_some() && rows[..count].iter().all(is_late_and_low) {
        true => {
            "If the last rows are not complete yet, give their shares with `scale`, or leave \
                 them out with `to` under [data]"
        }
        false => "Correct the table, or give the column `outliers = true`",
    };
    let message = format!(
        "`{}` has {} far from the rest, which may steer the fit: {}. {cure}",
        series.spec.column,
        counted(count, "row"),
        listed(rows[..count].iter().map(|&(_, part, row)| described(series, part, row))),
    );
    Some(Warning::new(Concern::Misfit, message))
}

/// With `outliers`: the rows that were kept from steering the fit.
pub(super) fn set_aside(series: &Series) -> Option<Warning> {
    if let Some(warning) = series.parts.iter().find_map(|part| lost_stretch(series, part)) {
        return Some(warning);
    }
    let of_part = |part: &Column| -> Vec<String> {
        part.rows
            .iter()
            .filter(|row| row.is_outlier)
            .map(|row| described(series, part, row))
            .collect()
    };
    let rows: Vec<String> = series.parts.iter().flat_map(of_part).collect();
    (!rows.is_empty()).then(|| {
        let (name, count) = (&series.spec.column, counted(rows.len(), "outlier"));
        let message =
            format!("`{name}` has {count}, which did not steer the fit: {}", listed(rows));
        Warning::new(Concern::Outliers, message)
    })
}

/// Outliers that follow each other on one side are no slips: the fit has given them up.
fn lost_stretch(series: &Series, part: &Column) -> Option<Warning> {
    let side = |row: &Row| row.is_outlier.then_some(row.observed > row.fitted);
    let runs = part.rows.chunk_by(|a, b| side(a) == side(b)).filter(|run| run[0].is_outlier);
    let run = runs.max_by_key(|run| run.len()).filter(|run| run.len() >= LEAST_STRETCH)?;
    let message = format!(
        "the fit does not follow `{}` from {} to {}: it sets {} rows in succession aside as \
         outliers. Unless they are all wrong, the equations cannot reach them, or the search missed \
         a better fit; check the constants, let a parameter vary, or try other guesses",
        series.spec.column,
        series.problem.when(run[0].time),
        series.place(part, &run[run.len() - 1]),
        run.len(),
    );
    Some(Warning::new(Concern::Misfit, message))
}

fn described(series: &Series, part: &Column, row: &Row) -> String {
    let (observed, fitted) = (trimmed(row.observed, 7), rounded(row.fitted));
    format!("{} ({observed}, where the fit has {fitted})", series.place(part, row))
}

/// How many of the descending `scores` stand out from those after them, if any do.
///
/// Each is tested against the smaller ones alone, as in Rosner's test, so that two wild rows do
/// not hide each other.
fn how_many(scores: &[f64], least_scale: f64, level: f64) -> Option<usize> {
    let most = scores.len().div_ceil(RAREST).min(scores.len().checked_sub(FEWEST_OTHERS)?);
    let mut squares: f64 = scores[most..].iter().map(|score| score * score).sum();
    (1..=most).rev().find(|&count| {
        let (score, others) = (scores[count - 1], (scores.len() - count) as f64);
        let t = score / (squares / others).sqrt().max(least_scale);
        squares += score * score;
        let chance = || betai(0.5 * others, 0.5, others / (others + t * t));
        score > LEAST_SCORE && chance() * (scores.len() as f64) < level
    })
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn two_wild_rows_are_both_found_and_normal_ones_seldom() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut found = |wild: &[f64]| {
            let usual = (0..60).map(|_| rng.sample::<f64, _>(StandardNormal).abs());
            let mut scores: Vec<f64> = usual.chain(wild.iter().copied()).collect();
            scores.sort_by(|a, b| b.total_cmp(a));
            how_many(&scores, 0.0, 0.01)
        };
        assert_eq!(found(&[9.0, 9.5]), Some(2));
        let alarms = (0..5_000).filter(|_| found(&[]).is_some()).count();
        assert!((10..75).contains(&alarms), "{alarms}");
    }
}
