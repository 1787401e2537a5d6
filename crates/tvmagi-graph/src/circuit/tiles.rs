//! Weighted sums in tiles, with a chain in each SIMD lane.
//!
//! Neighbouring sums read much the same slots. A tile takes several as one small dense matrix, so
//! each slot is fetched once for all of them, and no addition waits for the one before.

use std::cell::Cell;

use pulp::Simd;

use super::Form;

/// The most sums in a tile. They all stay in registers.
const TALLEST: usize = 6;

/// The numbers of all the tiles of one listing or map.
#[derive(Default)]
pub(crate) struct Tiles {
    columns: Vec<u32>,
    /// For each tile: its constants, its weights by columns, and its triangle by rows.
    numbers: Vec<f64>,
}

/// Sums that go to consecutive slots.
#[derive(Clone, Copy)]
pub(crate) struct Tile {
    /// The slot of the first.
    first: u32,
    height: u8,
    /// Whether a sum reads an earlier one of the same tile.
    has_triangle: bool,
    width: u32,
    /// Where its own begin.
    columns: u32,
    numbers: u32,
}

/// In cycles, roughly.
fn cost(height: usize, width: usize) -> f64 {
    8.0 + width as f64 * (1.0 + 0.5 * height as f64).max(2.5)
}

/// Calls a method whose last generic argument is the tile's height.
macro_rules! by_height {
    ($tile:expr, $tiles:ident.$method:ident($($argument:expr),*)) => {
        match $tile.height {
            1 => $tiles.$method::<_, 1>($($argument),*),
            2 => $tiles.$method::<_, 2>($($argument),*),
            3 => $tiles.$method::<_, 3>($($argument),*),
            4 => $tiles.$method::<_, 4>($($argument),*),
            5 => $tiles.$method::<_, 5>($($argument),*),
            _ => $tiles.$method::<_, TALLEST>($($argument),*),
        }
    };
}

impl Tiles {
    /// Tiles for `sums`, whose slots begin at `first`. A sum may read earlier ones, and nothing else
    /// from `first` on. One slot that is not finite may spoil all the sums, in its own lane.
    pub(crate) fn pack(&mut self, sums: &[Form], first: usize) -> Vec<Tile> {
        let (mut tiles, mut done) = (Vec::new(), 0);
        while done < sums.len() {
            let (start, mut height, mut columns) = (first + done, 0, Vec::new());
            for sum in sums[done..].iter().take(TALLEST) {
                let mut wider = columns.clone();
                wider.extend(sum.wires().filter(|&slot| slot < start));
                wider.sort();
                wider.dedup();
                let apart = cost(height, columns.len()) + cost(1, sum.terms.len());
                if height > 0 && cost(height + 1, wider.len()) > apart {
                    break;
                }
                (height, columns) = (height + 1, wider);
            }
            tiles.push(self.add(&sums[done..][..height], start, &columns));
            done += height;
        }
        tiles
    }

    /// `columns` ascend, so that most of a tile need not wait for the slots written last.
    fn add(&mut self, sums: &[Form], first: usize, columns: &[usize]) -> Tile {
        let (height, start) = (sums.len(), self.numbers.len());
        let has_triangle = sums.iter().flat_map(Form::wires).any(|slot| slot >= first);
        self.numbers.extend(sums.iter().map(|sum| sum.constant));
        let vectors = 1 + columns.len() + if has_triangle { height } else { 0 };
        self.numbers.resize(start + vectors * height, 0.0);
        let (weights, triangle) =
            self.numbers[start + height..].split_at_mut(columns.len() * height);
        for (row, sum) in sums.iter().enumerate() {
            for &(slot, weight) in &sum.terms {
                match columns.binary_search(&slot) {
                    Ok(column) => weights[column * height + row] += weight,
                    Err(_) => triangle[row * height..][..row][slot - first] += weight,
                }
            }
        }
        self.columns.extend(columns.iter().map(|&slot| slot as u32));
        Tile {
            first: first as u32,
            height: height as u8,
            has_triangle,
            width: columns.len() as u32,
            columns: (self.columns.len() - columns.len()) as u32,
            numbers: start as u32,
        }
    }

    #[inline(always)]
    fn parts<const H: usize>(&self, tile: Tile) -> (&[u32], &[[f64; H]]) {
        let columns = &self.columns[tile.columns as usize..][..tile.width as usize];
        (columns, self.numbers[tile.numbers as usize..].as_chunks().0)
    }

    /// Writes a tile's sums.
    #[inline(always)]
    pub(crate) fn run<S: Simd>(&self, s: S, tile: Tile, values: &[Cell<S::f64s>]) {
        by_height!(tile, self.forward(s, tile, values));
    }

    /// Hands the adjoints of a tile's sums on to what they read, and leaves them at zero.
    #[inline(always)]
    pub(crate) fn run_back<S: Simd>(&self, s: S, tile: Tile, adjoints: &[Cell<S::f64s>]) {
        by_height!(tile, self.backward(s, tile, adjoints));
    }

    #[inline(always)]
    fn forward<S: Simd, const H: usize>(&self, s: S, tile: Tile, values: &[Cell<S::f64s>]) {
        let (columns, numbers) = self.parts::<H>(tile);
        let (weights, rest) = numbers.split_at(1 + columns.len());
        let mut sums = [s.splat_f64s(0.0); H];
        for row in 0..H {
            sums[row] = s.splat_f64s(weights[0][row]);
        }
        for (&column, weights) in columns.iter().zip(&weights[1..]) {
            let value = values[column as usize].get();
            for row in 0..H {
                sums[row] = s.mul_add_e_f64s(s.splat_f64s(weights[row]), value, sums[row]);
            }
        }
        if H > 1 && tile.has_triangle {
            for (row, weights) in rest[..H].iter().enumerate() {
                for above in 0..row {
                    sums[row] =
                        s.mul_add_e_f64s(s.splat_f64s(weights[above]), sums[above], sums[row]);
                }
            }
        }
        for (slot, sum) in values[tile.first as usize..][..H].iter().zip(sums) {
            slot.set(sum);
        }
    }

    #[inline(always)]
    fn backward<S: Simd, const H: usize>(&self, s: S, tile: Tile, adjoints: &[Cell<S::f64s>]) {
        let (columns, numbers) = self.parts::<H>(tile);
        let (weights, rest) = numbers.split_at(1 + columns.len());
        let mut seeds = [s.splat_f64s(0.0); H];
        for (seed, slot) in seeds.iter_mut().zip(&adjoints[tile.first as usize..][..H]) {
            *seed = slot.replace(*seed);
        }
        if H > 1 && tile.has_triangle {
            for (row, weights) in rest[..H].iter().enumerate().rev() {
                for above in 0..row {
                    seeds[above] =
                        s.mul_add_e_f64s(s.splat_f64s(weights[above]), seeds[row], seeds[above]);
                }
            }
        }
        for (&column, weights) in columns.iter().zip(&weights[1..]).rev() {
            let slot = &adjoints[column as usize];
            let mut sum = slot.get();
            for row in (0..H).rev() {
                sum = s.mul_add_e_f64s(s.splat_f64s(weights[row]), seeds[row], sum);
            }
            slot.set(sum);
        }
    }
}

#[cfg(test)]
mod tests {
    use pulp::Scalar;

    use super::*;
    use crate::testing::{Random, assert_all_close};

    #[test]
    fn tiles_of_every_height_match_sums_taken_one_by_one() {
        let (mut random, mut heights) = (Random::new(1), Vec::new());
        for round in 0..60 {
            let (inputs, count, density) = (40, 1 + round % 13, random.between(0.02, 1.0));
            let mut sum = |row: usize| {
                let mut terms = Vec::from_iter((0..).zip(random.vector(inputs + row, 1.0)));
                terms.retain(|_| random.between(0.0, 1.0) < density);
                Form { constant: random.between(-1.0, 1.0), terms }
            };
            let sums = Vec::from_iter((0..count).map(&mut sum));
            let [mut values, mut adjoints] = [(); 2].map(|()| random.vector(inputs + count, 1.0));
            let (mut plain, mut plain_adjoints) = (values.clone(), adjoints.clone());
            (inputs..).zip(&sums).for_each(|(slot, sum)| plain[slot] = sum.at(&plain));
            for (row, sum) in sums.iter().enumerate().rev() {
                let seed = std::mem::take(&mut plain_adjoints[inputs + row]);
                sum.terms.iter().for_each(|&(slot, weight)| plain_adjoints[slot] += weight * seed);
            }

            let mut tiles = Tiles::default();
            let packed = tiles.pack(&sums, inputs);
            let [forward, back] =
                [&mut values[..], &mut adjoints[..]].map(|v| Cell::from_mut(v).as_slice_of_cells());
            packed.iter().for_each(|&tile| tiles.run(Scalar::new(), tile, forward));
            packed.iter().rev().for_each(|&tile| tiles.run_back(Scalar::new(), tile, back));
            assert_all_close(&values, &plain, 1e-12);
            assert_all_close(&adjoints, &plain_adjoints, 1e-12);
            heights.extend(packed.iter().map(|tile| usize::from(tile.height)));
        }
        assert!((1..=TALLEST).all(|height| heights.contains(&height)));
    }
}
