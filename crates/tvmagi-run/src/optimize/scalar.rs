//! The maximum of a function of one number.

/// Scans `points` even places from `low` to `high`, and refines the best by parabolas. Returns
/// the greatest score found, with what came with it. A NaN counts as the least.
pub(crate) fn maximise<T>(
    (low, high): (f64, f64),
    points: usize,
    mut f: impl FnMut(f64) -> (f64, T),
) -> (f64, T) {
    const REFINEMENTS: usize = 2;
    let mut trial = |x: f64| {
        let (score, payload) = f(x);
        (x, score.max(f64::MIN), payload)
    };
    let places = (0..points).map(|k| low + (high - low) * k as f64 / (points - 1) as f64);
    let mut trials: Vec<(f64, f64, T)> = places.map(&mut trial).collect();
    let best = |trials: &[(f64, f64, T)]| {
        (0..trials.len()).fold(0, |best, k| if trials[k].1 > trials[best].1 { k } else { best })
    };
    for _ in 0..REFINEMENTS {
        let middle = best(&trials).clamp(1, trials.len() - 2);
        let [a, b, c] = [middle - 1, middle, middle + 1].map(|k| (trials[k].0, trials[k].1));
        let (left, right) = ((b.1 - a.1) / (b.0 - a.0), (c.1 - b.1) / (c.0 - b.0));
        let vertex = 0.5 * (a.0 + b.0 + (c.0 - a.0) * left / (left - right));
        if !(left > right && a.0 < vertex && vertex < c.0)
            || (vertex - b.0).abs() < 1e-3 * (c.0 - a.0)
        {
            break;
        }
        trials.insert(middle + usize::from(vertex > b.0), trial(vertex));
    }
    let (_, score, payload) = trials.swap_remove(best(&trials));
    (score, payload)
}

#[cfg(test)]
mod tests {
    use super::maximise;

    #[test]
    fn it_finds_the_higher_of_two_peaks_and_an_end() {
        let peaks = |x: f64| ((-(x - 1.0).powi(2)).exp() + 2.0 * (-(x - 6.3).powi(2)).exp(), x);
        assert!((maximise((0.0, 10.0), 11, peaks).1 - 6.3).abs() < 0.03);
        assert_eq!(maximise((-1.0, 4.0), 6, |x| (x.sqrt(), x)).1, 4.0);
    }
}
