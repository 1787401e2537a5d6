//! A circuit as one candle operation, for the CPU. It has no launches to save, and there the copies
//! that stack a wave's operands cost several times its arithmetic.

use std::sync::Mutex;

use candle_core::{CpuStorage, CustomOp1, Error, Layout, Result, Shape};
use pulp::{Simd, WithSimd};

use crate::circuit::{Circuit, Listing, Mark, Wire};
use crate::simd::Lanes;
use crate::terms::Aligned;

/// From `[inputs, chains]` to `[results, chains]`, a vector of chains at a time.
pub(super) struct Gates {
    listing: Listing,
    end: Mark,
    /// Their slots.
    results: Vec<usize>,
    lanes: Lanes,
    memory: Mutex<Aligned>,
}

impl Gates {
    pub(super) fn new(circuit: &Circuit, results: &[Wire], lanes: Lanes) -> Self {
        let (mut listing, mut slots) =
            (Listing::default(), Vec::from_iter(0..circuit.gates().len()));
        listing.reserve(circuit.inputs());
        for wire in circuit.needs(results.iter().copied(), |wire| wire < circuit.inputs()) {
            slots[wire] = listing.push(&circuit.gates()[wire], |operand| slots[operand]);
        }
        let memory = Mutex::new(Aligned::zeros(listing.slots() * lanes.width()));
        let results = results.iter().map(|&wire| slots[wire]).collect();
        Self { end: listing.mark(), listing, results, lanes, memory }
    }
}

impl CustomOp1 for Gates {
    fn name(&self) -> &'static str {
        "gates"
    }

    fn cpu_fwd(&self, storage: &CpuStorage, layout: &Layout) -> Result<(CpuStorage, Shape)> {
        let (first, last) =
            layout.contiguous_offsets().ok_or(Error::RequiresContiguous { op: "gates" })?;
        let (inputs, chains) =
            (&storage.as_slice::<f64>()?[first..last], layout.shape().dims2()?.1);
        let (mut memory, width) = (self.memory.lock().map_err(Error::msg)?, self.lanes.width());
        let mut results = vec![0.0; self.results.len() * chains];
        for first in (0..chains).step_by(width) {
            let count = width.min(chains - first);
            for (vector, row) in memory.chunks_mut(width).zip(inputs.chunks(chains)) {
                vector[..count].copy_from_slice(&row[first..][..count]);
            }
            self.lanes.dispatch(Pass(self, &mut memory));
            for (row, &slot) in results.chunks_mut(chains).zip(&self.results) {
                row[first..][..count].copy_from_slice(&memory[slot * width..][..count]);
            }
        }
        Ok((CpuStorage::F64(results), Shape::from((self.results.len(), chains))))
    }
}

struct Pass<'a>(&'a Gates, &'a mut [f64]);

impl WithSimd for Pass<'_> {
    type Output = ();
    #[inline(always)]
    fn with_simd<S: Simd>(self, s: S) {
        self.0.listing.run(s, Mark::default()..self.0.end, S::as_mut_simd_f64s(self.1).0);
    }
}
