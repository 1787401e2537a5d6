//! A sparse matrix times a batch, in the dense operations that candle has.

use std::collections::BTreeMap;

use candle_core::{Device, Result, Tensor};

/// The rows of a tile, and the columns that it may have even if no row is so long.
const TILE: (usize, usize) = (8, 32);

/// Neighbouring rows share most of their columns. They form small dense tiles, which one gather
/// and one batched product multiply at once, in work that is linear in the size.
pub(super) struct Product {
    /// The columns of each tile, one tile after another.
    columns: Tensor,
    /// `[tiles, rows, columns]`. `None` if each row only picks one column.
    tiles: Option<Tensor>,
    /// Where each row of the matrix is in the result, which has gaps.
    pub places: Vec<usize>,
    /// The result's rows, gaps included.
    pub height: usize,
}

pub(super) fn indices(indices: impl IntoIterator<Item = usize>, device: &Device) -> Result<Tensor> {
    Tensor::from_iter(indices.into_iter().map(|index| index as u32), device)
}

impl Product {
    /// `rows` are lists of (column, entry).
    pub(super) fn new(rows: &[Vec<(usize, f64)>], device: &Device) -> Result<Self> {
        if rows.iter().all(|row| matches!(row[..], [(_, 1.0)])) {
            let (columns, height) = (indices(rows.iter().map(|row| row[0].0), device)?, rows.len());
            return Ok(Self { columns, tiles: None, places: (0..height).collect(), height });
        }
        let depth = TILE.0.min(rows.len());
        let widest = rows.iter().map(Vec::len).fold(TILE.1, usize::max);
        // For each tile, where in it each of its columns is.
        let (mut tiles, mut places) = (Vec::<BTreeMap<usize, usize>>::new(), Vec::new());
        for row in rows {
            let next = places.last().map_or(0, |last| last + 1);
            let has_room = |tile: &BTreeMap<usize, usize>| {
                let fresh = row.iter().filter(|(column, _)| !tile.contains_key(column)).count();
                next % depth != 0 && tile.len() + fresh <= widest
            };
            if tiles.last().is_some_and(has_room) {
                places.push(next);
            } else {
                places.push(tiles.len() * depth);
                tiles.push(BTreeMap::new());
            }
            let tile = &mut tiles[places[places.len() - 1] / depth];
            for &(column, _) in row {
                let place = tile.len();
                tile.entry(column).or_insert(place);
            }
        }
        let width = tiles.iter().map(BTreeMap::len).fold(1, usize::max);
        let mut columns = vec![0; tiles.len() * width];
        let mut entries = vec![0.0; tiles.len() * depth * width];
        for (row, &place) in rows.iter().zip(&places) {
            for &(column, entry) in row {
                let within = tiles[place / depth][&column];
                columns[place / depth * width + within] = column;
                entries[place * width + within] += entry;
            }
        }
        Ok(Self {
            columns: indices(columns, device)?,
            tiles: Some(Tensor::from_vec(entries, (tiles.len(), depth, width), device)?),
            places,
            height: tiles.len() * depth,
        })
    }

    /// From `[columns, chains]` to `[height, chains]`.
    pub(super) fn times(&self, batch: &Tensor) -> Result<Tensor> {
        let (gathered, chains) = (batch.index_select(&self.columns, 0)?, batch.dim(1)?);
        let Some(tiles) = &self.tiles else { return Ok(gathered) };
        let (count, _, width) = tiles.dims3()?;
        tiles.matmul(&gathered.reshape((count, width, chains))?)?.reshape((self.height, chains))
    }

    /// The kernels that [`Self::times`] starts on a GPU.
    pub(super) fn launches(&self) -> usize {
        1 + usize::from(self.tiles.is_some())
    }
}
