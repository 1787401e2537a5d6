//! The second stage: regress the smoothed derivatives on the equations' terms.

use nalgebra::{DMatrix, DVector};
use tvmagi_graph::model::Model;

use super::local::Regression;
use super::smoothing::{PROBE_SIZE, PROBES, Smoothed};
use crate::comparison::estimate::split_parameters;
use crate::integrate::System;

/// The precision, in units of each parameter, with which it is held to the first stage's value.
/// It only matters where the data say nothing.
const RIDGE: f64 = 0.1;

/// The part of the nodes, at each end, that has no say in the bandwidth.
const TRIMMED: f64 = 0.05;

/// The rows of the responses are the derivative's gap, then its noise by each probe, then the
/// terms of the constants.
const FIRST_CONSTANT: usize = 1 + PROBES;

pub(super) struct Matching<'a> {
    pub model: &'a Model,
    pub system: System,
    pub times: &'a [f64],
    pub states: &'a [Smoothed],
    /// The first stage's parameters, and a typical change in each.
    pub levels: &'a [f64],
    pub units: &'a [f64],
}

/// In units of each parameter.
struct Solution {
    /// At each node, each varying parameter's distance from its level.
    curves: Vec<DVector<f64>>,
    /// The change in each constant.
    constants: DVector<f64>,
}

impl Matching<'_> {
    /// Improves `parameters`, which are `[node][parameter]`. One call is exact if the equations
    /// are linear in all the parameters together; otherwise it is a Gauss-Newton step.
    pub(super) fn improve(&mut self, parameters: &mut [Vec<f64>]) -> Option<()> {
        let regression = self.linearise(parameters);
        let solution = regression.best(|bandwidth| self.solve(&regression, bandwidth))?;
        let (varying, constant) = split_parameters(self.model);
        for (values, curves) in parameters.iter_mut().zip(&solution.curves) {
            for (&p, distance) in varying.iter().zip(curves) {
                let (lower, upper) = self.model.parameters[p].bounds();
                values[p] = (self.levels[p] + distance * self.units[p]).clamp(lower, upper);
            }
            for (&p, change) in constant.iter().zip(&solution.constants) {
                // A constant may be a divisor, so it goes at most halfway to a bound.
                let (lower, upper) = self.model.parameters[p].bounds();
                let room = (0.5 * (lower - values[p]), 0.5 * (upper - values[p]));
                values[p] += (change * self.units[p]).clamp(room.0, room.1);
            }
        }
        Some(())
    }

    /// A varying parameter whose term is zero in every equation at every node.
    pub(super) fn idle_curve(&mut self, parameters: &[Vec<f64>]) -> Option<usize> {
        let (covariates, (varying, _)) =
            (self.linearise(parameters).covariates, split_parameters(self.model));
        covariates.row_iter().position(|terms| terms.amax() == 0.0).map(|v| varying[v])
    }

    /// One copy's states at a node, on the natural scale.
    pub(super) fn natural(&self, node: usize, copy: usize) -> Vec<f64> {
        self.states
            .iter()
            .map(|state| state.transform.natural(state.values[(node, copy)]))
            .collect()
    }

    /// A sample for each equation at each node, weighted by the noise in that equation.
    fn linearise(&mut self, parameters: &[Vec<f64>]) -> Regression {
        let (varying, constant) = split_parameters(self.model);
        let (count, width) = (self.states.len(), self.states.len() + self.levels.len());
        let samples = count * self.times.len();
        let mut covariates = DMatrix::zeros(varying.len(), samples);
        let mut responses = DMatrix::zeros(FIRST_CONSTANT + constant.len(), samples);
        let (mut rates, mut jacobian) = (vec![0.0; count], vec![0.0; count * width]);
        for (node, (&time, values)) in self.times.iter().zip(parameters).enumerate() {
            for copy in 0..=PROBES {
                let natural = self.natural(node, copy);
                self.system.rates(time, &natural, values, &mut rates);
                for (i, state) in self.states.iter().enumerate() {
                    let rate = rates[i] / state.transform.slope(natural[i]);
                    responses[(copy, node * count + i)] = state.slopes[(node, copy)] - rate;
                }
            }
            let natural = self.natural(node, 0);
            let (dynamics, point) = self.system.at(time, &natural, values);
            dynamics.rate_jacobian(point, &mut jacobian);
            for (i, row) in jacobian.chunks(width).enumerate() {
                let term = |p: usize| row[count + p] / self.states[i].transform.slope(natural[i]);
                let mut sample = responses.column_mut(node * count + i);
                (1..=PROBES)
                    .for_each(|copy| sample[copy] = (sample[copy] - sample[0]) / PROBE_SIZE);
                for (v, &p) in varying.iter().enumerate() {
                    covariates[(v, node * count + i)] = term(p) * self.units[p];
                    sample[0] += term(p) * (values[p] - self.levels[p]);
                }
                for (c, &p) in constant.iter().enumerate() {
                    sample[FIRST_CONSTANT + c] = term(p) * self.units[p];
                }
            }
        }
        for i in 0..count {
            let own = (i..samples).step_by(count);
            let noise =
                |j: usize| responses.view((1, j), (PROBES, 1)).norm_squared() / PROBES as f64;
            let sd = (own.clone().map(noise).sum::<f64>() / self.times.len() as f64).sqrt();
            for j in own {
                covariates.column_mut(j).unscale_mut(sd);
                responses.column_mut(j).unscale_mut(sd);
            }
        }
        let times = self.times.iter().flat_map(|&time| std::iter::repeat_n(time, count)).collect();
        Regression { times, covariates, responses, degree: 1, ridge: RIDGE }
    }

    /// A sample's weight in the choice of bandwidth. Smoothed derivatives are poor at the two ends.
    fn scored(&self, sample: usize) -> f64 {
        let (node, nodes) = (sample / self.states.len(), self.times.len());
        let from_end = node.min(nodes - 1 - node) as f64;
        if from_end < TRIMMED * nodes as f64 { 0.0 } else { 1.0 }
    }

    /// Profile least squares at one bandwidth, scored by Mallows's `Cp`. Smoothing has correlated
    /// the noise, which would mislead cross-validation, so the probes measure the optimism instead.
    fn solve(&self, regression: &Regression, bandwidth: f64) -> Option<(f64, Solution)> {
        let Regression { covariates, responses, .. } = regression;
        let fits = self.times.iter().map(|&time| Some(regression.fit(time, bandwidth)?.values));
        let fits: Vec<DMatrix<f64>> = fits.collect::<Option<_>>()?;
        let mut residuals = responses.clone();
        let mut optimism = 0.0;
        for (j, mut residual) in residuals.column_iter_mut().enumerate() {
            let fitted = fits[j / self.states.len()].tr_mul(&covariates.column(j));
            optimism +=
                2.0 * self.scored(j) * fitted.rows(1, PROBES).dot(&residual.rows(1, PROBES))
                    / PROBES as f64;
            residual -= fitted;
        }
        let (gaps, terms) = (residuals.row(0).transpose(), residuals.rows_range(FIRST_CONSTANT..));
        let ridge = DMatrix::from_diagonal_element(terms.nrows(), terms.nrows(), RIDGE);
        let constants = (terms * terms.transpose() + ridge).cholesky()?.solve(&(terms * &gaps));
        let left = gaps - terms.tr_mul(&constants);
        let misfit: f64 = left.iter().enumerate().map(|(j, gap)| self.scored(j) * gap * gap).sum();
        let curve =
            |fit: &DMatrix<f64>| fit.column(0) - fit.columns_range(FIRST_CONSTANT..) * &constants;
        Some((misfit + optimism, Solution { curves: fits.iter().map(curve).collect(), constants }))
    }
}
