//! The fused evaluator as a candle operation, so that `backward()` works through it.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use candle_core::{CpuStorage, CustomOp1, Device, Layout, Result, Shape, Tensor, bail};

use super::{Fused, Network};
use crate::simd::Lanes;

/// The CPU's stand-in for [`Graph`](super::Graph).
pub struct FusedOperation {
    fused: Arc<Mutex<Fused>>,
    dim: usize,
}

/// One use of the operation. The forward pass finds the gradient too, and keeps it here.
struct Call {
    fused: Arc<Mutex<Fused>>,
    gradient: OnceLock<Tensor>,
}

impl FusedOperation {
    pub fn new(network: &Network, lanes: Lanes) -> Self {
        Self { fused: Arc::new(Mutex::new(Fused::new(network, lanes))), dim: network.dim() }
    }

    /// From `[dim, chains]` to `[chains]`.
    pub fn log_density(&self, points: &Tensor) -> Result<Tensor> {
        if points.dims2()?.0 != self.dim {
            bail!("expected {} unknowns, got {:?}", self.dim, points.shape());
        }
        let call = Call { fused: Arc::clone(&self.fused), gradient: OnceLock::new() };
        points.contiguous()?.apply_op1(call)
    }
}

impl CustomOp1 for Call {
    fn name(&self) -> &'static str {
        "tvmagi-log-posterior"
    }

    fn cpu_fwd(&self, storage: &CpuStorage, layout: &Layout) -> Result<(CpuStorage, Shape)> {
        let (dim, chains) = layout.shape().dims2()?;
        let batch = &storage.as_slice::<f64>()?[layout.start_offset()..][..dim * chains];
        let chain = |c: usize| batch[c..].iter().step_by(chains).copied().collect();
        let points: Vec<Vec<f64>> = (0..chains).map(chain).collect();
        let found = self.fused.lock().unwrap_or_else(PoisonError::into_inner).at(&points);
        let gradient = (0..dim).flat_map(|i| found.iter().map(move |one| one.gradient[i]));
        let gradient = Tensor::from_vec(gradient.collect(), (dim, chains), &Device::Cpu)?;
        self.gradient.get_or_init(|| gradient);
        Ok((CpuStorage::F64(found.iter().map(|one| one.value).collect()), chains.into()))
    }

    fn bwd(&self, _: &Tensor, _: &Tensor, upstream: &Tensor) -> Result<Option<Tensor>> {
        self.gradient.get().map(|gradient| gradient.broadcast_mul(upstream)).transpose()
    }
}
