//! One pass over the spooled draws: each quantity's summary and diagnostics.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use crate::Result;
use crate::base::observer::Observer;
use crate::hmc::diagnostics::{Convergence, Diagnoser, Scratch};
use crate::outcome::{Mixing, Trace};
use crate::store::spool::Spool;
use crate::summary::{Entry, Quantities, Sorted, Spread};

/// A thread reads up to this many values and quantities at a time, and at least one quantity.
const BATCH_VALUES: usize = 1 << 18;
const BATCH_QUANTITIES: usize = 64;
const TRACES: usize = 4;
const TRACE_CHAINS: usize = 8;
const TRACE_POINTS: usize = 250;

/// One for each place in a row.
pub(crate) struct Findings(pub Vec<Finding>);

pub(crate) struct Finding {
    pub spread: Spread,
    /// `None` for what is constant, has gaps, or is not reported.
    pub convergence: Option<Convergence>,
    /// How many draws were not finite.
    pub gaps: usize,
}

impl Findings {
    pub(crate) fn new(
        spool: &Spool,
        quantities: &Quantities,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let (size, count) = (spool.chains * spool.draws(), quantities.len());
        let reported = |entry: &Entry| std::iter::repeat_n(entry.is_reported(), entry.range.len());
        let reported: Vec<bool> = quantities.entries().iter().flat_map(reported).collect();
        let diagnoser = Diagnoser::new(spool.chains, spool.draws());
        let (batch, next) = ((BATCH_VALUES / size).clamp(1, BATCH_QUANTITIES), AtomicUsize::new(0));
        // Each thread takes batches until none is left, so that it sets up its memory once.
        let work = |_| {
            let (mut values, mut sorted, mut scratch) = <(Vec<f64>, Sorted, Scratch)>::default();
            let mut found = Vec::new();
            for first in std::iter::repeat_with(|| next.fetch_add(batch, Ordering::Relaxed))
                .take_while(|&first| first < count)
            {
                observer.check()?;
                observer.progress("checking the draws", first as u64, Some(count as u64));
                spool.read(first..count.min(first + batch), &mut values)?;
                for (index, draws) in (first..).zip(values.chunks(size)) {
                    sorted.load(draws);
                    let convergence = reported[index]
                        .then(|| diagnoser.diagnose(draws, &sorted, &mut scratch))
                        .flatten();
                    found.push((
                        index,
                        Finding { spread: sorted.spread(), convergence, gaps: size - sorted.len() },
                    ));
                }
            }
            Ok(found)
        };
        let parts: Vec<_> =
            (0..rayon::current_num_threads()).into_par_iter().map(work).collect::<Result<_>>()?;
        let mut found: Vec<_> = parts.into_iter().flatten().collect();
        found.sort_by_key(|&(index, _)| index);
        Ok(Self(found.into_iter().map(|(_, finding)| finding).collect()))
    }

    fn diagnosed(&self, places: Range<usize>) -> impl Iterator<Item = (usize, Convergence)> {
        places.filter_map(|index| Some((index, self.0[index].convergence?)))
    }

    /// The worst of each figure over some places.
    pub(crate) fn worst(&self, places: Range<usize>) -> Option<Convergence> {
        self.diagnosed(places).map(|(_, found)| found).reduce(Convergence::worst)
    }

    /// Each name's place with the greatest `badness`, the worst name first.
    pub(crate) fn ranking(
        &self,
        quantities: &Quantities,
        badness: fn(Convergence) -> f64,
    ) -> Vec<(usize, Convergence)> {
        let worse_first = |a: &(usize, Convergence), b: &(usize, Convergence)| {
            badness(b.1).total_cmp(&badness(a.1))
        };
        let worst = |entry: &Entry| self.diagnosed(entry.range.clone()).min_by(worse_first);
        let mut ranking: Vec<_> = quantities.entries().iter().filter_map(worst).collect();
        ranking.sort_by(worse_first);
        ranking
    }

    pub(crate) fn mixing(&self, quantities: &Quantities) -> Vec<Mixing> {
        let mixing = |entry: &Entry| {
            let Convergence { rhat, ess_bulk, ess_tail } = self.worst(entry.range.clone())?;
            Some(Mixing { name: entry.full_name(), rhat, ess_bulk, ess_tail })
        };
        quantities.entries().iter().filter_map(mixing).collect()
    }

    pub(crate) fn traces(&self, spool: &Spool, quantities: &Quantities) -> Result<Vec<Trace>> {
        let (thinning, mut values) = (spool.draws().div_ceil(TRACE_POINTS), Vec::new());
        let thinned = |chain: &[f64]| chain.iter().step_by(thinning).copied().collect();
        let trace = |(index, found): (usize, Convergence)| {
            spool.read(index..index + 1, &mut values)?;
            let chains = values.chunks(spool.draws()).take(TRACE_CHAINS).map(thinned).collect();
            Ok(Trace { label: quantities.label(index), rhat: found.rhat, chains, thinning })
        };
        self.ranking(quantities, |found| found.rhat).into_iter().take(TRACES).map(trace).collect()
    }
}
