//! Coordinates that widen and narrow with the scales: amplitudes, spreads and noise levels.
//!
//! Moving a log scale by `δ` multiplies the precision of its term by `t = exp(−2δ)`. Say that the
//! term gives a whitened coordinate the share `λ` of its precision, and pulls on it with the force
//! `b`. Its precision is then `p = 1 + (t − 1)λ`, and its mean is `(t − 1)b/p`. A coordinate that
//! the prior decides so becomes amplitude × a unit process, one that the data decide stays as it
//! is, and the rest lie between.

use crate::circuit::{Circuit, Form};
use crate::expr::{Binary, Unary};

/// A coordinate is left alone by a scale that has less than this share of its precision.
const LEAST_SHARE: f64 = 0.01;

/// What one scale does to the other coordinates.
pub(super) struct Funnel {
    scale: usize,
    /// The change of the log scale for a unit of its coordinate.
    sd: f64,
    effects: Vec<Effect>,
}

struct Effect {
    coordinate: usize,
    share: f64,
    force: f64,
}

impl Funnel {
    /// `effects` has the share and the force of each coordinate.
    pub(super) fn new(scale: usize, sd: f64, effects: impl Iterator<Item = (f64, f64)>) -> Self {
        let effect = |(coordinate, (share, force))| Effect { coordinate, share, force };
        let matters = |effect: &Effect| effect.share > LEAST_SHARE && effect.force.is_finite();
        Self { scale, sd, effects: effects.enumerate().map(effect).filter(matters).collect() }
    }
}

/// Takes `coordinates` through the funnels. Returns the logarithm of the Jacobian.
pub(super) fn widen(circuit: &mut Circuit, funnels: &[Funnel], coordinates: &mut [Form]) -> Form {
    let mut shares = vec![0.0; coordinates.len()];
    for effect in funnels.iter().flat_map(|funnel| &funnel.effects) {
        shares[effect.coordinate] += effect.share;
    }
    let mut precisions = vec![Form::number(1.0); coordinates.len()];
    let mut forces = vec![Form::default(); coordinates.len()];
    for funnel in funnels {
        let factor = circuit.unary(Unary::Exp, &coordinates[funnel.scale].times(-2.0 * funnel.sd));
        let excess = factor.plus(-1.0, &Form::number(1.0));
        for &Effect { coordinate, share, force } in &funnel.effects {
            // Shares that rounding takes over 1 would let the precision fall below zero.
            precisions[coordinate].push(share / f64::max(shares[coordinate], 1.0), &excess);
            forces[coordinate].push(force, &excess);
        }
    }
    let mut log_jacobian = Form::default();
    for ((coordinate, precision), force) in coordinates.iter_mut().zip(precisions).zip(forces) {
        let root = circuit.unary(Unary::Sqrt, &precision);
        let shifted = coordinate.plus(1.0, &circuit.binary(Binary::Div, &force, &root));
        *coordinate = circuit.binary(Binary::Div, &shifted, &root);
        log_jacobian.push(-1.0, &circuit.unary(Unary::Log, &root));
    }
    log_jacobian
}
