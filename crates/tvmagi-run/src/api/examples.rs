//! The examples that are built in.

use std::path::{Path, PathBuf};

use crate::base::files::{create_folder, write_atomically};
use crate::{Error, Result};

/// A config with its data, which `tvmagi example` writes.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Example {
    /// Such as `seird`.
    pub name: &'static str,
    /// What it shows, in a few words.
    pub about: &'static str,
    /// In TOML.
    pub config: &'static str,
    /// In CSV.
    pub data: &'static str,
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

const BUILT_IN: &[Example] = &[
    example!("seird", "an epidemic with three rates that change over time"),
    example!("lotka-volterra", "prey and predators, with two rates that change over time"),
    example!("hiv", "the rate at which virus is produced, from viral load"),
    example!("weekly-cases", "Rt and a forecast, from weekly case counts alone"),
    example!("hidden-state", "a gene oscillator, one of whose states is never measured"),
    example!("oral-dose", "a drug's absorption and elimination, from a few blood samples"),
    example!("dose-response", "a drug's potency, from six doses that are fitted together"),
    example!("repeated-doses", "what is typical of twelve people, and how much they differ"),
    example!("daily-cases", "Rt from daily reports, with a delay, weekends and backlogs"),
];

impl Example {
    /// All of them.
    pub fn all() -> &'static [Self] {
        BUILT_IN
    }

    /// Writes the config and the data into `folder`, and gives their paths. It replaces no file.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<[PathBuf; 2]> {
        let (folder, name) = (folder.as_ref(), self.name);
        let files = [format!("{name}.toml"), format!("data/{name}.csv")].map(|f| folder.join(f));
        if let Some(taken) = files.iter().find(|file| file.symlink_metadata().is_ok()) {
            return Err(Error::input(format!("{} exists already", taken.display()))
                .help("move it away, or write the example in another folder"));
        }
        create_folder(&folder.join("data"))?;
        write_atomically(&files[1], self.data.as_bytes())?;
        write_atomically(&files[0], self.config.as_bytes())?;
        Ok(files)
    }
}
