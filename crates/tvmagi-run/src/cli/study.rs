//! `tvmagi study`.

use clap::Args;

use super::Exit;
use super::fitting::Fitting;
use super::source::count;
use crate::{Error, Result, Study, study};

const EXAMPLES: &str = "\
Examples:
  tvmagi study seird.toml --replicates 20 --methods tvmagi,rk4,eakf --no-sample
  tvmagi study seird.toml --data sets.csv --by replicate --out scores
  tvmagi study seird.toml --sweep fit.level=1,2,4 --shard 1/8 --out part-1

Run the same command on the same --out to go on with a study that was stopped.";

const MAX_REPLICATES: usize = 1_000_000;

/// Fit many data sets that have a known truth, and score the methods
#[derive(Args)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("data", |data| data.help("A table of replicates, told apart by --by [default: simulate them]")))]
pub(super) struct Arguments {
    /// How many data sets to simulate [default: 100], or to take from the top of the table
    #[arg(long, value_name = "N", value_parser = count(1, MAX_REPLICATES))]
    replicates: Option<usize>,

    /// Any of tvmagi, tvmagi-paper, rk4, eakf, enkf, ekf, ukf and ele; or all
    #[arg(long, value_name = "A,B", default_value = "tvmagi")]
    methods: Vec<String>,

    /// Repeat the study for each value of a config key; several sweeps give every combination
    #[arg(long = "sweep", value_name = "KEY=V1,V2")]
    sweeps: Vec<String>,

    #[command(flatten)]
    fitting: Fitting,
}

impl Arguments {
    pub(super) fn run(self) -> Result<Exit> {
        let fitting = &self.fitting;
        let progress = fitting.reporting.progress()?;
        let mut wanted = self.replicates.into_iter().fold(Study::default(), Study::replicates);
        wanted = self.methods.iter().try_fold(wanted, |wanted, names| wanted.methods(names))?;
        wanted = self.sweeps.iter().try_fold(wanted, |wanted, sweep| wanted.sweep(sweep))?;
        let config = fitting.source.config()?;
        if let Some(by) = &fitting.by {
            wanted = wanted.table(fitting.source.table(&config)?, by);
        } else if fitting.source.data.is_some() {
            return Err(Error::input("a study of --data needs --by")
                .help("name the column that tells the replicates apart, as in --by replicate"));
        }
        let done =
            progress.during(fitting.options(), |options| study(&config, &wanted, options))?;
        fitting.reporting.finish_batch(&done)
    }
}
