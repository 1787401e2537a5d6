//! Sums and averages of plain slices.

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The root mean square about `centre`.
pub fn spread(values: &[f64], centre: f64) -> f64 {
    (values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / values.len() as f64).sqrt()
}

/// The upper of the middle two, if there are two. `values` is not empty.
pub fn median(mut values: Vec<f64>) -> f64 {
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}

/// Over the length of the shorter.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    // Four sums in turn, which the compiler keeps in one vector.
    let len = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..len].as_chunks::<4>(), b[..len].as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        (0..4).for_each(|k| sums[k] += a[k] * b[k]);
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// At `x`, the polynomial that is 1 at `places[k]` and 0 at the other places.
pub(crate) fn lagrange(places: &[f64], k: usize, x: f64) -> f64 {
    let others = places.iter().enumerate().filter(|&(j, _)| j != k);
    others.map(|(_, place)| (x - place) / (places[k] - place)).product()
}
