//! The order in which a chart works out the unknowns: forward in time.

use std::cmp::Reverse;

use crate::circuit::{Circuit, Form};
use crate::posterior::Tied;

/// The scales come first, and then what touches no state. Every other unknown that no tie decides
/// comes just before the first node that it touches, so that it can answer to all before that.
///
/// `couplings` are the pairs of unknowns that the curvature couples.
pub(super) fn forward_in_time(
    circuit: &Circuit,
    nodes: &[Tied],
    scales: &[usize],
    couplings: &[[u32; 2]],
) -> Vec<usize> {
    let dim = circuit.inputs();
    let (mut own_node, mut first_touched) = (vec![None; dim], vec![None; dim]);
    let mut is_seen = vec![false; circuit.gates().len()];
    for (node, tied) in nodes.iter().enumerate() {
        tied.states.iter().for_each(|&state| own_node[state] = Some(node));
        for wire in circuit.needs(tied.ties.iter().flat_map(Form::wires), |wire| is_seen[wire]) {
            is_seen[wire] = true;
            if wire < dim {
                first_touched[wire] = Some(node);
            }
        }
    }
    let mut neighbours = vec![0usize; dim];
    for &[a, b] in couplings {
        for (one, other) in [(a as usize, b as usize), (b as usize, a as usize)] {
            neighbours[one] += 1;
            first_touched[one] = first_touched[one].into_iter().chain(own_node[other]).min();
        }
    }
    let mut order = Vec::from_iter(0..dim);
    // What many share comes before what few do, or the factor would couple all of the latter.
    order.sort_by_cached_key(|&unknown| {
        let node = own_node[unknown].or(first_touched[unknown]);
        (
            !scales.contains(&unknown),
            node,
            own_node[unknown].is_some(),
            Reverse(neighbours[unknown]),
        )
    });
    order
}
