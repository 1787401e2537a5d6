//! R-hat and the effective sample size of series of equal length, laid end to end.

use rustfft::FftPlanner;
use rustfft::num_complex::Complex;

/// Autocovariances are summed directly up to this lag. Few series need more, and for those
/// a Fourier transform finds all the rest.
const DIRECT_LAGS: usize = 160;

pub(super) struct Centred<'a> {
    values: &'a [f64],
    length: usize,
    /// The mean of the series' variances, and the variance of their means.
    within: f64,
    between: f64,
}

/// In eight sums, which the compiler can keep in vectors.
fn sum_of(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b[..a.len()].as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|k| sums[k] + term(a[k], b[k]));
    }
    sums.into_iter().chain(a_rest.iter().zip(b_rest).map(|(&a, &b)| term(a, b))).sum()
}

impl<'a> Centred<'a> {
    /// Takes each series' mean from it. There must be two or more, of two or more values.
    pub(super) fn new(values: &'a mut [f64], length: usize) -> Self {
        let count = (values.len() / length) as f64;
        let (mut sum, mut squares) = (0.0, 0.0);
        for series in values.chunks_mut(length) {
            let mean = sum_of(series, series, |value, _| value) / length as f64;
            series.iter_mut().for_each(|value| *value -= mean);
            (sum, squares) = (sum + mean, squares + mean * mean);
        }
        let within = sum_of(values, values, |a, b| a * b) / count / (length - 1) as f64;
        Self { values, length, within, between: (squares - sum * sum / count) / (count - 1.0) }
    }

    /// The estimate of the variance that counts the disagreement between the series.
    fn pooled(&self) -> f64 {
        self.within * (self.length - 1) as f64 / self.length as f64 + self.between
    }

    pub(super) fn rhat(&self) -> f64 {
        (self.pooled() / self.within).sqrt()
    }

    /// By Geyer's initial monotone sequence, with the conventions of Stan and ArviZ at its end.
    pub(super) fn effective_size(&self) -> f64 {
        let (size, pooled) = (self.values.len() as f64, self.pooled());
        if pooled <= 0.0 {
            return size;
        }
        let mut transformed = None;
        let mut correlation = |lag: usize| {
            let products = match lag {
                ..DIRECT_LAGS => self.products(lag),
                _ => transformed.get_or_insert_with(|| self.all_products())[lag],
            };
            1.0 - (self.within - products / size) / pooled
        };
        let (mut even, mut odd) = (1.0, correlation(1));
        let (mut lag, mut time, mut ceiling) = (2, -1.0, f64::INFINITY);
        while lag + 2 < self.length && even + odd > 0.0 {
            ceiling = ceiling.min(even + odd);
            time += 2.0 * ceiling;
            (even, odd) = (correlation(lag), correlation(lag + 1));
            lag += 2;
        }
        if even > 0.0 || even + odd >= 0.0 {
            time += even;
        }
        size / time.max(size.log10().recip())
    }

    /// The sum of the products of values that are `lag` apart.
    fn products(&self, lag: usize) -> f64 {
        self.values
            .chunks(self.length)
            .map(|series| sum_of(&series[lag..], series, |a, b| a * b))
            .sum()
    }

    fn all_products(&self) -> Vec<f64> {
        let size = (2 * self.length).next_power_of_two();
        let transform = FftPlanner::new().plan_fft_forward(size);
        let (mut power, mut padded) = (vec![Complex::ZERO; size], Vec::new());
        for series in self.values.chunks(self.length) {
            padded.clear();
            padded.extend(series.iter().map(Complex::<f64>::from));
            padded.resize(size, Complex::ZERO);
            transform.process(&mut padded);
            power.iter_mut().zip(&padded).for_each(|(sum, term)| *sum += term.norm_sqr());
        }
        // The power is real and even, so the forward transform also inverts.
        transform.process(&mut power);
        power[..self.length].iter().map(|sum| sum.re / size as f64).collect()
    }
}
