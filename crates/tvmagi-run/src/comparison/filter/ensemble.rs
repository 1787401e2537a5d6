//! The two ensemble filters. Each moves the members' forecasts of one reading, and carries that
//! to the augmented state by regression.

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::state::{FilterState, Innovation};
use crate::comparison::reading::Reading;
use crate::comparison::state_space::StateSpace;

const MEMBERS: usize = 200;

#[derive(Clone, Copy)]
pub(super) enum Update {
    /// Shifts and shrinks the forecasts to the posterior's mean and variance.
    Adjust,
    /// Gives each member the reading plus its own draw of the noise.
    Perturb,
}

pub(super) struct Ensemble {
    /// A column for each member.
    members: DMatrix<f64>,
    update: Update,
    random: Xoshiro256PlusPlus,
}

impl Ensemble {
    pub(super) fn new(mean: &DVector<f64>, spread: &[f64], update: Update, seed: u64) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let draws: Vec<_> = spread.iter().map(|&sd| noise(&mut random, sd)).collect();
        let members = DMatrix::from_fn(mean.len(), MEMBERS, |j, member| mean[j] + draws[j][member]);
        Self { members, update, random }
    }
}

/// A draw for each member, with a sample mean of exactly zero and a spread of exactly `sd`.
fn noise(random: &mut Xoshiro256PlusPlus, sd: f64) -> DVector<f64> {
    let draws = DVector::<f64>::from_fn(MEMBERS, |_, _| random.sample(StandardNormal));
    draws.add_scalar(-draws.mean()).normalize() * (sd * (MEMBERS as f64 - 1.0).sqrt())
}

impl FilterState for Ensemble {
    fn predict(&mut self, space: &mut StateSpace, node: usize, steps: &[f64]) -> Option<()> {
        let draws: Vec<_> = steps.iter().map(|&sd| noise(&mut self.random, sd)).collect();
        let (mut kept, mut lost, mut next) = (Vec::new(), Vec::new(), Vec::new());
        let points = self.members.as_mut_slice().chunks_exact_mut(space.dimension());
        for (member, point) in points.enumerate() {
            let stepped = point[space.parameters.clone()].iter().zip(&draws);
            next.clear();
            next.extend(stepped.map(|(value, draws)| value + draws[member]));
            match space.advance(node, point, &next) {
                Some(()) => kept.push(member),
                None => lost.push(member),
            }
        }
        if lost.len() > kept.len() {
            return None;
        }
        // A member that left the model's domain is replaced by a copy of one that did not.
        for member in lost {
            let source = kept[self.random.random_range(0..kept.len())];
            let copy = self.members.column(source).into_owned();
            self.members.set_column(member, &copy);
        }
        Some(())
    }

    fn update(&mut self, space: &mut StateSpace, node: usize, reading: &Reading) -> Innovation {
        let points = self.members.as_slice().chunks_exact(space.dimension());
        let forecasts = points.map(|point| space.expect(node, point, reading));
        let forecasts = DVector::from_iterator(MEMBERS, forecasts);
        let value = reading.value - forecasts.mean();
        let deviations = forecasts.add_scalar(-forecasts.mean());
        let freedom = MEMBERS as f64 - 1.0;
        let variance = deviations.norm_squared() / freedom + reading.sd.powi(2);
        let gain = &self.members * &deviations / (freedom * variance);
        let surprises = match self.update {
            // Shrinks the deviations by σ/√variance, without dividing by their own variance.
            Update::Adjust => deviations / -(1.0 + reading.sd / variance.sqrt()),
            Update::Perturb => noise(&mut self.random, reading.sd) - deviations,
        };
        self.members.ger(1.0, &gain, &surprises.add_scalar(value), 1.0);
        Innovation { value, variance }
    }

    fn mean(&self) -> DVector<f64> {
        self.members.column_mean()
    }
}
