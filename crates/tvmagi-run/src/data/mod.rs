//! Users' tables, from the bytes of a file to the experiments of a [`Problem`](crate::problem::Problem).
//!
//! Each module uses only those before it: `spelling`, `file`, `table`, `time`, `nonmem`, `roles`,
//! `remarks`, `experiment`, `warnings`, `reading`, `assemble`. A [`Table`] is text in rows and
//! named columns. Only [`assemble`] judges cells, and only those that the model uses.

mod assemble;
mod experiment;
mod file;
mod nonmem;
mod reading;
mod remarks;
mod roles;
mod spelling;
mod table;
mod time;
mod warnings;

pub(crate) use assemble::assemble;
pub(crate) use table::Table;

#[cfg(test)]
mod tests;
