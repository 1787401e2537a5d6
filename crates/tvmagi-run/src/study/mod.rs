//! Many fits at once: simulation studies, and one fit for each series of a table.

mod batch;
mod merge;
mod methods;
mod replicates;
mod series;
mod simulation;
mod sketch;

use std::path::{Path, PathBuf};

use self::batch::{Batch, MANIFEST, Plan, record_files};
pub(crate) use self::batch::{Conclusion, Identity, Shard, Work};
pub(crate) use self::merge::merge;
pub(crate) use self::replicates::{Contender, Replicates, Study, StudyRequest, Sweep};
pub(crate) use self::series::EachSeries;
use self::series::Groups;
pub(crate) use self::simulation::{World, simulate};
use crate::output::run_products;

/// The [`Products`](crate::output::Products) of a study, of `fit --by` and of a merge.
pub(crate) fn batch_products(folder: &Path) -> Vec<PathBuf> {
    let runs = Batch::<Groups>::read(folder).map_or(Vec::new(), |batch| batch.plan.run_folders());
    let own = [MANIFEST, series::STATUS_TABLE].into_iter().chain(replicates::TABLES);
    (run_products(folder).into_iter())
        .chain(runs.iter().flat_map(|run| batch::run_files(folder, run)))
        .chain(record_files(folder))
        .chain(own.map(PathBuf::from))
        .collect()
}
