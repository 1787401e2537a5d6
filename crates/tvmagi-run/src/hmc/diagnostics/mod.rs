//! Rank-normalised split R-hat, and bulk and tail effective sample sizes, as in Vehtari, Gelman,
//! Simpson, Carpenter and Bürkner (2021).

mod fold;
mod series;
#[cfg(test)]
mod tests;

use std::f64::consts::SQRT_2;

use self::fold::fold;
use self::series::Centred;
use crate::summary::Sorted;

/// How well the chains of one quantity agree.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Convergence {
    pub rhat: f64,
    pub ess_bulk: f64,
    pub ess_tail: f64,
}

impl Convergence {
    pub(crate) fn ess(self) -> f64 {
        self.ess_bulk.min(self.ess_tail)
    }

    /// Each figure from whichever has the worse.
    pub(crate) fn worst(self, other: Self) -> Self {
        Self {
            rhat: self.rhat.max(other.rhat),
            ess_bulk: self.ess_bulk.min(other.ess_bulk),
            ess_tail: self.ess_tail.min(other.ess_tail),
        }
    }
}

/// What the quantities of one run share.
pub(crate) struct Diagnoser {
    draws: usize,
    /// The normal score of each rank from 1, in steps of a half, as ties share their mean rank.
    scores: Vec<f64>,
}

/// Memory that one thread reuses.
#[derive(Default)]
pub(crate) struct Scratch {
    split: Vec<(f64, u32)>,
    folded: Vec<(f64, u32)>,
    series: Vec<f64>,
    first_tied: Vec<u32>,
}

impl Diagnoser {
    /// For four or more `draws` in each chain.
    pub(crate) fn new(chains: usize, draws: usize) -> Self {
        let size = chains * (draws - draws % 2);
        let score = |half_steps: usize| {
            let probability = (half_steps as f64 / 2.0 + 0.625) / (size as f64 + 0.25);
            -SQRT_2 * puruspe::inverfc(2.0 * probability)
        };
        Self { draws, scores: (0..2 * size - 1).map(score).collect() }
    }

    /// `sorted` holds `values`, which are `[chain][draw]`. `None` if they are all the same, or if
    /// any is not finite.
    pub(crate) fn diagnose(
        &self,
        values: &[f64],
        sorted: &Sorted,
        scratch: &mut Scratch,
    ) -> Option<Convergence> {
        if sorted.len() < values.len() || sorted.quantile(0.0) == sorted.quantile(1.0) {
            return None;
        }
        let (draws, half) = (self.draws, self.draws / 2);
        let Scratch { split, folded, series, first_tied } = scratch;
        let mut entries = sorted.entries();
        if draws % 2 == 1 {
            // The middle draw belongs to neither half.
            let in_halves = |&(value, place): &(f64, u32)| {
                let (chain, draw) = (place as usize / draws, place as usize % draws);
                (draw != half).then_some((value, place - chain as u32 - u32::from(draw > half)))
            };
            split.clear();
            split.extend(entries.iter().filter_map(in_halves));
            entries = split;
        }
        series.resize(entries.len(), 0.0);

        self.normalise(entries, first_tied, series);
        let bulk = Centred::new(series, half);
        let (rhat, ess_bulk) = (bulk.rhat(), bulk.effective_size());
        fold(entries, folded);
        self.normalise(folded, first_tied, series);
        let rhat = rhat.max(Centred::new(series, half).rhat());
        let mut tail = |probability: f64| {
            let limit = sorted.quantile(probability);
            let (below, above) =
                entries.split_at(entries.partition_point(|entry| entry.0 <= limit));
            // An indicator and its complement have the same autocorrelation.
            let fewer = if below.len() < above.len() { below } else { above };
            series.fill(0.0);
            fewer.iter().for_each(|&(_, place)| series[place as usize] = 1.0);
            Centred::new(series, half).effective_size()
        };
        Some(Convergence { rhat, ess_bulk, ess_tail: tail(0.05).min(tail(0.95)) })
    }

    /// Puts the normal score of each of the ascending `entries` in its place in `series`.
    fn normalise(&self, entries: &[(f64, u32)], first_tied: &mut Vec<u32>, series: &mut [f64]) {
        // Rejections make ties common, so both passes avoid branches.
        let run = |(edge, previous): &mut (u32, f64), rank: usize, value: f64| {
            *edge = std::hint::select_unpredictable(value == *previous, *edge, rank as u32);
            *previous = value;
            *edge
        };
        let mut state = (0, f64::NAN);
        first_tied.clear();
        first_tied
            .extend(entries.iter().enumerate().map(|(rank, entry)| run(&mut state, rank, entry.0)));
        state = (0, f64::NAN);
        for (rank, (&(value, place), &first)) in entries.iter().zip(&*first_tied).enumerate().rev()
        {
            series[place as usize] =
                self.scores[first as usize + run(&mut state, rank, value) as usize];
        }
    }
}
