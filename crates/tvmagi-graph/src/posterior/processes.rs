//! The terms of Sun and Yang's eq. 11, in which each state and each curve is a Gaussian process
//! on the grid. A state's two parts there are one joint density of its rates and values here.

use super::equations::Equations;
use super::gaussian::Gaussian;
use super::site::Site;
use super::{Course, StateProcess, volume};
use crate::expr::Expr;
use crate::kernel::{FactorKey, InverseFactor, KernelStore, Matern, Order};
use crate::terms::{Input, Term};

fn curves<'s>(site: &'s Site) -> impl Iterator<Item = (usize, Matern)> + 's {
    site.design.parameters.iter().enumerate().filter_map(|(p, role)| match role.course {
        Course::Smooth(kernel) => Some((p, kernel)),
        _ => None,
    })
}

/// The states' factors, and then the curves'.
pub(super) fn factors(site: &Site, states: &[StateProcess], known: &KernelStore) -> KernelStore {
    let states = states
        .iter()
        .map(|state| FactorKey::new(state.kernel, Order::SlopesAndValues, state.memory));
    let curves =
        curves(site).map(|(_, kernel)| FactorKey::new(kernel, Order::Values, site.design.memory));
    known.select(site.design.experiments[0].grid.times(), states.chain(curves))
}

/// The rows of `W(v − mean)` for each process, each scaled to a diagonal of 1.
pub(super) fn rows(
    site: &Site,
    equations: &Equations,
    states: &[StateProcess],
    kernels: &KernelStore,
) -> Gaussian {
    let mut rows = Gaussian::new();
    for (d, (state, factor)) in states.iter().zip(kernels.factors()).enumerate() {
        let firsts = [equations.rates.address(d, 0), site.layout.state(0, d).start];
        let tie_sd = state.kernel.amplitude * state.temperature.sqrt();
        for (r, ((first, row), diagonal)) in factor.rows().zip(factor.diagonal()).enumerate() {
            let entries = (first..).zip(row).map(|(c, weight)| (c, weight / diagonal));
            let on_values: f64 = entries.clone().filter(|(c, _)| c % 2 == 1).map(|(_, w)| w).sum();
            let sd = match state.slack.get(r / 2) {
                _ if r < 2 || r % 2 == 0 => tie_sd * state.freedom.sqrt() / diagonal,
                slack => (tie_sd / diagonal).hypot(slack.map_or(0.0, |slack| slack.sqrt())),
            };
            rows.push(entries.map(|(c, w)| (firsts[c % 2] + c / 2, w)), on_values * state.mean, sd);
        }
    }
    for ((p, kernel), factor) in curves(site).zip(&kernels.factors()[states.len()..]) {
        let values = site.layout.on_grid(p).expect("a smooth course is on the grid");
        for ((first, row), diagonal) in factor.rows().zip(factor.diagonal()) {
            let entries =
                (values.start + first..).zip(row).map(|(at, weight)| (at, weight / diagonal));
            let level = (site.layout.value(p, 0), -row.iter().sum::<f64>() / diagonal);
            rows.push(entries.chain([level]), 0.0, kernel.amplitude / diagonal);
        }
    }
    rows
}

/// The diagonal of the ties' Jacobian: `Σ log(1 + z)` over the states, with `z = −β ∂f/∂x`. For a
/// growing state, `1/(1 − z)` stands in for `1 + z`, and stays positive on any grid.
///
/// `ties` is the first state's factor.
pub(super) fn volume(site: &Site, ties: &InverseFactor) -> Option<Term> {
    /// One logarithm serves this many factors, which cannot overflow together.
    const GROUP: usize = 8;
    let weight = |r: usize| if r > 1 { -ties.get(r, r - 1) / ties.get(r, r) } else { 0.0 };
    let weights = Input::known((0..site.layout.node_count()).map(|node| weight(2 * node + 1)));
    volume::term(site, "diagonal volume", &site.all_nodes(), vec![weights], |pool| {
        let (zero, one, weight) = (pool.number(0.0), pool.number(1.0), pool.variable(site.own(0)));
        let factors =
            site.rates(pool).into_iter().enumerate().map(|(d, rate)| match -rate.derivative(d) {
                damping if damping.as_number().is_some() => one,
                damping if damping.is_positive() => weight * damping + 1.0,
                damping => {
                    let (z, damped) = (weight * damping, (weight * damping).max(zero) + 1.0);
                    damped / (damped - z)
                }
            });
        let factors: Vec<Expr> = factors.collect();
        factors
            .chunks(GROUP)
            .fold(zero, |sum, group| sum + group.iter().fold(one, |a, &b| a * b).ln())
    })
}
