//! The Gaussian priors whose standard deviations are unknowns: of curves around their levels and
//! seasons, of the seasons' harmonics, and of pooled groups around what is typical.

use std::f64::consts::TAU;

use super::site::Site;
use super::{Belief, CurveLayout, Instance, Process, Unknown};
use crate::kernel::{Band, FactorKey, InverseFactor, KernelStore, Order};
use crate::terms::{Density, Input, Map, Term};

/// Half the step of the difference that gives a factor's slope by its log length scale.
const LENGTH_STEP: f64 = 0.02;

/// Each row is `(x + δ·x′)/amplitude`, a standard normal, where `δ` is the log length scale's
/// distance from the one that the row was built for.
pub(super) struct Hierarchy {
    values: Map,
    slopes: Map,
    /// For each row, its amplitude's unknown.
    pub amplitudes: Vec<usize>,
    lengths: Map,
    built_for: Vec<f64>,
    /// The slope of each row's normaliser by the log length scale.
    normaliser_slopes: Vec<f64>,
    pub normaliser: f64,
}

/// A curve's process, and the unknowns that are its amplitude and its length scale.
pub(super) fn process_of(
    site: &Site,
    instance: Instance,
    curve: &CurveLayout,
) -> (Process, [Unknown; 2]) {
    let p = instance.parameter;
    match (curve.within_common.and(site.design.departure(p)), site.design.curve(instance)) {
        (Some(process), _) => (process, [Unknown::Spread(p), Unknown::DepartureLength(p)]),
        (None, own) => {
            let process = own.expect("the layout's curves are the design's").process;
            (process, [Unknown::Amplitude(instance), Unknown::Length(instance)])
        }
    }
}

/// What a curve's process moves around at a knot, which may be past its last, as (unknown, weight).
/// For a pooled group's curve that is the common curve, which must reach as far.
pub(super) fn centre(
    site: &Site,
    instance: Instance,
    curve: &CurveLayout,
    knot: usize,
) -> Vec<(usize, f64)> {
    let find = |unknown| site.layout.find(unknown).expect("a curve has these unknowns");
    let common = curve.within_common.zip(site.layout.curve(Instance::shared(instance.parameter)));
    if let Some((first, common)) = common {
        return vec![(common.values.start + first + knot, 1.0)];
    }
    let season = site.design.curve(instance).and_then(|curve| curve.season);
    let basis = season.into_iter().flat_map(|season| season.basis(curve.knots.time(knot)));
    let harmonics =
        basis.enumerate().map(|(k, weight)| (find(Unknown::Harmonic(instance, k)), weight));
    [(find(Unknown::Value(instance)), 1.0)].into_iter().chain(harmonics).collect()
}

fn key(site: &Site, instance: Instance, curve: &CurveLayout) -> FactorKey {
    let Process { nu, length_scale, .. } = process_of(site, instance, curve).0;
    let length_scale = length_scale / curve.knots.step;
    FactorKey { nu, length_scale, order: Order::Values, memory: site.design.memory }
}

/// Time is counted in knots, so one list of times serves all curves: a row depends on none after it.
fn times(site: &Site) -> Vec<f64> {
    let most = site.layout.curves().map(|(_, curve)| curve.knots.count).max();
    (0..most.unwrap_or(0)).map(|knot| knot as f64).collect()
}

pub(super) fn factors(site: &Site, known: &KernelStore) -> KernelStore {
    let mut keys: Vec<FactorKey> =
        site.layout.curves().map(|(of, curve)| key(site, of, curve)).collect();
    keys.dedup();
    known.select(&times(site), keys.into_iter())
}

/// The slope of `factor` by its log length scale. The diagonal and the rest are differenced apart,
/// so that the error in the normaliser cancels that in the rows.
fn slope(factor: &InverseFactor, times: &[f64]) -> Band {
    let [shorter, longer] = [-LENGTH_STEP, LENGTH_STEP].map(|step| {
        InverseFactor::new(
            FactorKey { length_scale: factor.key.length_scale * step.exp(), ..factor.key },
            times,
        )
    });
    factor.filled(|r, c| {
        let shape = longer.get(r, c) / longer.get(r, r) - shorter.get(r, c) / shorter.get(r, r);
        let growth = (longer.get(r, r) / shorter.get(r, r)).ln();
        (factor.get(r, r) * shape + factor.get(r, c) * growth) / (2.0 * LENGTH_STEP)
    })
}

impl Hierarchy {
    pub(super) fn new(site: &Site, kernels: &KernelStore) -> Self {
        let (amplitudes, built_for, normaliser_slopes) = Default::default();
        let [values, slopes, lengths] = [0; 3].map(|_| Map::new());
        let mut rows = Self {
            values,
            slopes,
            amplitudes,
            lengths,
            built_for,
            normaliser_slopes,
            normaliser: 0.0,
        };
        let (times, layout) = (times(site), site.layout);
        let mut slopes: Vec<Option<Band>> = vec![None; kernels.factors().len()];
        for (instance, curve) in layout.curves() {
            let key = key(site, instance, curve);
            let index =
                kernels.factors().iter().position(|f| f.key == key).expect("it was selected");
            let factor = &kernels.factors()[index];
            let free = process_of(site, instance, curve).0.length != Belief::Held;
            let slope = free.then(|| &*slopes[index].get_or_insert_with(|| slope(factor, &times)));
            rows.add_curve(site, instance, curve, factor, slope);
        }
        for (unknown, at) in layout.unknowns() {
            let (row, amplitude) = match unknown {
                Unknown::Harmonic(of, k) => {
                    (vec![(at, (k / 2 + 1) as f64)], Unknown::SeasonAmplitude(of))
                }
                Unknown::Value(Instance { parameter, experiment: Some(_) }) => {
                    let Some(typical) = layout.find(Unknown::Value(Instance::shared(parameter)))
                    else {
                        continue;
                    };
                    (vec![(at, 1.0), (typical, -1.0)], Unknown::Spread(parameter))
                }
                _ => continue,
            };
            rows.push(row[0].1, row, layout.find(amplitude).expect("it has an amplitude"), None);
        }
        rows
    }

    fn add_curve(
        &mut self,
        site: &Site,
        instance: Instance,
        curve: &CurveLayout,
        factor: &Band,
        slope: Option<&Band>,
    ) {
        let (process, unknowns) = process_of(site, instance, curve);
        let [amplitude, length] =
            unknowns.map(|unknown| site.layout.find(unknown).expect("a curve has both"));
        let centres: Vec<_> =
            (0..curve.knots.count).map(|knot| centre(site, instance, curve, knot)).collect();
        let row = |band: &Band, r: usize| {
            let (first, weights) = band.row(r);
            let mut row: Vec<(usize, f64)> =
                (curve.values.start + first..).zip(weights.iter().copied()).collect();
            for (centre, weight) in centres[first..].iter().zip(weights) {
                for &(unknown, share) in centre {
                    match row[weights.len()..]
                        .iter_mut()
                        .rev()
                        .take(centre.len())
                        .find(|entry| entry.0 == unknown)
                    {
                        Some(entry) => entry.1 -= weight * share,
                        None => row.push((unknown, -weight * share)),
                    }
                }
            }
            row
        };
        for r in 0..curve.knots.count {
            let diagonal = factor.get(r, r);
            let change = slope.map(|slope| Change {
                row: row(slope, r),
                length,
                built_for: process.length_scale.ln(),
                of_normaliser: slope.get(r, r) / diagonal,
            });
            self.push(diagonal, row(factor, r), amplitude, change);
        }
    }

    fn push(
        &mut self,
        diagonal: f64,
        row: Vec<(usize, f64)>,
        amplitude: usize,
        change: Option<Change>,
    ) {
        self.values.push(row);
        self.amplitudes.push(amplitude);
        self.normaliser += diagonal.ln() - 0.5 * TAU.ln();
        self.lengths.push(change.as_ref().map(|change| (change.length, 1.0)));
        self.built_for.push(change.as_ref().map_or(0.0, |change| change.built_for));
        self.normaliser_slopes.push(change.as_ref().map_or(0.0, |change| change.of_normaliser));
        self.slopes.push(change.into_iter().flat_map(|change| change.row));
    }

    /// Its one direction is the standard normal, which moves with the amplitude and the length
    /// scale too. That makes their curvature half of the evidence's average information.
    pub(super) fn term(self, site: &Site) -> Option<Term> {
        let (rows, tuned) = (self.values.rows(), !self.lengths.sources.is_empty());
        let density = site.source.compile(format!("hierarchy {tuned}"), |pool| {
            let [x, slope, amplitude, length, built_for, of_normaliser] =
                [0, 1, 2, 3, 4, 5].map(|v| pool.variable(v));
            let change = if tuned { length - built_for } else { pool.number(0.0) };
            let z = (x + change * slope) * (-amplitude).exp();
            Density::new(
                z * z * -0.5 - amplitude + change * of_normaliser,
                &[(z, pool.number(1.0))],
                4,
            )
        });
        let only_tuned = |input: Input| if tuned { input } else { Input::Unused };
        let inputs = vec![
            self.values.into(),
            only_tuned(self.slopes.into()),
            Input::picks(self.amplitudes),
            only_tuned(self.lengths.into()),
            only_tuned(Input::known(self.built_for)),
            only_tuned(Input::known(self.normaliser_slopes)),
        ];
        (rows > 0).then_some(Term { density, rows, inputs })
    }
}

/// How a row changes with its log length scale.
struct Change {
    row: Vec<(usize, f64)>,
    length: usize,
    built_for: f64,
    of_normaliser: f64,
}
