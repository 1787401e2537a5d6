//! `tvmagi export`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::{Exit, console};
use crate::text::number::counted;
use crate::{Error, Hub, Options, Result, export_hubverse, export_stan_csv};

const EXAMPLES: &str = "\
Examples:
  tvmagi export runs/seird-1 --format stan-csv
  tvmagi export runs/seird-1 --out for-arviz
  tvmagi export runs/flusight-1 --format hubverse --target \"wk inc flu hosp\" --model-id team-sir";

const HUB: &str = "For a forecast hub";

/// Write a run's draws or its forecast in a format that other programs read
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The folder of a finished run
    #[arg(value_name = "DIR")]
    run: PathBuf,

    /// The format to write
    #[arg(long, default_value = "stan-csv")]
    format: Format,

    /// The folder to write to [default: one in DIR, named after the format]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,

    /// Write to an --out that is not empty; only an earlier export in it is replaced
    #[arg(long)]
    force: bool,

    /// The date from which horizons count [default: the forecast's first]
    #[arg(long, value_name = "DATE", help_heading = HUB)]
    reference_date: Option<String>,

    /// The hub's name for a column; may be repeated [default: the column's]
    #[arg(long = "target", value_name = "[COLUMN=]NAME", help_heading = HUB)]
    targets: Vec<String>,

    /// The location of a run without groups [default: the config's name]
    #[arg(long, value_name = "CODE", help_heading = HUB)]
    location: Option<String>,

    /// What ends the file's name [default: tvmagi-model]
    #[arg(long, value_name = "TEAM-MODEL", help_heading = HUB)]
    model_id: Option<String>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    /// The draws, one file a chain, for ArviZ and other readers of CmdStan's output
    StanCsv,
    /// The forecast's quantiles, as hubs such as FluSight take them
    Hubverse,
}

impl Arguments {
    pub(super) fn run(self) -> Result<Exit> {
        let options = self.out.iter().fold(Options::default(), Options::folder);
        let options = if self.force { options.replace() } else { options };
        console::print(match self.format {
            Format::StanCsv => self.stan_csv(&options)?,
            Format::Hubverse => self.hubverse(&options)?,
        })?;
        Ok(Exit::Done)
    }

    fn stan_csv(&self, options: &Options) -> Result<String> {
        let for_a_hub = [&self.reference_date, &self.location, &self.model_id];
        if !self.targets.is_empty() || for_a_hub.iter().any(|flag| flag.is_some()) {
            return Err(Error::input("Stan's format has no targets, locations, dates or model id")
                .help("add --format hubverse"));
        }
        let export = export_stan_csv(&self.run, options)?;
        let (chains, draws) = (counted(export.chains, "chain"), counted(export.draws, "draw"));
        Ok(format!(
            "Wrote {chains} of {draws} to {}\n",
            export.folder.join("chain-*.csv").display()
        ))
    }

    fn hubverse(&self, options: &Options) -> Result<String> {
        let mut hub = self.targets.iter().fold(Hub::default(), |hub, target| hub.target(target));
        hub = self.location.as_deref().into_iter().fold(hub, Hub::location);
        hub = self.reference_date.as_deref().into_iter().try_fold(hub, Hub::reference_date)?;
        hub = self.model_id.as_deref().into_iter().try_fold(hub, Hub::model_id)?;
        let export = export_hubverse(&self.run, &hub, options)?;
        Ok(format!("Wrote {} to {}\n", counted(export.rows, "quantile"), export.file.display()))
    }
}
