//! All the chains' groups: SIMD vectors spread over the threads, or one batch on a device.

use rayon::prelude::*;
use tvmagi_graph::posterior::Lanes;

use super::chain::Chain;
use super::coordinates::Coordinates;
use super::density::{self, Charted, TensorDensity};
use super::device::DeviceDynamics;
use super::dynamics::Dynamics;
use super::host::HostDynamics;
use super::target::Target;
use super::transition::Group;
use crate::problem::settings::Backend;
use crate::{Error, Result};

pub(super) struct Batch {
    groups: Vec<Group>,
    width: usize,
    /// Nothing orders the work of two threads on a GPU, and they would share cuBLAS's handle.
    keeps_to_one_thread: bool,
}

impl Batch {
    /// With the chains placed.
    pub(super) fn new(
        target: &Target,
        coordinates: &Coordinates,
        chains: &mut [Chain],
    ) -> Result<Self> {
        let (mut groups, mut width) = (Vec::new(), 0);
        while groups.len() * width < chains.len() {
            let dynamics =
                dynamics(target, coordinates, chains.len()).map_err(Error::from_candle)?;
            width = dynamics.width();
            groups.push(Group::new(dynamics, target.posterior));
        }
        let mut batch = Self { groups, width, keeps_to_one_thread: target.backend.is_on_gpu() };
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
        let together = if self.keeps_to_one_thread { self.groups.len() } else { 1 };
        let pairs = self.groups.par_iter_mut().zip(chains.par_chunks_mut(self.width));
        let numbered = pairs.enumerate().with_min_len(together);
        numbered.try_for_each(|(k, (group, chains))| work(k * self.width, group, chains))
    }
}

/// Half a vector takes well over half the time of a whole one, so only idle threads narrow them.
fn lanes_for(chains: usize) -> Lanes {
    Lanes::for_chains(chains.div_ceil(rayon::current_num_threads()))
}

/// The dynamics of one group, in a batch of `chains`.
pub(super) fn dynamics(
    target: &Target,
    coordinates: &Coordinates,
    chains: usize,
) -> candle_core::Result<Box<dyn Dynamics>> {
    let (Target { posterior, backend, .. }, lanes) = (*target, lanes_for(chains));
    let (dim, whitener) = (posterior.dim(), coordinates.whitener());
    if let Coordinates::Charted(chart) = coordinates {
        let width = match backend {
            Backend::Fused => lanes.width(),
            _ => chains.next_multiple_of(lanes.width()),
        };
        let density = Box::new(Charted::new(chart, backend, lanes, width)?);
        return Ok(Box::new(HostDynamics::new(density, None, (dim, width))));
    }
    if (whitener.is_none() || dim <= DeviceDynamics::MOST_WHITENED)
        && let Some(density) = TensorDensity::new(posterior.network(), backend, chains)?
    {
        return Ok(Box::new(DeviceDynamics::new(
            density,
            whitener.map(AsRef::as_ref),
            (dim, chains),
        )?));
    }
    let density = density::on_host(posterior.network(), backend, lanes, lanes.width())?;
    Ok(Box::new(HostDynamics::new(
        density,
        whitener.map(|whitener| (whitener.clone(), lanes)),
        (dim, lanes.width()),
    )))
}
