//! The size of the largest table that is read. At these limits, reading takes under 2 GB.

use crate::base::error::{Error, Result};
use crate::base::location::Location;

#[derive(Clone, Copy)]
pub(crate) struct SizeLimit {
    pub most: usize,
    noun: &'static str,
}

/// Of a file, and of a workbook once it is unpacked.
pub(crate) const BYTES: SizeLimit = SizeLimit { most: 250_000_000, noun: "bytes" };
pub(crate) const ROWS: SizeLimit = SizeLimit { most: 5_000_000, noun: "rows" };
pub(crate) const COLUMNS: SizeLimit = SizeLimit { most: 20_000, noun: "columns" };
pub(crate) const CELLS: SizeLimit = SizeLimit { most: 50_000_000, noun: "cells" };

impl SizeLimit {
    pub(crate) fn at_most(self, most: usize) -> Self {
        Self { most, ..self }
    }

    pub(crate) fn check(self, count: usize, file: &str) -> Result<()> {
        if count <= self.most {
            return Ok(());
        }
        let Self { most, noun } = self;
        Err(Error::input(format!("`{file}` holds over {most} {noun}, which is the limit"))
            .at(Location::file(file))
            .help("keep only the rows and columns that the fit needs, or average nearby rows"))
    }
}
