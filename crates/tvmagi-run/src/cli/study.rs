//! `tvmagi study`.

use clap::Args;

use super::Exit;
use super::fitting::Fitting;
use super::source::count;
use crate::data::Table;
use crate::study::{Replicates, Study, StudyMethod, StudyRequest, Sweep};
use crate::{Error, Result};

const EXAMPLES: &str = "\
Examples:
  tvmagi study seird.toml --replicates 20 --methods tvmagi,rk4,eakf --no-sample
  tvmagi study seird.toml --data sets.csv --by replicate --out scores
  tvmagi study seird.toml --sweep fit.level=1,2,4 --shard 1/8 --out part-1

Run the same command on the same --out to go on with a study that was stopped.";

/// As many as Sun and Yang simulate.
const USUAL_REPLICATES: usize = 100;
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
    #[arg(long, value_name = "A,B", default_value = "tvmagi", value_parser = methods)]
    methods: Vec<Methods>,

    /// Repeat the study for each value of a config key; several sweeps give every combination
    #[arg(long = "sweep", value_name = "KEY=V1,V2")]
    sweeps: Vec<Sweep>,

    #[command(flatten)]
    fitting: Fitting,
}

/// The value of one `--methods`.
#[derive(Clone)]
struct Methods(Vec<StudyMethod>);

fn methods(text: &str) -> Result<Methods, String> {
    match text {
        "all" => Ok(Methods(StudyMethod::all().collect())),
        _ => text.split(',').map(str::parse).collect::<Result<_, _>>().map(Methods),
    }
}

impl Arguments {
    pub(super) fn run(self) -> Result<Exit> {
        let fitting = &self.fitting;
        let backend = fitting.hardware.start()?;
        let progress = fitting.reporting.progress()?;
        let config = fitting.config()?;
        let (table, replicates) = match &fitting.by {
            Some(by) => {
                let table = fitting.source.table(&config)?;
                let replicates = self.first_replicates(&table, by)?;
                (Some(table), replicates)
            }
            None if fitting.source.data.is_some() => {
                return Err(Error::input("a study of --data needs --by").help(
                    "name the column that tells the replicates apart, as in --by replicate",
                ));
            }
            None => (None, Replicates::Simulated(self.replicates.unwrap_or(USUAL_REPLICATES))),
        };
        let is_chosen =
            |method: &StudyMethod| self.methods.iter().any(|list| list.0.contains(method));
        let study = Study::new(StudyRequest {
            identity: fitting.identity(&config, table.as_ref()),
            methods: StudyMethod::all().filter(is_chosen).collect(),
            sweeps: self.sweeps,
            shard: fitting.shard(),
            config,
            replicates,
            backend,
        })?;
        fitting.run_batch(&study, progress)
    }

    fn first_replicates(&self, table: &Table, by: &str) -> Result<Replicates> {
        let mut all = table.groups(by)?;
        let wanted = self.replicates.unwrap_or(all.len());
        if wanted > all.len() {
            let message = format!("--replicates is {wanted}, but the table has {}", all.len());
            return Err(Error::input(message).help("leave --replicates out to take them all"));
        }
        all.truncate(wanted);
        Ok(Replicates::Given(all))
    }
}
