//! A run's draws in Stan's CSV format: one file a chain.

use std::collections::HashSet;
use std::fs;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use crate::Result;
use crate::base::files::replace_with;
use crate::store::{DRAWS, DrawsFile, SAMPLE_STATS};
use crate::text::number::exact;

/// About how many numbers are read at a time.
const BATCH: usize = 1 << 16;

pub(crate) struct StanCsv {
    /// The sampler's statistics if the run still has them, and then the draws.
    sources: Vec<DrawsFile>,
    columns: Vec<String>,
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
        let statistics = DrawsFile::open(&run.join(SAMPLE_STATS)).ok();
        let statistics = statistics.filter(|file| (file.chains, file.draws) == (chains, draws));
        let mut columns: Vec<String> =
            statistics.iter().flat_map(|file| &file.tensors).map(|t| t.name.clone()).collect();
        let names =
            identifiers(&values.tensors.iter().map(|tensor| &*tensor.name).collect::<Vec<_>>());
        for (name, tensor) in names.into_iter().zip(&values.tensors) {
            match tensor.times {
                Some(times) => columns.extend((1..=times).map(|time| format!("{name}.{time}"))),
                None => columns.push(name),
            }
        }
        Ok(Self {
            sources: statistics.into_iter().chain([values]).collect(),
            columns,
            chains,
            draws,
        })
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
        // Readers learn the layout from these lines, and some insist on a version of Stan.
        writeln!(
            out,
            "# stan_version_major = 2\n# stan_version_minor = 26\n# stan_version_patch = 0\n\
             # model = tvmagi_model\n# method = sample\n#   sample\n#     num_samples = {}\n\
             #     num_warmup = 0\n#     save_warmup = 0\n#     thin = 1\n#     algorithm = hmc\n\
             #       hmc\n#         engine = static\n# id = {}\n{}",
            self.draws,
            chain + 1,
            self.columns.join(",")
        )?;
        let batch = BATCH.div_ceil(self.columns.len());
        for first in (0..self.draws).step_by(batch) {
            let draws = first..self.draws.min(first + batch);
            let parts = self.sources.iter().map(|source| source.read(chain, draws.clone()));
            let tensors = parts.collect::<Result<Vec<_>>>().map_err(io::Error::other)?.concat();
            for draw in 0..draws.len() {
                let row = tensors
                    .iter()
                    .filter_map(|values| values.chunks(values.len() / draws.len()).nth(draw));
                writeln!(
                    out,
                    "{}",
                    row.flatten().map(|&value| exact(value)).collect::<Vec<_>>().join(",")
                )?;
            }
        }
        out.flush()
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
