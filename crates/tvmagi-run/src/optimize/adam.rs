//! Adam on a batch of points, through `backward()` on either backend.

use candle_core::{DType, Device, Tensor, Var};
use candle_nn::{AdamW, Optimizer, ParamsAdamW};
use tvmagi_graph::posterior::{FusedOperation, Graph, Lanes, Posterior};

use crate::base::observer::Observer;
use crate::outcome::Stop;
use crate::problem::settings::Backend;
use crate::{Error, Result};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Schedule {
    pub rate: f64,
    /// The rate is multiplied by the factor after each so many steps.
    pub decay: (f64, usize),
    pub steps: usize,
    /// Stops once [`WINDOW`] steps change no point's log-density by this much.
    pub tolerance: Option<f64>,
}

const WINDOW: usize = 200;

pub(crate) struct Adam<'a> {
    pub posterior: &'a Posterior,
    pub backend: &'a Backend,
    pub schedule: Schedule,
    /// How far each unknown moves in a step of rate 1. Zero holds it.
    pub scales: &'a [f64],
    /// Limits that the transforms do not already keep: an unknown, its lowest and its highest.
    pub limits: &'a [(usize, f64, f64)],
    pub shapes: &'a [Shapes],
}

/// Unknowns that move together. Adam scales each coordinate by itself, so it would take millions
/// of steps to bend a smooth curve one value at a time.
pub(crate) struct Shapes {
    pub unknowns: Vec<usize>,
    /// A square matrix, by rows. Each column is a move, which takes the place of one unknown's own.
    pub moves: Vec<f64>,
}

pub(crate) struct Ascent {
    /// Each point where it ended, with its log-density there, which may not be finite.
    pub points: Vec<(f64, Vec<f64>)>,
    pub stop: Stop,
    pub steps: usize,
}

type Density = Box<dyn Fn(&Tensor) -> candle_core::Result<Tensor>>;

/// The batch, as `origin + scales · offsets`, but for the unknowns that have shapes.
struct Batch {
    origin: Tensor,
    scales: Tensor,
    offsets: Var,
    /// For each set of shapes, its unknowns and its moves.
    shapes: Vec<[Tensor; 2]>,
    /// Of the points, and then of the offsets. The second keep an offset from wandering on where
    /// the first have taken its gradient away.
    limits: Option<[[Tensor; 2]; 2]>,
}

fn clamp(values: &Tensor, [lowest, highest]: &[Tensor; 2]) -> candle_core::Result<Tensor> {
    values.maximum(lowest)?.minimum(highest)
}

impl Batch {
    fn points(&self) -> candle_core::Result<Tensor> {
        let mut points = ((self.offsets.as_tensor() * &self.scales)? + &self.origin)?;
        for [unknowns, moves] in &self.shapes {
            let moved = moves.matmul(&self.offsets.index_select(unknowns, 0)?)?;
            points = points.index_add(unknowns, &moved, 0)?;
        }
        self.limits.as_ref().map_or(Ok(points.clone()), |[limits, _]| clamp(&points, limits))
    }
}

impl Adam<'_> {
    pub(crate) fn run(
        &self,
        starts: &[Vec<f64>],
        task: &str,
        observer: &dyn Observer,
    ) -> Result<Ascent> {
        let (density, device): (Density, _) = match self.backend {
            Backend::Fused => {
                let operation =
                    FusedOperation::new(self.posterior.network(), Lanes::for_chains(starts.len()));
                (Box::new(move |points| operation.log_density(points)), &Device::Cpu)
            }
            Backend::Graph(device) | Backend::Backprop(device) => {
                let graph =
                    Graph::new(self.posterior.network(), device).map_err(Error::from_candle)?;
                (Box::new(move |points| graph.log_density(points)), device)
            }
        };
        let ascent = self.batch(starts, device).and_then(|batch| {
            self.ascend(&batch, &density, |step| {
                observer.progress(task, step as u64, Some(self.schedule.steps as u64));
                !observer.interrupted()
            })
        });
        observer.check()?;
        ascent.map_err(Error::from_candle)
    }

    fn batch(&self, starts: &[Vec<f64>], device: &Device) -> candle_core::Result<Batch> {
        let columns = |rows: Vec<Vec<f64>>| Tensor::new(rows, device)?.t()?.contiguous();
        let mut scales = self.scales.to_vec();
        self.shapes.iter().flat_map(|shapes| &shapes.unknowns).for_each(|&at| scales[at] = 0.0);
        let limit = |unlimited: f64, end: fn(&(usize, f64, f64)) -> f64| {
            let mut points = vec![vec![unlimited; scales.len()]; starts.len()];
            let mut offsets = points.clone();
            for (chain, start) in starts.iter().enumerate() {
                for limit @ &(at, ..) in self.limits {
                    points[chain][at] = end(limit);
                    if scales[at] > 0.0 {
                        offsets[chain][at] = (end(limit) - start[at]) / scales[at];
                    }
                }
            }
            candle_core::Result::Ok((columns(points)?, columns(offsets)?))
        };
        let limits = match self.limits {
            [] => None,
            _ => {
                let (low, high) =
                    (limit(f64::NEG_INFINITY, |l| l.1)?, limit(f64::INFINITY, |l| l.2)?);
                Some([[low.0, high.0], [low.1, high.1]])
            }
        };
        let upload = |Shapes { unknowns, moves }: &Shapes| {
            let moves = Tensor::from_slice(moves, (unknowns.len(), unknowns.len()), device)?;
            Ok([Tensor::from_iter(unknowns.iter().map(|&at| at as u32), device)?, moves])
        };
        Ok(Batch {
            origin: columns(starts.to_vec())?,
            offsets: Var::zeros((scales.len(), starts.len()), DType::F64, device)?,
            scales: columns(vec![scales; starts.len()])?,
            shapes: self.shapes.iter().map(upload).collect::<candle_core::Result<_>>()?,
            limits,
        })
    }

    fn ascend(
        &self,
        batch: &Batch,
        density: &Density,
        mut proceed: impl FnMut(usize) -> bool,
    ) -> candle_core::Result<Ascent> {
        let Schedule { rate, decay: (factor, period), steps: most, tolerance } = self.schedule;
        let settings = ParamsAdamW { lr: rate, weight_decay: 0.0, ..ParamsAdamW::default() };
        let mut optimiser = AdamW::new(vec![batch.offsets.clone()], settings)?;
        let (mut earlier, mut steps): (Option<Vec<f64>>, usize) = (None, 0);
        loop {
            let points = batch.points()?;
            let values = density(&points)?;
            // Only these checks bring values back from the device.
            if steps.is_multiple_of(WINDOW) || steps == most {
                let values: Vec<f64> = values.to_vec1()?;
                let moving = |then: Vec<f64>| {
                    then.iter()
                        .zip(&values)
                        .any(|(a, b)| tolerance.is_none_or(|least| (a - b).abs() >= least))
                };
                let settled = !earlier.replace(values.clone()).is_none_or(moving);
                if settled || steps == most || !proceed(steps) {
                    let stop = match tolerance {
                        _ if settled => Stop::Converged,
                        None => Stop::Finished,
                        Some(_) => Stop::OutOfSteps,
                    };
                    let points = values.into_iter().zip(points.t()?.to_vec2()?).collect();
                    return Ok(Ascent { points, stop, steps });
                }
            }
            optimiser.set_learning_rate(rate * factor.powi((steps / period) as i32));
            optimiser.backward_step(&values.neg()?)?;
            if let Some([_, limits]) = &batch.limits {
                batch.offsets.set(&clamp(&batch.offsets.detach(), limits)?)?;
            }
            steps += 1;
        }
    }
}
