//! The factors of one grid, kept for reuse, and their form in `kernels.safetensors`.
//!
//! The file holds `times`, and for factor `N` the tensors `N.values` (its rows end to end, each
//! ending on the diagonal) and `N.starts` (where each row begins, and then the end). The one
//! metadata entry, `tvmagi`, is JSON with the format's version and what each factor was built for.

use std::collections::HashMap;
use std::sync::Arc;

use safetensors::tensor::{Dtype, SafeTensors, TensorView};
use serde::{Deserialize, Serialize};

use super::{Band, FactorKey, InverseFactor};

const FORMAT_VERSION: u32 = 1;
const METADATA: &str = "tvmagi";

#[derive(Clone, Debug, Default)]
pub struct KernelStore {
    times: Vec<f64>,
    factors: Vec<Arc<InverseFactor>>,
}

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("the kernels are damaged: {0}")]
    Damaged(String),
    #[error("the kernels have format {0}, which needs a newer release")]
    Newer(u32),
}

#[derive(Serialize, Deserialize)]
struct Header<F> {
    format_version: u32,
    factors: F,
}

fn damaged(cause: impl ToString) -> StoreError {
    StoreError::Damaged(cause.to_string())
}

impl KernelStore {
    /// A store of exactly these factors, taking from this one those whose grid and key match.
    pub(crate) fn select(&self, times: &[f64], keys: impl Iterator<Item = FactorKey>) -> Self {
        let kept = if self.times == times { &self.factors[..] } else { &[] };
        let factors = keys.map(|key| match kept.iter().find(|factor| factor.key == key) {
            Some(factor) => Arc::clone(factor),
            None => Arc::new(InverseFactor::new(key, times)),
        });
        Self { times: times.to_vec(), factors: factors.collect() }
    }

    pub(crate) fn factors(&self) -> &[Arc<InverseFactor>] {
        &self.factors
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let floats = |values: &[f64]| values.iter().flat_map(|v| v.to_le_bytes()).collect();
        let mut tensors: Vec<(String, Dtype, Vec<u8>)> =
            vec![("times".to_owned(), Dtype::F64, floats(&self.times))];
        for (n, factor) in self.factors.iter().enumerate() {
            let starts = factor.starts.iter().flat_map(|&s| (s as u64).to_le_bytes()).collect();
            tensors.push((format!("{n}.starts"), Dtype::I64, starts));
            tensors.push((format!("{n}.values"), Dtype::F64, floats(&factor.values)));
        }
        let views = tensors.iter().map(|(name, dtype, bytes)| {
            (name, TensorView::new(*dtype, vec![bytes.len() / 8], bytes).expect("whole numbers"))
        });
        let factors: Vec<FactorKey> = self.factors.iter().map(|factor| factor.key).collect();
        let header = serde_json::to_string(&Header { format_version: FORMAT_VERSION, factors });
        let metadata = HashMap::from([(METADATA.to_owned(), header.expect("plain data"))]);
        safetensors::serialize(views, Some(metadata)).expect("the views are consistent")
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self, StoreError> {
        let (_, metadata) = SafeTensors::read_metadata(bytes).map_err(damaged)?;
        let header = metadata.metadata().as_ref().and_then(|entries| entries.get(METADATA));
        let header: Header<serde_json::Value> =
            serde_json::from_str(header.ok_or_else(|| damaged("no header"))?).map_err(damaged)?;
        if header.format_version > FORMAT_VERSION {
            return Err(StoreError::Newer(header.format_version));
        }
        let keys: Vec<FactorKey> = serde_json::from_value(header.factors).map_err(damaged)?;
        let file = SafeTensors::deserialize(bytes).map_err(damaged)?;
        let words = |name: &str| {
            let chunks = file.tensor(name).map_err(damaged)?.data().as_chunks().0;
            Ok::<_, StoreError>(chunks.iter().map(|&word| u64::from_le_bytes(word)))
        };
        let times: Vec<f64> = words("times")?.map(f64::from_bits).collect();
        let mut factors = Vec::new();
        for (n, key) in keys.into_iter().enumerate() {
            let starts = words(&format!("{n}.starts"))?.map(|start| start as usize).collect();
            let values = words(&format!("{n}.values"))?.map(f64::from_bits).collect();
            let band = Band { starts, values };
            if !is_triangle(&band, key.order.width() * times.len()) {
                return Err(damaged(format!("factor {n} does not fit its grid")));
            }
            factors.push(Arc::new(InverseFactor { key, band }));
        }
        Ok(Self { times, factors })
    }
}

fn is_triangle(Band { starts, values }: &Band, rows: usize) -> bool {
    let fits = |(r, pair): (usize, &[usize])| (1..=r + 1).contains(&pair[1].wrapping_sub(pair[0]));
    starts.len() == rows + 1
        && (starts[0], starts[rows]) == (0, values.len())
        && starts.windows(2).enumerate().all(fits)
        && values.iter().all(|value| value.is_finite())
}
