//! The measurements' terms: a column's formula at the nodes, the observation operator, the row's
//! own factors, and a noise model.

use std::sync::Arc;

use super::Unknown;
use super::noise::{Row, left_out, soft_log, soft_logit, unlinked};
use super::site::{Node, Site};
use super::windows::{Operator, comes_after};
use crate::expr::{Expr, Pool, Program};
use crate::model::{Censoring, Measurement, Noise, Sigma};
use crate::terms::{Density, Formulas, Input, Layer, Map, Network, Term};

/// A row's spare variables: what the operator gives, `log σ`, and its weekdays' mean factor.
const OBSERVED: usize = 0;
const LOG_SIGMA: usize = 1;
const WEEKDAY: usize = 2;

/// A mean that is not surely positive has a soft floor: this share of the least measurement, or of
/// one count. It raises a mean of that size by a ten-thousandth.
const FLOOR: f64 = 0.02;
/// The floor of a count under [`Ties::Processes`](super::Ties), whose paths are looser.
const LOOSE_FLOOR: f64 = 0.1;

/// The measurements of one column that share a term.
#[derive(Debug)]
pub(super) struct Block {
    pub column: usize,
    pub term: usize,
    /// For each row, its experiment and its place in the column there.
    pub rows: Vec<(usize, usize)>,
    /// Outputs the mean, the mean's slope by the term's first direction, `σ`, the whole
    /// log-likelihood, and the chance that the row is an outlier.
    pub detail: Arc<Program>,
}

/// From what the operator gives to the scale on which the noise is defined.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Link {
    Identity,
    /// The nodes hold the formula's logarithm.
    AlreadyLog,
    Log,
    SoftLog(f64),
    SoftLogit,
}

struct Column<'a> {
    site: &'a Site<'a>,
    index: usize,
    link: Link,
}

/// A measurement, where it is, and the weights of the nodes that make it.
struct Member<'a> {
    place: (usize, usize),
    measurement: &'a Measurement,
    weights: Vec<(usize, f64)>,
}

pub(super) fn add(site: &Site, network: &mut Network) -> Vec<Block> {
    let columns = 0..site.model.observations.len();
    columns.flat_map(|index| Column { site, index, link: link(site, index) }.add(network)).collect()
}

fn link(site: &Site, column: usize) -> Link {
    let (spec, loose) = (&site.model.observations[column], site.design.processes().is_some());
    let positive = site.compile("positive", |pool| {
        let observables = site.model.expand(&site.bindings(pool)).observables;
        observables.into_iter().map(Expr::is_positive).collect::<Vec<bool>>()
    });
    let positive = positive[column] && spec.scale.is_none();
    let values =
        site.source.experiments.iter().flat_map(|data| &data.columns[column]).map(|m| m.value);
    match spec.noise {
        Noise::Normal | Noise::StudentT => Link::Identity,
        Noise::Binomial => Link::SoftLogit,
        _ if positive && spec.over.is_none() && spec.delay.is_none() => Link::AlreadyLog,
        // Straight lines keep a sum positive, and cubics need not.
        _ if positive && loose => Link::Log,
        Noise::Lognormal => {
            Link::SoftLog(FLOOR * values.filter(|&v| v > 0.0).fold(f64::MAX, f64::min))
        }
        _ => Link::SoftLog(if loose { LOOSE_FLOOR } else { FLOOR }),
    }
}

impl<'a> Column<'a> {
    fn members(&self) -> Vec<Member<'a>> {
        let (site, spec) = (self.site, &self.site.model.observations[self.index]);
        let (operator, mut members) = (Operator::new(spec), Vec::new());
        for (e, data) in site.source.experiments.iter().enumerate() {
            let grid = &site.design.experiments[e].grid;
            for (row, measurement) in data.columns[self.index].iter().enumerate() {
                let weights = match site.design.processes() {
                    Some(_) => grid.observing(measurement.time, measurement.window(spec)),
                    None => operator.weights(grid, data, measurement),
                };
                members.push(Member { place: (e, row), measurement, weights });
            }
        }
        members
    }

    fn add(&self, network: &mut Network) -> Vec<Block> {
        let (site, spec, members) =
            (self.site, &self.site.model.observations[self.index], self.members());
        // The formula is worked out only where it is needed, and so need be finite only there.
        let used = members.iter().flat_map(|m| {
            m.weights.iter().map(|&(index, _)| Node { experiment: m.place.0, index })
        });
        let mut nodes: Vec<Node> = used.collect();
        nodes.sort_unstable();
        nodes.dedup();
        let formulas =
            site.compile(&format!("observable {} {:?}", self.index, self.link), |pool| {
                let formula =
                    site.forgiving(site.model.expand(&site.bindings(pool)).observables[self.index]);
                Formulas::new(
                    &[if self.link == Link::AlreadyLog { formula.ln() } else { formula }],
                    site.live(),
                )
            });
        let layer = site.layer(network, formulas, &nodes, Vec::new());
        let weekdays = spec.weekday.then(|| self.add_weekdays(network));

        let kind = |m: &Measurement| {
            (
                m.censoring,
                if spec.noise.is_count() && m.censoring.is_some() { m.value } else { 0.0 },
            )
        };
        let mut kinds = Vec::new();
        for kind in members.iter().map(|member| kind(member.measurement)) {
            if !kinds.contains(&kind) {
                kinds.push(kind);
            }
        }
        let block = |shared: (Option<Censoring>, f64)| {
            let members: Vec<&Member> =
                members.iter().filter(|m| kind(m.measurement) == shared).collect();
            let key = format!("measurements {} {:?} {shared:?}", self.index, self.link);
            let (density, detail) =
                site.compile(&key, |pool| self.compile(pool, shared)).as_ref().clone();
            let mut inputs = self.inputs(&members, &density);
            let mut observed = Map::new();
            for Member { place, weights, .. } in &members {
                let row = |index| {
                    nodes.partition_point(|&node| node < Node { experiment: place.0, index })
                };
                observed.push(
                    weights.iter().map(|&(index, weight)| (layer.address(0, row(index)), weight)),
                );
            }
            inputs[site.spare(OBSERVED)] = observed.into();
            inputs[site.spare(WEEKDAY)] =
                weekdays.as_ref().map_or(Input::Unused, |w| self.weekday(&members, w));
            let term = network.add_term(Term { density, rows: members.len(), inputs });
            Block {
                column: self.index,
                term,
                rows: members.iter().map(|m| m.place).collect(),
                detail,
            }
        };
        kinds.into_iter().map(block).collect()
    }

    /// The seven factors.
    fn add_weekdays(&self, network: &mut Network) -> Layer {
        let formulas = self.site.source.compile("weekdays".to_owned(), |pool| {
            let raw: Vec<Expr> = (0..7).map(|day| pool.variable(day).exp()).collect();
            let sum = raw.iter().fold(pool.number(0.0), |sum, &factor| sum + factor);
            Formulas::new(&raw.iter().map(|&factor| factor * 7.0 / sum).collect::<Vec<_>>(), 7)
        });
        let days = (0..7)
            .filter_map(|day| self.site.layout.find(Unknown::Weekday { column: self.index, day }));
        network.add_layer(formulas, 1, days.map(Input::Uniform).collect()).clone()
    }

    /// The mean factor of the days that each row covers.
    fn weekday(&self, members: &[&Member], factors: &Layer) -> Input {
        let (spec, mut map) = (&self.site.model.observations[self.index], Map::new());
        for Member { measurement, .. } in members {
            let days =
                measurement.window(spec).map_or(1, |window| (window.round() as usize).max(1));
            let (last, days) = measurement.weekday.map_or((0, 7), |last| (usize::from(last), days));
            let share = |back: usize| (days - back).div_ceil(7) as f64 / days as f64;
            map.push(
                (0..days.min(7))
                    .map(|back| (factors.address((last + 7 - back) % 7, 0), share(back))),
            );
        }
        map.into()
    }

    /// The row's own variables are the fields, the measurement, the trials, and what its density
    /// leaves out.
    fn inputs(&self, members: &[&Member], density: &Density) -> Vec<Input> {
        let (site, noise) = (self.site, self.site.model.observations[self.index].noise);
        let node = |&&Member { place: (experiment, _), measurement, .. }: &&Member| {
            let after = comes_after(&site.source.experiments[experiment], measurement);
            Node {
                experiment,
                index: site.design.experiments[experiment].grid.node_at(measurement.time, after),
            }
        };
        let mut inputs =
            site.inputs(&members.iter().map(node).collect::<Vec<_>>(), |v| density.reads(v));
        let known = |value: &dyn Fn(&Measurement) -> f64| {
            Input::known(members.iter().map(|m| value(m.measurement)))
        };
        inputs[site.spare(LOG_SIGMA)] = site
            .layout
            .noise(self.index)
            .map_or_else(|| known(&|m| m.sigma.map_or(0.0, f64::ln)), Input::Uniform);
        inputs.extend(
            (0..site.model.fields.len())
                .map(|f| known(&|m| m.fields.get(f).copied().unwrap_or(f64::NAN))),
        );
        inputs.push(known(&|m| if noise == Noise::Lognormal { m.value.ln() } else { m.value }));
        inputs.push(known(&|m| m.trials.unwrap_or(1.0)));
        inputs.push(known(&|m| left_out(noise, m.value, m.trials.unwrap_or(1.0))));
        inputs
    }

    fn compile(
        &self,
        pool: &Pool,
        (censoring, limit): (Option<Censoring>, f64),
    ) -> (Arc<Density>, Arc<Program>) {
        let (site, spec) = (self.site, &self.site.model.observations[self.index]);
        let expanded = site.model.expand(&site.bindings(pool));
        let spare = |index| pool.variable(site.spare(index));
        let factors = [expanded.scales[self.index], spec.weekday.then(|| spare(WEEKDAY))];
        let factor = factors
            .into_iter()
            .flatten()
            .fold(pool.number(1.0), |product, factor| product * factor);
        let linked = match (self.link, spare(OBSERVED)) {
            (Link::Identity, eta) => eta * factor,
            (Link::AlreadyLog, eta) => eta + factor.ln(),
            (Link::Log, eta) => (eta * factor).ln(),
            (Link::SoftLog(floor), eta) => soft_log(eta * factor, floor),
            (Link::SoftLogit, eta) => soft_logit(eta * factor),
        };
        let log_sigma =
            match (expanded.sigmas[self.index].map(|sigma| site.forgiving(sigma)), &spec.sigma) {
                (Some(sigma), _) if sigma.is_positive() => sigma.ln(),
                (Some(sigma), _) => (sigma * sigma).ln() * 0.5,
                (None, Sigma::Known(sigma)) => pool.number(sigma.ln()),
                (None, _) => spare(LOG_SIGMA),
            };
        let [measured, trials, left_out] =
            [0, 1, 2].map(|k| pool.variable(site.own(site.model.fields.len() + k)));
        let row = Row { linked, log_sigma, measured, trials, left_out };
        let mut likelihood = row.likelihood(spec.noise, censoring, limit);
        let mut outlier_chance = pool.number(0.0);
        if spec.outliers && censoring.is_none() {
            (likelihood, outlier_chance) = row.with_outliers(spec.noise, likelihood);
        }
        let whole = match (censoring, spec.noise) {
            (Some(_), _) => likelihood.log_density,
            (None, Noise::Lognormal) => likelihood.log_density - measured,
            (None, _) => likelihood.log_density + left_out,
        };
        let curvature = [(linked, likelihood.weight), (log_sigma, likelihood.sigma_information)];
        let [mean, slope] = unlinked(spec.noise, linked);
        let density = Density::new(likelihood.log_density, &curvature, site.live());
        (
            Arc::new(density),
            Arc::new(Program::new(&[mean, slope, log_sigma.exp(), whole, outlier_chance])),
        )
    }
}
