//! The span of time that each node's rate stands for in the ties.

use super::{Rule, Ties};
use crate::model::Grid;

/// For each node, how far its cell reaches before it and after it.
///
/// A cell is as long as the node's weight in the integral over its stretch, and the cells lie end
/// to end. So a rate that is switched on within a cell, and counts there by its share of it, has
/// its exact integral however uneven the grid is. A negative weight gives a cell that runs back.
pub(super) fn cells(grid: &Grid, ties: &Ties) -> Vec<[f64; 2]> {
    let mut edge = 0.0;
    let cell = |(node, (&time, weight)): (usize, (&f64, f64))| {
        let from = if grid.ends_step(node) { edge } else { time };
        edge = from + weight;
        [time - from.min(edge), from.max(edge) - time]
    };
    grid.times().iter().zip(weights(grid, ties)).enumerate().map(cell).collect()
}

/// The slope, by each node's rate, of the value that ends its stretch.
fn weights(grid: &Grid, ties: &Ties) -> Vec<f64> {
    let (mut by_value, mut by_rate) = (vec![0.0; grid.nodes()], vec![0.0; grid.nodes()]);
    for node in (0..grid.nodes()).rev().filter(|&node| grid.ends_step(node)) {
        let own = if grid.ends_step(node + 1) { by_value[node] } else { 1.0 };
        let rule = if let Ties::Steps { rules, .. } = ties { rules[node] } else { Rule::Adams3 };
        let step = rule.step(grid, node);
        step.values[1..].iter().for_each(|&(earlier, weight)| by_value[earlier] -= weight * own);
        step.rates.iter().for_each(|&(at, weight)| by_rate[at] -= weight * own);
    }
    by_rate
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn the_weights_integrate_a_line_over_each_stretch() {
        let times = [0.0, 0.1, 0.2, 0.3, 1.3, 1.5, 2.0, 2.0, 2.1, 3.0, 3.5, 5.0];
        let grid = Grid::from_times(times.to_vec());
        let ties = Ties::Steps { rules: vec![Rule::Adams4; times.len()], slack: Vec::new() };
        let terms: Vec<f64> =
            weights(&grid, &ties).iter().zip(times).map(|(w, t)| w * (1.0 + t)).collect();
        assert_close(terms[..7].iter().sum(), 4.0, 1e-12, 1.0);
        assert_close(terms[7..].iter().sum(), 13.5, 1e-12, 1.0);
    }
}
