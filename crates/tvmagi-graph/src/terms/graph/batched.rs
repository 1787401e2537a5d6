//! The log-density and its gradient as one circuit, which needs no `backward()`.

use candle_core::{Device, Result, Tensor};

use super::gates::Gates;
use super::waves::Waves;
use crate::circuit::{Circuit, Form, Wire};
use crate::simd::Lanes;
use crate::terms::Network;

/// Longer sums than this, and than any of the network's own, are taken in pieces.
const LONGEST_SUM: usize = 24;

/// An evaluator for one number of chains, with its own memory on the device.
pub struct Batched(Way);

enum Way {
    Waves(Waves),
    Gates(Gates),
}

impl Batched {
    /// In the way that suits the device.
    pub fn new(network: &Network, chains: usize, device: &Device) -> Result<Self> {
        if !device.is_cpu() {
            return Self::in_waves(network, chains, device);
        }
        let (mut circuit, results) = with_gradient(network);
        let whole = |pieces: &Vec<Wire>| {
            circuit.wire(&Form {
                constant: 0.0,
                terms: pieces.iter().map(|&wire| (wire, 1.0)).collect(),
            })
        };
        let results = Vec::from_iter(results.iter().map(whole));
        Ok(Self(Way::Gates(Gates::new(&circuit, &results, Lanes::for_chains(chains)))))
    }

    /// In stock candle operations, as on a GPU.
    pub fn in_waves(network: &Network, chains: usize, device: &Device) -> Result<Self> {
        let (circuit, results) = with_gradient(network);
        Ok(Self(Way::Waves(Waves::new(&circuit, &results, chains, device)?)))
    }

    /// The log-densities, `[chains]`, and their gradients, `[dim, chains]`, at `[dim, chains]`.
    pub fn gradient(&mut self, points: &Tensor) -> Result<(Tensor, Tensor)> {
        let (points, dim) = (points.contiguous()?, points.dim(0)?);
        let results = match &mut self.0 {
            Way::Waves(waves) => waves.run(&points)?,
            Way::Gates(gates) => points.apply_op1_no_bwd(gates)?,
        };
        Ok((results.get(dim)?, results.narrow(0, 0, dim)?))
    }

    /// The operations that [`Self::gradient`] takes. On a GPU each starts a kernel.
    pub fn launches(&self) -> usize {
        match &self.0 {
            Way::Waves(waves) => waves.launches(),
            Way::Gates(_) => 1,
        }
    }
}

/// The wires that add up to each slope, and then to the log-density.
fn with_gradient(network: &Network) -> (Circuit, Vec<Vec<Wire>>) {
    let (mut circuit, log_density) = network.unrolled();
    let length = |wire: Wire| circuit.gates()[wire].operands().count();
    let longest = (0..circuit.gates().len()).map(length).fold(LONGEST_SUM, usize::max);
    let mut results = circuit.gradient(&log_density, longest);
    network.held.iter().for_each(|&unknown| results[unknown] = Form::default());
    results.push(log_density);
    let pieces = |result: &Form| -> Vec<Wire> {
        result.pieces(longest).iter().map(|piece| circuit.wire(piece)).collect()
    };
    let results = results.iter().map(pieces).collect();
    (circuit, results)
}
