//! The ranks of folded draws, without a second sort.

/// Sorts ascending `entries` by their distance from their median, by merging the two sides.
pub(super) fn fold(entries: &[(f64, u32)], folded: &mut Vec<(f64, u32)>) {
    let (mut low, mut high) = (0, entries.len() - 1);
    let median = (entries[high / 2].0 + entries[entries.len() / 2].0) / 2.0;
    folded.resize(entries.len(), (0.0, 0));
    for slot in folded.iter_mut().rev() {
        let is_low = median - entries[low].0 >= entries[high].0 - median;
        let (value, place) = entries[std::hint::select_unpredictable(is_low, low, high)];
        *slot = ((value - median).abs(), place);
        (low, high) = (low + usize::from(is_low), high.saturating_sub(usize::from(!is_low)));
    }
}
