//! Products of small dense blocks.

/// A matrix within a slice.
#[derive(Clone, Copy)]
pub(super) struct Block<'a> {
    values: &'a [f64],
    shape: (usize, usize),
    /// The distances between rows and between columns.
    strides: (usize, usize),
}

impl<'a> Block<'a> {
    /// Column-major, with columns `height` apart.
    pub(super) fn new(values: &'a [f64], shape: (usize, usize), height: usize) -> Self {
        assert!(fits(values, shape, height));
        Self { values, shape, strides: (1, height) }
    }

    pub(super) fn transposed(self) -> Self {
        let flip = |(a, b)| (b, a);
        Self { values: self.values, shape: flip(self.shape), strides: flip(self.strides) }
    }
}

fn fits(values: &[f64], (rows, columns): (usize, usize), height: usize) -> bool {
    rows <= height && (rows == 0 || columns == 0 || (columns - 1) * height + rows <= values.len())
}

/// `target −= a·b`, where `target` is column-major with columns `height` apart.
pub(super) fn subtract_product(target: &mut [f64], height: usize, a: Block, b: Block) {
    let (rows, depth, columns) = (a.shape.0, a.shape.1, b.shape.1);
    assert!(depth == b.shape.0 && fits(target, (rows, columns), height));
    if rows * depth * columns == 0 {
        return;
    }
    // SAFETY: the assertions here and in `Block::new` keep all three matrices within their
    // slices, and the borrows keep `target` apart from the other two.
    unsafe {
        gemm::gemm(
            rows,
            columns,
            depth,
            target.as_mut_ptr(),
            height as isize,
            1,
            true,
            a.values.as_ptr(),
            a.strides.1 as isize,
            a.strides.0 as isize,
            b.values.as_ptr(),
            b.strides.1 as isize,
            b.strides.0 as isize,
            1.0,
            -1.0,
            false,
            false,
            false,
            gemm::Parallelism::None,
        );
    }
}

#[inline(always)]
pub(super) fn subtract_scaled(target: &mut [f64], scale: f64, values: &[f64]) {
    target.iter_mut().zip(values).for_each(|(target, value)| *target -= scale * value);
}

/// The inverse of the lower triangle of a column-major block, with columns `size` apart.
pub(super) fn invert_lower(block: &[f64], size: usize, height: usize) -> Vec<f64> {
    let mut inverse = vec![0.0; size * size];
    for (c, column) in inverse.chunks_exact_mut(size).enumerate() {
        column[c] = 1.0;
        for k in c..size {
            column[k] /= block[k * height + k];
            let solved = column[k];
            subtract_scaled(&mut column[k + 1..], solved, &block[k * height + k + 1..]);
        }
    }
    inverse
}
