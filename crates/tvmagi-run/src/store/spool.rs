//! The draws on disk, in tiles that can be read back by quantity or by draw.
//!
//! The file is a series of blocks of consecutive draws. A block has a tile for each chain: a
//! header of two 32-bit numbers (its draws, and the CRC-32 of the rest), then `[column][draw]`.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::PathBuf;

use bytemuck::{cast, cast_slice, cast_slice_mut};
use positioned_io::{ReadAt, WriteAt};

use crate::{Error, Result};

const _: () = assert!(cfg!(target_endian = "little"), "numbers are stored as they are in memory");

pub(crate) struct Spool {
    file: positioned_io::RandomAccessFile,
    /// The same file, for what has no position.
    handle: File,
    path: PathBuf,
    pub chains: usize,
    pub columns: usize,
    /// The draw at which each block starts, and then the total.
    starts: Vec<usize>,
}

/// One chain's part of one block.
pub(crate) struct Tile {
    /// The header, and then the values.
    words: Vec<f64>,
    pub draws: usize,
}

impl Tile {
    pub(crate) fn new(columns: usize, draws: usize) -> Self {
        Self { words: vec![0.0; 1 + columns * draws], draws }
    }

    pub(crate) fn set(&mut self, draw: usize, row: &[f64]) {
        let slots = self.words[1 + draw..].iter_mut().step_by(self.draws);
        slots.zip(row).for_each(|(slot, &value)| *slot = value);
    }

    pub(crate) fn get(&self, draw: usize, column: usize) -> f64 {
        self.words[1 + column * self.draws + draw]
    }

    fn header(&self) -> [u32; 2] {
        [self.draws as u32, crc32fast::hash(cast_slice(&self.words[1..]))]
    }
}

impl Spool {
    /// Keeps what the file at `path` holds, for [`Spool::recover`]. Without a path, the file is a
    /// temporary one.
    pub(crate) fn open(path: Option<PathBuf>, chains: usize, columns: usize) -> Result<Self> {
        let (opened, path) = match path {
            Some(path) => (
                File::options().read(true).write(true).create(true).truncate(false).open(&path),
                path,
            ),
            None => (tempfile::tempfile(), std::env::temp_dir()),
        };
        let both = |handle: File| {
            Ok((positioned_io::RandomAccessFile::try_new(handle.try_clone()?)?, handle))
        };
        let (file, handle) = opened.and_then(both).map_err(|cause| Error::writing(&path, cause))?;
        Ok(Self { file, handle, path, chains, columns, starts: vec![0] })
    }

    /// Per chain.
    pub(crate) fn draws(&self) -> usize {
        self.starts[self.starts.len() - 1]
    }

    /// The draws of each block.
    pub(crate) fn blocks(&self) -> impl Iterator<Item = Range<usize>> {
        self.starts.windows(2).map(|pair| pair[0]..pair[1])
    }

    /// Where a tile starts, in a block of `draws`.
    fn offset(&self, block: usize, draws: usize, chain: usize) -> u64 {
        let before =
            self.chains as u64 * (block as u64 + self.starts[block] as u64 * self.columns as u64);
        8 * (before + chain as u64 * (1 + self.columns * draws) as u64)
    }

    /// Writes a tile of the next block, from any thread.
    pub(crate) fn write(&self, chain: usize, mut tile: Tile) -> Result<()> {
        tile.words[0] = cast(tile.header());
        let offset = self.offset(self.starts.len() - 1, tile.draws, chain);
        (&self.file)
            .write_all_at(offset, cast_slice(&tile.words))
            .map_err(|cause| Error::writing(&self.path, cause))
    }

    /// Counts the block whose tiles have all been written.
    pub(crate) fn close_block(&mut self, draws: usize) {
        self.starts.push(self.draws() + draws);
    }

    pub(crate) fn flush_to_disk(&self) -> Result<()> {
        self.handle.sync_data().map_err(|cause| Error::writing(&self.path, cause))
    }

    pub(crate) fn tile(&self, block: usize, chain: usize) -> io::Result<Tile> {
        let mut tile = Tile::new(self.columns, self.starts[block + 1] - self.starts[block]);
        self.file.read_exact_at(
            self.offset(block, tile.draws, chain),
            cast_slice_mut(&mut tile.words),
        )?;
        Ok(tile)
    }

    /// Fills `values` with `[column][chain][draw]`.
    pub(crate) fn read(&self, columns: Range<usize>, values: &mut Vec<f64>) -> Result<()> {
        let (total, mut part) = (self.draws(), Vec::<f64>::new());
        values.resize(columns.len() * self.chains * total, 0.0);
        for (block, draws) in self.blocks().enumerate() {
            part.resize(columns.len() * draws.len(), 0.0);
            for chain in 0..self.chains {
                let offset = self.offset(block, draws.len(), chain)
                    + 8 * (1 + columns.start * draws.len()) as u64;
                self.file
                    .read_exact_at(offset, cast_slice_mut(&mut part))
                    .map_err(|cause| self.unreadable(cause))?;
                for (column, piece) in
                    values.chunks_mut(self.chains * total).zip(part.chunks(draws.len()))
                {
                    column[chain * total..][draws.clone()].copy_from_slice(piece);
                }
            }
        }
        Ok(())
    }

    /// Takes up the file's first `draws` and cuts off the rest. Returns false, and leaves the file
    /// as it is, unless they are all there and whole.
    pub(crate) fn recover(&mut self, draws: usize) -> Result<bool> {
        self.starts.truncate(1);
        while self.draws() < draws {
            match self.recover_block(draws - self.draws()) {
                Ok(true) => {}
                Err(cause) if cause.kind() != io::ErrorKind::UnexpectedEof => {
                    return Err(self.unreadable(cause));
                }
                _ => return Ok(false),
            }
        }
        let end = self.offset(self.starts.len() - 1, 0, 0);
        self.handle.set_len(end).map_err(|cause| Error::writing(&self.path, cause))?;
        Ok(true)
    }

    fn recover_block(&mut self, at_most: usize) -> io::Result<bool> {
        let (block, mut header) = (self.starts.len() - 1, [0u32; 2]);
        self.file.read_exact_at(self.offset(block, 0, 0), cast_slice_mut(&mut header))?;
        if !(1..=at_most).contains(&(header[0] as usize)) {
            return Ok(false);
        }
        self.close_block(header[0] as usize);
        for chain in 0..self.chains {
            let tile = self.tile(block, chain)?;
            if cast::<_, [u32; 2]>(tile.words[0]) != tile.header() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn unreadable(&self, cause: io::Error) -> Error {
        Error::failed(format!("cannot read the draws back from {}: {cause}", self.path.display()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value(column: usize, chain: usize, draw: usize) -> f64 {
        (100 * column + 10 * chain + draw) as f64
    }

    #[test]
    fn uneven_blocks_read_back_and_recovery_stops_at_damage() {
        let folder = tempfile::tempdir().unwrap();
        let open = || Spool::open(Some(folder.path().join("draws")), 2, 4).unwrap();
        let mut spool = open();
        for draws in [3, 1, 5] {
            for chain in 0..2 {
                let mut tile = Tile::new(4, draws);
                for draw in 0..draws {
                    tile.set(
                        draw,
                        &[0, 1, 2, 3].map(|column| value(column, chain, spool.draws() + draw)),
                    );
                }
                spool.write(chain, tile).unwrap();
            }
            spool.close_block(draws);
        }
        let check = |draws: usize| {
            let (mut spool, mut found) = (open(), Vec::new());
            assert!(spool.recover(draws).unwrap());
            spool.read(1..3, &mut found).unwrap();
            let expected =
                (0..4 * draws).map(|k| value(1 + k / (2 * draws), k / draws % 2, k % draws));
            assert_eq!(found, expected.collect::<Vec<_>>());
        };
        check(9);
        assert!(!open().recover(10).unwrap());
        (&spool.file).write_all_at(spool.offset(2, 5, 1) + 20, &[1]).unwrap();
        assert!(!open().recover(9).unwrap());
        check(4);
    }
}
