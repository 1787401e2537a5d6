//! Draws as a safetensors file, written and read without holding them in memory.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use bytemuck::{cast_slice, cast_slice_mut};
use positioned_io::{ReadAt, WriteAt};
use rayon::prelude::*;
use safetensors::tensor::{Dtype, Metadata};
use serde_json::json;

use super::spool::Spool;
use crate::base::files::replace_with;
use crate::{Error, Result};

pub(crate) const DRAWS: &str = "draws.safetensors";
/// How each draw was reached, under Stan's names.
pub(crate) const SAMPLE_STATS: &str = "sample_stats.safetensors";
/// Of each measurement under each draw.
pub(crate) const LOG_LIKELIHOOD: &str = "log_likelihood.safetensors";

const FORMAT_VERSION: u32 = 1;
/// The format's own limit.
const LONGEST_HEADER: u64 = 100_000_000;

/// One tensor, from some of the spool's columns.
pub(crate) struct Variable {
    pub name: String,
    pub columns: Range<usize>,
    pub is_curve: bool,
}

pub(crate) fn write(
    path: &Path,
    spool: &Spool,
    variables: &[Variable],
    times: &[f64],
) -> Result<()> {
    let (chains, draws) = (spool.chains, spool.draws());
    let mut header = json!({
        "__metadata__": { "format_version": FORMAT_VERSION.to_string(), "times": json!(times).to_string() }
    });
    let (mut starts, mut end) = (Vec::new(), 0);
    for Variable { name, columns, is_curve } in variables {
        let shape = &[chains, draws, columns.len()][..2 + usize::from(*is_curve)];
        let start = end;
        end += 8 * shape.iter().product::<usize>();
        header[name] = json!({ "dtype": "F64", "shape": shape, "data_offsets": [start, end] });
        starts.push(start);
    }
    let mut header = header.to_string().into_bytes();
    header.resize(header.len().next_multiple_of(8), b' ');
    replace_with(path, |file| {
        file.write_all(&[&(header.len() as u64).to_le_bytes()[..], &header].concat())?;
        (0..chains).into_par_iter().try_for_each(|chain| {
            let (mut file, mut rows) = (file.try_clone()?, Vec::<f64>::new());
            for (block, range) in spool.blocks().enumerate() {
                let tile = spool.tile(block, chain)?;
                for (Variable { columns, .. }, start) in variables.iter().zip(&starts) {
                    rows.clear();
                    (0..tile.draws)
                        .for_each(|draw| rows.extend(columns.clone().map(|c| tile.get(draw, c))));
                    let offset = 8
                        + header.len()
                        + start
                        + 8 * (chain * draws + range.start) * columns.len();
                    file.write_all_at(offset as u64, cast_slice(&rows))?;
                }
            }
            Ok(())
        })
    })
}

/// An open file of draws.
pub(crate) struct DrawsFile {
    file: File,
    path: PathBuf,
    pub chains: usize,
    pub draws: usize,
    /// In the file's order.
    pub tensors: Vec<StoredTensor>,
    pub metadata: HashMap<String, String>,
}

pub(crate) struct StoredTensor {
    pub name: String,
    /// `None` for a constant.
    pub times: Option<usize>,
    offset: u64,
}

impl DrawsFile {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let unusable = |cause| unusable(path, cause);
        let mut file = File::open(path).map_err(unusable)?;
        let (start, header) = read_header(&mut file).map_err(unusable)?;
        let version = header
            .metadata()
            .as_ref()
            .and_then(|entries| entries.get("format_version")?.parse::<u32>().ok());
        if let Some(version) = version.filter(|&version| version > FORMAT_VERSION) {
            return Err(Error::newer(path, version));
        }
        let (mut size, mut tensors) = (None, Vec::new());
        let misshapen = || unusable(io::Error::other("its tensors are not draws"));
        for name in header.offset_keys() {
            let info =
                header.info(&name).filter(|info| info.dtype == Dtype::F64).ok_or_else(misshapen)?;
            let (&first, rest) = info.shape.split_first_chunk::<2>().ok_or_else(misshapen)?;
            if *size.get_or_insert(first) != first || rest.len() > 1 || info.shape.contains(&0) {
                return Err(misshapen());
            }
            tensors.push(StoredTensor {
                times: rest.first().copied(),
                offset: start + info.data_offsets.0 as u64,
                name,
            });
        }
        let [chains, draws] = size.ok_or_else(misshapen)?;
        let metadata = header.metadata().clone().unwrap_or_default();
        Ok(Self { file, path: path.to_owned(), chains, draws, tensors, metadata })
    }

    /// One of its tensors, as `[chain][draw][time]`.
    pub(crate) fn read_whole(&self, tensor: &StoredTensor) -> Result<Vec<f64>> {
        let mut values = vec![0.0; self.chains * self.draws * tensor.times.unwrap_or(1)];
        let read = self.file.read_exact_at(tensor.offset, cast_slice_mut(&mut values));
        read.map(|()| values).map_err(|cause| unusable(&self.path, cause))
    }

    /// Some draws of one chain: for each tensor, `[draw][time]`.
    pub(crate) fn read(&self, chain: usize, draws: Range<usize>) -> Result<Vec<Vec<f64>>> {
        let read = |tensor: &StoredTensor| {
            let width = tensor.times.unwrap_or(1);
            let mut values = vec![0.0; draws.len() * width];
            let offset = tensor.offset + (8 * (chain * self.draws + draws.start) * width) as u64;
            self.file.read_exact_at(offset, cast_slice_mut(&mut values)).map(|()| values)
        };
        self.tensors
            .iter()
            .map(read)
            .collect::<io::Result<_>>()
            .map_err(|cause| unusable(&self.path, cause))
    }
}

/// With the place where the data start.
fn read_header(file: &mut File) -> io::Result<(u64, Metadata)> {
    let mut length = [0; 8];
    file.read_exact(&mut length)?;
    let length = u64::from_le_bytes(length).min(LONGEST_HEADER);
    let header: Metadata = serde_json::from_reader(io::BufReader::new(file.take(length)))?;
    if file.metadata()?.len() != 8 + length + header.data_len() as u64 {
        return Err(io::Error::other("it is not as long as its header says"));
    }
    Ok((8 + length, header))
}

fn unusable(path: &Path, cause: io::Error) -> Error {
    Error::input(format!("cannot read draws from {}: {cause}", path.display())).help(
        "give the folder of a run that sampled; `tvmagi resume DIR` finishes one that was \
         stopped, and with --draws N samples one that was not sampled",
    )
}
