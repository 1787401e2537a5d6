//! One sort of a quantity's draws, which gives their summary and their ranks.

/// Bits of the key that each of the two passes of the radix sort takes.
const BITS: u32 = 11;

/// The posterior of one place in a row. `lower` and `upper` bound the central 95%.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Spread {
    pub mean: f64,
    pub sd: f64,
    pub lower: f64,
    pub upper: f64,
}

/// Finite values in ascending order, each with the place that it came from.
#[derive(Default)]
pub(crate) struct Sorted {
    entries: Vec<(f64, u32)>,
    keyed: [Vec<(u32, u32)>; 2],
}

impl Sorted {
    /// Leaves out what is not finite.
    ///
    /// A radix sort on the position between the extremes puts nearly all in order, several times
    /// faster than comparing them. The few that share a key are then compared.
    pub(crate) fn load(&mut self, values: &[f64]) {
        let finite = || values.iter().copied().zip(0..).filter(|(value, _)| value.is_finite());
        let (low, high) = finite().fold((f64::MAX, f64::MIN), |(low, high), (value, _)| {
            (if value < low { value } else { low }, if value > high { value } else { high })
        });
        let scale = f64::from((1 << (2 * BITS)) - 1) / (high - low);
        let key = |value: f64| (((value - low) * scale) as u32).min((1 << (2 * BITS)) - 1);
        let [keyed, spare] = &mut self.keyed;
        keyed.clear();
        keyed.extend(finite().map(|(value, place)| (key(value), place)));
        spare.resize(keyed.len(), (0, 0));
        distribute(keyed, spare, 0);
        distribute(spare, keyed, BITS);
        self.entries.clear();
        self.entries.extend(keyed.iter().map(|&(_, place)| (values[place as usize], place)));
        let mut next = 1;
        while next < keyed.len() {
            if self.entries[next].0 < self.entries[next - 1].0 {
                let shares = |entry: &&(u32, u32)| entry.0 == keyed[next].0;
                let start = next - keyed[..next].iter().rev().take_while(shares).count();
                next += keyed[next..].iter().take_while(shares).count() - 1;
                self.entries[start..=next].sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            }
            next += 1;
        }
    }

    pub(crate) fn entries(&self) -> &[(f64, u32)] {
        &self.entries
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    /// By linear interpolation, as NumPy and R do by default. NaN if there is no value.
    pub(crate) fn quantile(&self, probability: f64) -> f64 {
        let Some(last) = self.len().checked_sub(1) else { return f64::NAN };
        let position = probability * last as f64;
        let [below, above] = [0, 1].map(|k| self.entries[last.min(position as usize + k)].0);
        below + position.fract() * (above - below)
    }

    /// That of a constant is exact.
    pub(crate) fn spread(&self) -> Spread {
        let (median, count) = (self.quantile(0.5), self.len() as f64);
        let (sum, squares) = self.entries.iter().fold((0.0, 0.0), |(sum, squares), (value, _)| {
            (sum + (value - median), squares + (value - median).powi(2))
        });
        let variance = (squares - sum * sum / count) / (count - 1.0).max(1.0);
        let (lower, upper) = (self.quantile(0.025), self.quantile(0.975));
        Spread { mean: median + sum / count, sd: variance.sqrt(), lower, upper }
    }
}

/// One stable pass of a radix sort.
fn distribute(from: &[(u32, u32)], to: &mut [(u32, u32)], shift: u32) {
    let digit = |key: u32| (key >> shift) as usize % (1 << BITS);
    let (mut starts, mut total) = ([0u32; 1 << BITS], 0);
    from.iter().for_each(|&(key, _)| starts[digit(key)] += 1);
    starts.iter_mut().for_each(|start| total += std::mem::replace(start, total));
    for &entry in from {
        let start = &mut starts[digit(entry.0)];
        to[*start as usize] = entry;
        *start += 1;
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn the_radix_sort_equals_a_plain_one() {
        let (mut rng, mut sorted) = (Xoshiro256PlusPlus::seed_from_u64(1), Sorted::default());
        for round in 0..200 {
            let odd = [0.0, 1.0, 1e300, -f64::MAX, f64::MAX, f64::NAN, f64::INFINITY, 5e-324];
            let value = |_| match rng.random_range(0..60) {
                k if k < round % 9 => odd[k],
                _ => (rng.random::<f64>() - 0.5).powi(1 + round as i32 % 7),
            };
            let values: Vec<f64> = (0..round * 3).map(value).collect();
            let mut plain: Vec<f64> = values.iter().copied().filter(|v| v.is_finite()).collect();
            plain.sort_by(f64::total_cmp);
            sorted.load(&values);
            assert_eq!(sorted.entries.iter().map(|entry| entry.0).collect::<Vec<_>>(), plain);
            assert!(sorted.entries.iter().all(|&(value, place)| values[place as usize] == value));
        }
    }
}
