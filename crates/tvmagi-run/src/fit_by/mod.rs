//! `tvmagi fit --by`: one fit for each region, subject or other series of a table.

mod estimates;
mod index;
mod record;
mod work;

pub(crate) use self::index::STATUS_TABLE;
pub(crate) use self::record::SeriesJobs;
pub(crate) use self::work::EachSeries;
