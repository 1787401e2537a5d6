//! Joining the shards of either kind of batch into the folder that an unsharded run would have
//! written.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::base::files::copy_atomically;
use crate::batch::{
    BatchKind, BatchOutcome, MANIFEST, Manifest, Shard, read_manifest, record_file, record_files,
    run_files,
};
use crate::fit_by::SeriesJobs;
use crate::output::run_products;
use crate::study::StudyJobs;
use crate::text::number::counted;
use crate::{Error, Result};

/// How many missing shards a message names.
const NAMED: usize = 10;

/// Joins the shards in `folders` into `out`. It writes nothing unless they are every shard of
/// one batch, each finished.
pub(crate) fn merge(folders: &[PathBuf], out: &Path) -> Result<BatchOutcome> {
    let first = folders.first().ok_or_else(|| Error::input("there is no folder to merge"))?;
    if read_manifest(first)?["command"] == SeriesJobs::COMMAND {
        join::<SeriesJobs>(folders, out)
    } else {
        join::<StudyJobs>(folders, out)
    }
}

fn join<P: BatchKind>(folders: &[PathBuf], out: &Path) -> Result<BatchOutcome> {
    let shards: Vec<Manifest<P>> =
        folders.iter().map(|f| Manifest::read(f)).collect::<Result<_>>()?;
    check_whole(folders, &shards)?;
    let mut whole = Manifest::<P>::read(&folders[0])?;
    whole.shard = Shard::WHOLE;
    whole.begin(out)?;
    let runs = whole.kind.run_folders();
    for (folder, shard) in folders.iter().zip(&shards) {
        for job in shard.jobs() {
            let run = runs.get(job).into_iter().flat_map(|run| run_files(folder, run));
            for file in run.filter(|file| folder.join(file).is_file()).chain([record_file(job)]) {
                copy_atomically(&folder.join(&file), &out.join(&file))?;
            }
        }
    }
    P::conclude(&whole, out)
}

fn check_whole<P: BatchKind>(folders: &[PathBuf], shards: &[Manifest<P>]) -> Result<()> {
    let (first, count) = (&shards[0], shards[0].shard.count());
    let mut seen = BTreeMap::new();
    for (folder, batch) in folders.iter().map(|folder| folder.display()).zip(shards) {
        let shard = batch.shard;
        let split = || format!("its number of shards ({shard} against {})", first.shard);
        let difference = batch.difference(first).or_else(|| (shard.count() != count).then(split));
        if let Some(difference) = difference {
            let first = folders[0].display();
            return Err(Error::input(format!(
                "{folder} does not match {first}: it differs in {difference}"
            ))
            .help("run every shard with the same command, changing only --shard and --out"));
        }
        if let Some(twin) = seen.insert(shard.index(), folder.to_string()) {
            return Err(Error::input(format!("shard {shard} is repeated: {twin} and {folder}"))
                .help("give each shard once"));
        }
    }
    if seen.len() < count {
        let missing = (1..=count).filter(|index| !seen.contains_key(index)).take(NAMED);
        let missing: Vec<String> = missing.map(|index| format!("{index}/{count}")).collect();
        let more = if count - seen.len() > NAMED { ", and more" } else { "" };
        let lacking = counted(count - seen.len(), "shard");
        return Err(Error::input(format!("{lacking} missing: {}{more}", missing.join(", ")))
            .help("run what is missing, and give the folder of every shard"));
    }
    for (folder, batch) in folders.iter().zip(shards) {
        let left = batch.pending(folder).len();
        if left > 0 {
            let (shard, folder, left) = (batch.shard, folder.display(), counted(left, "job"));
            let again = match P::RESUMES {
                true => format!("run `tvmagi resume {folder}`"),
                false => "run its command again".to_owned(),
            };
            return Err(Error::input(format!(
                "shard {shard} in {folder} is unfinished: {left} to do"
            ))
            .help(format!("{again}: it goes on from where it stopped")));
        }
    }
    Ok(())
}

/// The [`Products`](crate::output::Products) of a study, of `fit --by` and of a merge.
pub(crate) fn batch_products(folder: &Path) -> Vec<PathBuf> {
    let runs =
        Manifest::<SeriesJobs>::read(folder).map_or(Vec::new(), |batch| batch.kind.run_folders());
    let own = [MANIFEST, crate::fit_by::STATUS_TABLE].into_iter().chain(crate::study::TABLES);
    (run_products(folder).into_iter())
        .chain(runs.iter().flat_map(|run| run_files(folder, run)))
        .chain(record_files(folder))
        .chain(own.map(PathBuf::from))
        .collect()
}
