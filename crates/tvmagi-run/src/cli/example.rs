//! `tvmagi example`.

use std::path::Path;

use clap::Args;
use clap::builder::PossibleValuesParser;

use super::{Exit, console};
use crate::base::files::{create_folder, write_atomically};
use crate::text::Listing;
use crate::{Error, Result};

const EXAMPLES: &str = "\
Examples:
  tvmagi example
  tvmagi example seird && tvmagi fit seird.toml";

struct Example {
    name: &'static str,
    about: &'static str,
    config: &'static str,
    data: &'static str,
}

macro_rules! example {
    ($name:literal, $about:literal) => {
        Example {
            name: $name,
            about: $about,
            config: include_str!(concat!("../../", env!("EXAMPLES_FOLDER"), "/", $name, ".toml")),
            data: include_str!(concat!("../../", env!("EXAMPLES_FOLDER"), "/data/", $name, ".csv")),
        }
    };
}

const BUILT_IN: [Example; 6] = [
    example!("seird", "an epidemic with three rates that change over time"),
    example!("lotka-volterra", "prey and predators, with two rates that change over time"),
    example!("hiv", "the rate at which virus is produced, from viral load"),
    example!("weekly-cases", "Rt and a forecast, from weekly case counts alone"),
    example!("hidden-state", "a gene oscillator, one of whose states is never measured"),
    example!("oral-dose", "a drug's absorption and elimination, from a few blood samples"),
];

/// List the examples, or write one's config and data into this folder
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The example to write
    #[arg(value_parser = PossibleValuesParser::new(BUILT_IN.map(|example| example.name)))]
    name: Option<String>,
}

impl Arguments {
    pub(super) fn run(self) -> Result<Exit> {
        match BUILT_IN.iter().find(|example| Some(example.name) == self.name.as_deref()) {
            Some(example) => example.write()?,
            None => {
                let mut listing = Listing::default();
                BUILT_IN.iter().for_each(|example| listing.row([example.name, example.about]));
                console::print(format!("{listing}\nWrite one here with: tvmagi example NAME\n"))?;
            }
        }
        Ok(Exit::Done)
    }
}

impl Example {
    fn write(&self) -> Result<()> {
        let (config, data) = (format!("{}.toml", self.name), format!("data/{}.csv", self.name));
        if let Some(taken) =
            [&config, &data].iter().find(|f| Path::new(f).symlink_metadata().is_ok())
        {
            return Err(Error::input(format!("{taken} exists already"))
                .help("move it away, or write the example in another folder"));
        }
        create_folder(Path::new("data"))?;
        write_atomically(Path::new(&data), self.data.as_bytes())?;
        write_atomically(Path::new(&config), self.config.as_bytes())?;
        console::print(format!("Wrote {config} and {data}. Next:\n\n  tvmagi fit {config}\n"))
    }
}
