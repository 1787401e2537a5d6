//! From version 1's MAP to the engine's types. The result is the same posterior, with its unknowns
//! in the same order, so that the stored chains go on from where they were.

use tvmagi_graph::model::Grid;
use tvmagi_graph::{kernel, model, posterior};

use crate::outcome;
use crate::stages::SavedMode;
use crate::store::convert::{Convert, one_way};
use crate::store::v1::*;
use crate::store::v2;

one_way!(struct Map => v2::Map { mode, kernels_crc32 });
one_way!(struct Mode => SavedMode { design, point, search, warnings });

impl Convert<posterior::Design> for Design {
    fn convert(self) -> posterior::Design {
        let (mut transforms, mut starts, mut processes) = (Vec::new(), Vec::new(), Vec::new());
        for state in self.states {
            transforms.push(state.transform.convert());
            starts.push(state.start.convert());
            processes.push(posterior::StateProcess {
                kernel: state.kernel.convert(),
                memory: state.memory.convert(),
                mean: state.mean,
                temperature: state.temperature,
                freedom: state.freedom,
                slack: state.slack,
            });
        }
        let (grid, ties) = (Grid::from_times(self.grid), posterior::Ties::Processes(processes));
        posterior::Design {
            experiments: vec![posterior::Experiment { grid, transforms, starts, ties }],
            parameters: self.parameters.convert(),
            noise: self.noise.convert(),
            memory: self.memory.convert(),
            jacobian: self.jacobian,
        }
    }
}

impl Convert<posterior::ParameterRole> for ParameterRole {
    fn convert(self) -> posterior::ParameterRole {
        posterior::ParameterRole {
            transform: self.transform.convert(),
            belief: self.belief.convert(),
            spread: posterior::Belief::Flat,
            course: self.course.convert(),
        }
    }
}

one_way!(enum Course => posterior::Course { Constant, Pointwise, Smooth(kernel) });
one_way!(enum Belief => posterior::Belief {
    Held, Flat, Gaussian { mean, sd }, Scale { log_scale, count }, Natural(prior)
});

impl Convert<model::Prior> for Prior {
    fn convert(self) -> model::Prior {
        Convert::<v2::Prior>::convert(self).convert()
    }
}

one_way!(struct Matern => kernel::Matern { nu, amplitude, length_scale });
one_way!(enum Memory => kernel::Memory { Banded(times), Exact });
one_way!(enum Transform => model::Transform {
    Identity, Above { lower }, Below { upper }, Between { lower, upper }
});

impl Convert<outcome::Search> for Search {
    fn convert(self) -> outcome::Search {
        outcome::Search {
            level: self.level,
            grid_points: self.grid_points,
            temperature: self.temperature,
            log_posterior: self.log_posterior,
            hyperparameters: self.hyperparameters.convert(),
            priors: self.priors.convert(),
            stages: self.stages.convert(),
            work: self.work.convert(),
            changes: Vec::new(),
        }
    }
}

one_way!(struct Hyperparameters => outcome::Hyperparameters {
    name, scale, nu, amplitude, length_scale
});
one_way!(struct PriorInForce => outcome::PriorInForce { name, prior, automatic });
one_way!(struct Stage => outcome::Stage { name, stop, steps });
one_way!(enum Stop => outcome::Stop { Converged, Finished, OutOfSteps, Stalled });
one_way!(struct Work => outcome::Work { gradients, factorisations });
