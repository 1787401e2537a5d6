//! A run's draws in Stan's CSV format: one file a chain.
//!
//! The readers in CmdStanPy, cmdstanr and rstan learn the layout from CmdStan's comments, and
//! refuse a file without them. `scripts/check-export.sh` tries an export on real readers.

use std::collections::HashSet;
use std::fs;
use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::summary;
use crate::Result;
use crate::base::files::replace_with;
use crate::store::{DRAWS, DrawsFile, SAMPLE_STATS};
use crate::text::number::exact;

/// About how many numbers are read at a time.
const BATCH: usize = 1 << 16;

/// The first columns, in CmdStan's order. With fewer, CmdStanPy would count no divergences.
const STATISTICS: [&str; 7] =
    ["lp__", "accept_stat__", STEP, TREE_DEPTH, LEAPFROGS, "divergent__", "energy__"];
/// The sampler builds no tree, so this is the depth of one with as many leapfrog steps.
const TREE_DEPTH: &str = "treedepth__";
const LEAPFROGS: &str = "n_leapfrog__";
const STEP: &str = "stepsize__";
/// The first columns of CmdStan's output without a sampler's statistics. They hold zeros.
const FIXED_PARAM: [&str; 2] = ["lp__", "accept_stat__"];
/// Deeper than any trajectory, so that no reader warns of a limit that the sampler does not have.
const MAX_DEPTH: u32 = 32;

/// A run stores no times, since one seed must give the same files.
const TIMING: &str = "\
#
#  Elapsed Time: 0 seconds (Warm-up)
#                0 seconds (Sampling)
#                0 seconds (Total)
#
";

pub(crate) struct StanCsv {
    values: DrawsFile,
    /// If the run still has them.
    statistics: Option<Statistics>,
    warmup: u64,
    pub chains: usize,
    pub draws: usize,
}

fn file_name(chain: usize) -> String {
    format!("chain-{chain}.csv")
}

impl StanCsv {
    pub(crate) fn open(run: &Path) -> Result<Self> {
        let values = DrawsFile::open(&run.join(DRAWS))?;
        let (chains, draws) = (values.chains, values.draws);
        let statistics = Statistics::open(&run.join(SAMPLE_STATS))
            .filter(|found| (found.file.chains, found.file.draws) == (chains, draws));
        // CmdStanPy refuses a warm-up of no draws.
        let warmup = summary::read(run).and_then(|found| found["sampler"]["warmup"].as_u64());
        let warmup = warmup.unwrap_or(0).max(1);
        Ok(Self { values, statistics, warmup, chains, draws })
    }

    /// The [`Products`](super::Products) of an export.
    pub(crate) fn products(folder: &Path) -> Vec<PathBuf> {
        let is_chain = |name: &String| {
            name.replace(|c: char| !c.is_ascii_digit(), "")
                .parse()
                .is_ok_and(|n| file_name(n) == *name)
        };
        let entries = fs::read_dir(folder).into_iter().flatten().flatten();
        entries
            .filter_map(|entry| entry.file_name().into_string().ok())
            .filter(is_chain)
            .map(PathBuf::from)
            .collect()
    }

    pub(crate) fn write(&self, folder: &Path) -> Result<()> {
        (0..self.chains).into_par_iter().try_for_each(|chain| {
            replace_with(&folder.join(file_name(chain + 1)), |file| {
                self.write_chain(chain, BufWriter::new(file))
            })
        })
    }

    fn write_chain(&self, chain: usize, mut out: impl Write) -> io::Result<()> {
        let columns = self.columns();
        self.write_settings(chain, &mut out)?;
        writeln!(out, "{}", columns.join(","))?;
        if let Some(statistics) = &self.statistics {
            let step = statistics.step(chain).map_err(io::Error::other)?;
            writeln!(out, "# Adaptation terminated\n# Step size = {}", exact(step))?;
            writeln!(out, "# No free parameters for unit metric")?;
        }
        let batch = BATCH.div_ceil(columns.len());
        for first in (0..self.draws).step_by(batch) {
            let draws = first..self.draws.min(first + batch);
            let tensors = self.read(chain, draws.clone()).map_err(io::Error::other)?;
            for draw in 0..draws.len() {
                let row = tensors
                    .iter()
                    .filter_map(|values| values.chunks(values.len() / draws.len()).nth(draw));
                let cells: Vec<String> = row.flatten().map(|&value| exact(value)).collect();
                writeln!(out, "{}", cells.join(","))?;
            }
        }
        out.write_all(TIMING.as_bytes())?;
        out.flush()
    }

    /// `save_warmup` is `0` because rstan cannot read `false`. The metric is the unit one because
    /// the sampler moves in whitened coordinates.
    fn write_settings(&self, chain: usize, out: &mut impl Write) -> io::Result<()> {
        let (draws, warmup, id) = (self.draws, self.warmup, chain + 1);
        let algorithm = if self.statistics.is_some() { "hmc" } else { "fixed_param" };
        write!(
            out,
            "\
# stan_version_major = 2
# stan_version_minor = 26
# stan_version_patch = 0
# model = tvmagi_model
# method = sample
#   sample
#     num_samples = {draws}
#     num_warmup = {warmup}
#     save_warmup = 0
#     thin = 1
#     algorithm = {algorithm}
#       hmc
#         engine = static
#         max_depth = {MAX_DEPTH}
#         metric = unit_e
# id = {id}
"
        )
    }

    fn columns(&self) -> Vec<String> {
        let leading = if self.statistics.is_some() { &STATISTICS[..] } else { &FIXED_PARAM };
        let mut columns: Vec<String> = leading.iter().map(|&name| name.to_owned()).collect();
        let tensors = &self.values.tensors;
        let names = identifiers(&tensors.iter().map(|tensor| &*tensor.name).collect::<Vec<_>>());
        for (name, tensor) in names.into_iter().zip(tensors) {
            match tensor.times {
                Some(times) => columns.extend((1..=times).map(|time| format!("{name}.{time}"))),
                None => columns.push(name),
            }
        }
        columns
    }

    /// For each statistic and then each tensor, `[draw][time]`.
    fn read(&self, chain: usize, draws: Range<usize>) -> Result<Vec<Vec<f64>>> {
        let mut tensors = match &self.statistics {
            Some(statistics) => statistics.read(chain, draws.clone())?,
            None => vec![vec![0.0; draws.len()]; FIXED_PARAM.len()],
        };
        tensors.extend(self.values.read(chain, draws)?);
        Ok(tensors)
    }
}

struct Statistics {
    file: DrawsFile,
    /// The tensor that each of [`STATISTICS`] comes from.
    sources: Vec<usize>,
}

impl Statistics {
    fn open(path: &Path) -> Option<Self> {
        let file = DrawsFile::open(path).ok()?;
        let source = |&column: &&str| {
            let name = if column == TREE_DEPTH { LEAPFROGS } else { column };
            file.tensors.iter().position(|tensor| tensor.name == name && tensor.times.is_none())
        };
        let sources = STATISTICS.iter().map(source).collect::<Option<_>>()?;
        Some(Self { file, sources })
    }

    fn read(&self, chain: usize, draws: Range<usize>) -> Result<Vec<Vec<f64>>> {
        let stored = self.file.read(chain, draws)?;
        let column = |(&name, &source): (&&str, &usize)| match name {
            TREE_DEPTH => stored[source].iter().map(|steps| (steps + 1.0).log2().ceil()).collect(),
            _ => stored[source].clone(),
        };
        Ok(STATISTICS.iter().zip(&self.sources).map(column).collect())
    }

    /// That of the chain's first draw.
    fn step(&self, chain: usize) -> Result<f64> {
        let mut first = STATISTICS.into_iter().zip(self.read(chain, 0..1)?);
        Ok(first.find(|(name, _)| *name == STEP).map_or(f64::NAN, |(_, steps)| steps[0]))
    }
}

/// Distinct names without the marks that the format gives a meaning: `sigma[I]` becomes `sigma_I`.
/// A name that needs no change gets none.
fn identifiers(names: &[&str]) -> Vec<String> {
    let mut taken: HashSet<String> = names.iter().map(|&name| name.to_owned()).collect();
    let identifier = |&name: &&str| {
        let words =
            name.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty());
        let mut stem = words.collect::<Vec<_>>().join("_");
        // Two underscores at the end mark a statistic of the sampler.
        while stem.ends_with("__") {
            stem.pop();
        }
        let (mut unique, mut count) = (stem.clone(), 1);
        while stem != name && !taken.insert(unique.clone()) {
            count += 1;
            unique = format!("{stem}_{count}");
        }
        unique
    };
    names.iter().map(identifier).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn names_lose_their_marks_and_stay_distinct() {
        let names = ["sigma[I]", "sigma_I", "sigma[a.b, c]", "sigma[a b c]", "β", "lp__"];
        let expected = ["sigma_I_2", "sigma_I", "sigma_a_b_c", "sigma_a_b_c_2", "β", "lp_"];
        assert_eq!(super::identifiers(&names), expected);
    }
}
