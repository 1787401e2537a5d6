//! `tvmagi resume`.

use std::path::PathBuf;

use clap::Args;

use super::Exit;
use super::finish::Reporting;
use super::hardware::Hardware;
use super::source::draw_count;
use crate::{Options, Result, Resumed, resume};

const EXAMPLES: &str = "\
Examples:
  tvmagi resume runs/seird-1                 carry on after Ctrl-C, a crash or a time limit
  tvmagi resume runs/seird-1 --draws 4000    extend a run, or sample after --no-sample";

/// Carry on a run that was stopped, or extend a finished one
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The folder of a fit, or of a `fit --by`; the config and the data are not needed
    #[arg(value_name = "DIR")]
    run: PathBuf,

    /// The number of draws a chain to reach, those already made included
    #[arg(long, value_name = "N", value_parser = draw_count())]
    draws: Option<usize>,

    #[command(flatten)]
    reporting: Reporting,
    #[command(flatten)]
    hardware: Hardware,
}

impl Arguments {
    pub(super) fn run(self) -> Result<Exit> {
        let options = self.draws.into_iter().fold(Options::default(), Options::draws);
        let (options, reporting) = (self.hardware.apply(options), &self.reporting);
        match reporting.progress()?.during(options, |options| resume(&self.run, options))? {
            Resumed::Fit(fit) if fit.was_loaded() => {
                let run = self.run.display();
                let note = format!("{run} is finished; to sample further, give a higher --draws\n");
                reporting.conclude(&note, std::iter::empty())
            }
            Resumed::Fit(fit) => reporting.finish_fit(&fit),
            Resumed::Batch(batch) => reporting.finish_batch(&batch),
        }
    }
}
