//! Joining shards into the folder that an unsharded run would have written.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use crate::base::files::{create_folder, replace_with};
use crate::batch::{
    Batch, Conclusion, MANIFEST, Plan, Shard, read_manifest, record_file, record_files, run_files,
};
use crate::fit_by::Groups;
use crate::output::run_products;
use crate::study::Design;
use crate::text::number::counted;
use crate::{Error, Result};

/// How many missing shards a message names.
const NAMED: usize = 10;

/// Joins the shards in `folders` into `out`. It writes nothing unless they are every shard of
/// one batch, each finished.
pub(crate) fn merge(folders: &[PathBuf], out: &Path) -> Result<Conclusion> {
    let first = folders.first().ok_or_else(|| Error::input("there is no folder to merge"))?;
    if read_manifest(first)?["command"] == Groups::COMMAND {
        join::<Groups>(folders, out)
    } else {
        join::<Design>(folders, out)
    }
}

fn join<P: Plan>(folders: &[PathBuf], out: &Path) -> Result<Conclusion> {
    let shards: Vec<Batch<P>> = folders.iter().map(|f| Batch::read(f)).collect::<Result<_>>()?;
    check_whole(folders, &shards)?;
    let mut whole = Batch::<P>::read(&folders[0])?;
    whole.shard = Shard::WHOLE;
    whole.begin(out)?;
    let runs = whole.plan.run_folders();
    for (folder, shard) in folders.iter().zip(&shards) {
        for job in shard.jobs() {
            let run = runs.get(job).into_iter().flat_map(|run| run_files(folder, run));
            for file in run.filter(|file| folder.join(file).is_file()).chain([record_file(job)]) {
                copy(&folder.join(&file), &out.join(&file))?;
            }
        }
    }
    P::conclude(&whole, out)
}

fn check_whole<P: Plan>(folders: &[PathBuf], shards: &[Batch<P>]) -> Result<()> {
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
            return Err(Error::input(format!(
                "shard {shard} in {folder} is unfinished: {left} to do"
            ))
            .help("run its command again: it goes on from where it stopped"));
        }
    }
    Ok(())
}

fn copy(from: &Path, to: &Path) -> Result<()> {
    let mut source = File::open(from)
        .map_err(|cause| Error::input(format!("cannot read {}: {cause}", from.display())))?;
    to.parent().map_or(Ok(()), create_folder)?;
    replace_with(to, |file| io::copy(&mut source, file).map(drop))
}

/// The [`Products`](crate::output::Products) of a study, of `fit --by` and of a merge.
pub(crate) fn batch_products(folder: &Path) -> Vec<PathBuf> {
    let runs = Batch::<Groups>::read(folder).map_or(Vec::new(), |batch| batch.plan.run_folders());
    let own = [MANIFEST, crate::fit_by::STATUS_TABLE].into_iter().chain(crate::study::TABLES);
    (run_products(folder).into_iter())
        .chain(runs.iter().flat_map(|run| run_files(folder, run)))
        .chain(record_files(folder))
        .chain(own.map(PathBuf::from))
        .collect()
}
