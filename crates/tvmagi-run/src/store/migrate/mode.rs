//! From version 1's MAP to version 2's. The result is the same posterior, with its unknowns in the
//! same order, so that the stored chains go on from where they were.

use crate::store::convert::{Convert, one_way, unchanged};
use crate::store::v1::*;
use crate::store::v2;

one_way!(struct Map => v2::Map { mode, kernels_crc32 });
one_way!(struct Mode => v2::Mode { design, point, search, warnings });

impl Convert<v2::Design> for Design {
    fn convert(self) -> v2::Design {
        let Self { grid, memory, states, parameters, noise, jacobian } = self;
        let (mut transforms, mut starts, mut processes) = (Vec::new(), Vec::new(), Vec::new());
        for state in states {
            let StateProcess {
                transform,
                kernel,
                memory,
                mean,
                start,
                temperature,
                freedom,
                slack,
            } = state;
            transforms.push(transform);
            starts.push(start.convert());
            processes.push(v2::StateProcess { kernel, memory, mean, temperature, freedom, slack });
        }
        let (grid, ties) = (v2::Grid(grid), v2::Ties::Processes(processes));
        let experiments = vec![v2::ExperimentDesign { grid, transforms, starts, ties }];
        let (parameters, noise) = (parameters.convert(), noise.convert());
        v2::Design { experiments, parameters, noise, memory, jacobian }
    }
}

impl Convert<v2::ParameterRole> for ParameterRole {
    fn convert(self) -> v2::ParameterRole {
        let (belief, course) = (self.belief.convert(), self.course.convert());
        v2::ParameterRole { transform: self.transform, belief, spread: v2::Belief::Flat, course }
    }
}

one_way!(enum Course => v2::Course { Constant, Pointwise, Smooth(kernel) });
one_way!(enum Belief => v2::Belief {
    Held, Flat, Gaussian { mean, sd }, Scale { log_scale, count }, Natural(prior)
});
one_way!(struct Search => v2::Search {
    level, grid_points, temperature, log_posterior, hyperparameters, priors, stages, work, ..
});
unchanged!(Matern, Hyperparameters, PriorInForce, Stage, Work, Warning);
