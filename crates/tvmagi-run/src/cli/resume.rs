//! `tvmagi resume`.

use std::path::PathBuf;

use candle_core::Device;
use clap::Args;

use super::Exit;
use super::finish::Reporting;
use super::hardware::Hardware;
use super::source::draw_count;
use crate::Result;
use crate::output::{Folder, finished_draws};
use crate::problem::settings::Backend;
use crate::run;
use crate::store::Checkpoint;

const EXAMPLES: &str = "\
Examples:
  tvmagi resume runs/seird-1                 carry on after Ctrl-C, a crash or a time limit
  tvmagi resume runs/seird-1 --draws 4000    extend a run, or sample after --no-sample";

/// Carry on a run that was stopped, or extend a finished one
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The run's folder; the config and the data are not needed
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
        let chosen = self.hardware.start()?;
        let progress = self.reporting.progress()?;
        let folder = Folder::open(&self.run)?;
        let checkpoint = Checkpoint::of(folder.path());
        let mut run = checkpoint.run()?;
        let wanted = self.draws.or(run.problem.settings.sampler.draws.filter(|_| run.sample));
        if finished_draws(folder.path())
            .is_some_and(|done| wanted.is_none_or(|wanted| wanted == done))
        {
            let note = format!(
                "{} is finished; to sample further, give a higher --draws\n",
                self.run.display()
            );
            return self.reporting.conclude(&note, Vec::<String>::new());
        }
        let keeps_graph = run.graph_on_cpu && self.hardware.leaves_backend_open();
        let backend = if keeps_graph { Backend::Graph(Device::Cpu) } else { chosen };
        let outcome = run::resume(folder.path(), &mut run, self.draws, backend, &progress)?;
        drop(progress);
        let exit = self.reporting.finish_fit(
            folder.path(),
            &run.problem,
            &outcome,
            checkpoint.truth()?.as_ref(),
        )?;
        folder.forget_replaced();
        Ok(exit)
    }
}
