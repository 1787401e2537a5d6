//! All the chains' groups: SIMD vectors spread over the threads, or one batch on a device.

use std::sync::Arc;

use rayon::prelude::*;
use tvmagi_graph::posterior::{Graph, Lanes, Whitener};

use super::Target;
use super::chain::Chain;
use super::dynamics::Dynamics;
use super::fused::FusedDynamics;
use super::tensors::TensorDynamics;
use super::transition::Group;
use crate::problem::settings::Backend;
use crate::{Error, Result};

pub(super) struct Batch {
    groups: Vec<Group>,
    width: usize,
}

impl Batch {
    /// With the chains placed.
    pub(super) fn new(
        target: &Target,
        whitener: Option<Whitener>,
        chains: &mut [Chain],
    ) -> Result<Self> {
        let (count, whitener) = (chains.len(), whitener.map(Arc::new));
        let width = width(target.backend, count);
        let group =
            |_| Ok(Group::new(dynamics(target, whitener.clone(), count)?, target.posterior, width));
        let groups = (0..count.div_ceil(width)).map(group).collect::<Result<_>>()?;
        let mut batch = Self { groups, width };
        batch.place(chains)?;
        Ok(batch)
    }

    pub(super) fn place(&mut self, chains: &mut [Chain]) -> Result<()> {
        self.each(chains, |_, group, chains| group.place(chains))
    }

    /// Runs `work` on each group in parallel, with the number of its first chain.
    pub(super) fn each(
        &mut self,
        chains: &mut [Chain],
        work: impl Fn(usize, &mut Group, &mut [Chain]) -> Result<()> + Sync,
    ) -> Result<()> {
        let pairs = self.groups.par_iter_mut().zip(chains.par_chunks_mut(self.width));
        pairs.enumerate().try_for_each(|(k, (group, chains))| work(k * self.width, group, chains))
    }
}

/// The chains in one group, in a batch of `chains`.
pub(super) fn width(backend: &Backend, chains: usize) -> usize {
    match backend {
        Backend::Fused => lanes(chains).width(),
        Backend::Graph(_) => chains,
    }
}

fn lanes(chains: usize) -> Lanes {
    Lanes::for_chains(chains.div_ceil(rayon::current_num_threads()))
}

/// The backend of one group, in a batch of `chains`.
pub(super) fn dynamics(
    target: &Target,
    whitener: Option<Arc<Whitener>>,
    chains: usize,
) -> Result<Box<dyn Dynamics>> {
    let posterior = target.posterior;
    Ok(match target.backend {
        Backend::Fused => Box::new(FusedDynamics::new(posterior, lanes(chains), whitener)),
        Backend::Graph(device) => {
            let (graph, shape) = (
                Graph::new(posterior, device).map_err(Error::from_graph)?,
                (posterior.dim(), chains),
            );
            Box::new(
                TensorDynamics::new(graph, whitener.as_deref(), shape, device)
                    .map_err(Error::from_candle)?,
            )
        }
    })
}
