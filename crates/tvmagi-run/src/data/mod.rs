//! Users' tables, from the bytes of a file to the measurements of a [`Problem`](crate::problem::Problem).
//!
//! A [`Table`] is text in rows and named columns. Only [`assemble`] judges cells, and only those
//! that the model uses.

mod assemble;
mod date;
mod delimited;
mod grid;
mod header;
mod inputs;
mod layout;
mod measurements;
mod memory;
mod names;
mod notation;
mod number;
mod reading;
mod stacked;
mod table;
mod time_column;
mod timeline;
mod workbook;

pub(crate) use assemble::assemble;
pub(crate) use table::Table;

#[cfg(test)]
mod tests;
