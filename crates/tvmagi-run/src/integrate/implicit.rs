//! Stiff stretches, by diffsol's backward differentiation formulas.

use std::cell::RefCell;

use diffsol::{
    NalgebraLU, NalgebraMat, NalgebraVec, OdeBuilder, OdeSolverMethod, OdeSolverState,
    OdeSolverStopReason,
};

use super::Failure;
use super::progress::{Equations, Progress, Requests};

/// These formulas gather more error than the explicit pair does at the same tolerance.
const TIGHTENING: f64 = 0.1;
/// Below this, rounding upsets their choice of order.
const LEAST_TOLERANCE: f64 = 1e-11;

/// diffsol asks for the Jacobian a column at a time, so the last one is kept.
struct Linearised<'e> {
    equations: &'e mut dyn Equations,
    at: (f64, Vec<f64>),
    jacobian: Vec<f64>,
}

impl Linearised<'_> {
    fn multiply(&mut self, time: f64, state: &[f64], vector: &[f64], out: &mut [f64]) {
        if self.at.0 != time || self.at.1 != state {
            self.at = (time, state.to_vec());
            self.jacobian.fill(0.0);
            self.equations.jacobian(time, state, &mut self.jacobian);
        }
        for (out, row) in out.iter_mut().zip(self.jacobian.chunks(state.len())) {
            // A root's slope at zero is infinite. Newton's iteration converges without it.
            let terms = row.iter().zip(vector).filter(|(slope, _)| slope.is_finite());
            *out = terms.map(|(slope, v)| slope * v).sum();
        }
    }
}

/// Integrates to each of `stops` in turn, and answers the requests on the way. It stops short
/// where diffsol fails, so that the explicit method can pass the place or say what is wrong.
pub(super) fn advance(
    equations: &mut dyn Equations,
    progress: &mut Progress,
    stops: &mut dyn Iterator<Item = f64>,
    requests: &mut Requests,
) -> Result<(), Failure> {
    // diffsol's least step is absolute, so its clock counts explicit steps from here.
    let (origin, unit, width) = (progress.time, progress.step, progress.state.len());
    let shared = RefCell::new(Linearised {
        equations,
        at: (f64::NAN, Vec::new()),
        jacobian: vec![0.0; width * width],
    });
    let rates = |x: &[f64], _: &[f64], clock: f64, out: &mut [f64]| {
        shared.borrow_mut().equations.rates(origin + clock * unit, x, out);
        out.iter_mut().for_each(|rate| *rate *= unit);
    };
    let slopes = |x: &[f64], _: &[f64], clock: f64, vector: &[f64], out: &mut [f64]| {
        shared.borrow_mut().multiply(origin + clock * unit, x, vector, out);
        out.iter_mut().for_each(|slope| *slope *= unit);
    };
    let initial = progress.state.clone();
    let tolerance = (TIGHTENING * progress.tolerance).max(LEAST_TOLERANCE);
    let built = OdeBuilder::<NalgebraMat<f64>>::new()
        .rtol(tolerance)
        .atol(floors(progress).into_iter().map(|floor| tolerance * floor))
        .rhs_implicit(rates, slopes)
        .init(|_: &[f64], _: f64, x: &mut [f64]| x.copy_from_slice(&initial), width)
        .build();
    let Ok(mut problem) = built else { return Ok(()) };
    problem.ode_options.max_number_timesteps = usize::MAX;
    let solver = problem.bdf_state::<NalgebraLU<f64>>().and_then(|mut state| {
        *state.as_mut().h = 0.01;
        problem.bdf_solver::<NalgebraLU<f64>>(state)
    });
    let Ok(mut solver) = solver else { return Ok(()) };

    let mut between: NalgebraVec<f64> = solver.state().y.clone();
    for stop in stops {
        // This fails if the stop is here, to within rounding.
        let mut arrived = solver.set_stop_time((stop - origin) / unit).is_err();
        loop {
            if !arrived {
                progress.spend()?;
                let Ok(reason) = solver.step() else { return Ok(()) };
                arrived = matches!(reason, OdeSolverStopReason::TstopReached);
            }
            if progress.leaps_past_zero(solver.state().y.batch_as_slice(0)) {
                return Ok(());
            }
            let clock = solver.state().t;
            let time = if arrived { stop } else { (origin + clock * unit).min(stop) };
            while let Some(wanted) = requests.next().filter(|&wanted| wanted < time) {
                match solver
                    .interpolate_inplace(((wanted - origin) / unit).min(clock), &mut between)
                {
                    Ok(()) => requests.answer(between.batch_as_slice(0)),
                    Err(_) => return Ok(()),
                }
            }
            progress.accept(time, solver.state().y.batch_as_slice(0))?;
            if arrived {
                break;
            }
        }
    }
    Ok(())
}

/// A component that has never left zero borrows the floor of the smallest one that has.
fn floors(progress: &Progress) -> Vec<f64> {
    let own = || (0..progress.state.len()).map(|i| progress.floor(i));
    let usable = |floor: &f64| *floor > 1e-100;
    let least = own().filter(usable).reduce(f64::min).unwrap_or(1e-100);
    own().map(|floor| if usable(&floor) { floor } else { least }).collect()
}
