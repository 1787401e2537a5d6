//! `tvmagi example`.

use clap::Args;
use clap::builder::PossibleValuesParser;

use super::{Exit, console};
use crate::text::Listing;
use crate::{Example, Result};

const EXAMPLES: &str = "\
Examples:
  tvmagi example
  tvmagi example seird && tvmagi fit seird.toml";

/// List the examples, or write one's config and data into this folder
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The example to write
    #[arg(value_parser = PossibleValuesParser::new(Example::all().iter().map(|example| example.name)))]
    name: Option<String>,
}

impl Arguments {
    pub(super) fn run(self) -> Result<Exit> {
        let all = Example::all();
        console::print(match all.iter().find(|each| Some(each.name) == self.name.as_deref()) {
            Some(example) => {
                let [config, data] = example.write("")?.map(|file| file.display().to_string());
                format!("Wrote {config} and {data}. Next:\n\n  tvmagi fit {config}\n")
            }
            None => {
                let mut listing = Listing::default();
                all.iter().for_each(|example| listing.row([example.name, example.about]));
                format!("{listing}\nWrite one here with: tvmagi example NAME\n")
            }
        })?;
        Ok(Exit::Done)
    }
}
