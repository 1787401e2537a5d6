//! The flags that choose where the work runs.

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::{Backend, Device, Options};

#[derive(Args)]
#[command(next_help_heading = "Hardware")]
pub(super) struct Hardware {
    /// cpu, cuda or cuda:N; cuda needs a build with `--features cuda`
    #[arg(long, default_value = "cpu")]
    device: Device,

    /// The fused CPU operation, candle's stock operations, or those with every gradient by backward() [default: fused, and graph on cuda]
    #[arg(long, value_parser = backends())]
    backend: Option<Backend>,

    /// How many threads to use; the result does not depend on it [default: one a core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

fn backends() -> impl TypedValueParser<Value = Backend> {
    PossibleValuesParser::new(Backend::NAMED.map(|(name, _)| name)).try_map(|name| name.parse())
}

impl Hardware {
    pub(super) fn apply(&self, options: Options) -> Options {
        let options = self.backend.into_iter().fold(options.device(self.device), Options::backend);
        self.threads.into_iter().map(usize::from).fold(options, Options::threads)
    }
}
