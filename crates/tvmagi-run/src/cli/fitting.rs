//! The arguments that `fit` and `study` share.

use clap::Args;

use super::destination::Destination;
use super::finish::Reporting;
use super::hardware::Hardware;
use super::source::{Sampling, Source};
use crate::{Options, Shard};

const MANY: &str = "Many fits";

#[derive(Args)]
pub(super) struct Fitting {
    #[command(flatten)]
    pub source: Source,

    /// Fit each value of this column by itself, such as each region or replicate
    #[arg(long, value_name = "COLUMN", help_heading = MANY)]
    pub by: Option<String>,

    /// Do only part I of N, counting from 1; `tvmagi merge` joins the parts
    #[arg(long, value_name = "I/N", help_heading = MANY)]
    pub shard: Option<Shard>,

    #[command(flatten)]
    pub destination: Destination,
    #[command(flatten)]
    pub reporting: Reporting,
    #[command(flatten)]
    pub sampling: Sampling,
    #[command(flatten)]
    pub hardware: Hardware,
}

impl Fitting {
    pub(super) fn options(&self) -> Options {
        let options = self.shard.into_iter().fold(Options::default(), Options::shard);
        self.hardware.apply(self.sampling.apply(self.destination.apply(options)))
    }
}
