//! Memory for SIMD vectors.

use std::ops::{Deref, DerefMut};

/// Numbers that start on a cache line, so that no vector straddles two. The rest of their last
/// line is theirs too, so threads never share one.
pub struct Aligned {
    memory: Box<[f64]>,
    skip: usize,
    len: usize,
}

impl Aligned {
    const LINE: usize = 8;

    pub fn zeros(len: usize) -> Self {
        let memory: Box<[f64]> = vec![0.0; len + 2 * Self::LINE].into();
        Self { skip: memory.as_ptr().align_offset(64).min(Self::LINE), memory, len }
    }
}

impl Deref for Aligned {
    type Target = [f64];

    #[inline]
    fn deref(&self) -> &[f64] {
        &self.memory[self.skip..][..self.len]
    }
}

impl DerefMut for Aligned {
    #[inline]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.memory[self.skip..][..self.len]
    }
}
