//! What the chains move in.

use std::sync::Arc;

use tvmagi_graph::chart::Chart;
use tvmagi_graph::posterior::{Cholesky, Whitener};

#[derive(Clone)]
pub(super) enum Coordinates {
    /// The posterior's own unknowns.
    Plain,
    /// The same positions, with momenta that a constant matrix whitens.
    Whitened(Arc<Whitener>),
    /// The points of a chart, which follows the ties and the scales.
    Charted(Chart),
}

impl Coordinates {
    pub(super) fn whitened(factor: &Cholesky) -> Self {
        Self::Whitened(Arc::new(Whitener::new(factor)))
    }

    pub(super) fn whitener(&self) -> Option<&Arc<Whitener>> {
        if let Self::Whitened(whitener) = self { Some(whitener) } else { None }
    }
}
