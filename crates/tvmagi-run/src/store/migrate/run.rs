//! From version 1's run to version 2's: its data become the only experiment, and it uses no new key.

use crate::store::convert::{Convert, one_way, unchanged};
use crate::store::v1::*;
use crate::store::v2;

impl Convert<v2::Run> for Run {
    fn convert(self) -> v2::Run {
        let cpu_backend =
            if self.graph_on_cpu { v2::CpuBackend::Graph } else { v2::CpuBackend::Fused };
        v2::Run { problem: self.problem.convert(), sample: self.sample, cpu_backend }
    }
}

impl Convert<v2::Problem> for Problem {
    fn convert(self) -> v2::Problem {
        let Self { title, model, data, calendar, settings, warnings } = self;
        let (model, experiments) = (model.convert(), vec![data.convert()]);
        let (settings, provenance) = (settings.convert(), v2::Provenance::default());
        v2::Problem { title, model, experiments, calendar, settings, warnings, provenance }
    }
}

impl Convert<v2::Settings> for Settings {
    fn convert(self) -> v2::Settings {
        let Self { seed, fit, sampler, horizon } = self;
        v2::Settings { seed, fit, sampler, horizon, first_layout: true }
    }
}

one_way!(struct Model => v2::Model {
    constants, states, parameters, inputs, definitions, observations, ..
});
one_way!(struct State => v2::State { name, equation, positive, initial });
one_way!(enum Initial => v2::Initial { Known(value), Prior(prior) });
one_way!(enum Prior => v2::Prior {
    Normal { mean, sd }, Lognormal { log_mean, log_sd }, Uniform { low, high },
    Exponential { rate }, Gamma { shape, rate }, Beta { a, b }
});
one_way!(struct Parameter => v2::Parameter { name, guess, lower, upper, prior, varying, .. });
one_way!(struct Varying => v2::Varying { nu, amplitude, length_scale, .. });
one_way!(struct Observation => v2::Observation { column, of, over, noise, sigma, .. });
one_way!(enum Noise => v2::Noise { Normal, Lognormal, StudentT, Poisson, NegativeBinomial });
one_way!(enum Sigma => v2::Sigma { Estimated, Known(sigma), PerRow });
one_way!(struct Data => v2::Experiment { start, columns, inputs, .. });
one_way!(struct Measurement => v2::Measurement { time, value, sigma, censoring, .. });
unchanged!(Definition, Input, Censoring);
