//! `map.jsonl` in version 2: the posterior that was built, its MAP, and how that was found.

use serde::{Deserialize, Serialize};

use crate::stages::SavedMode;

#[derive(Serialize, Deserialize)]
pub struct Map {
    pub mode: SavedMode,
    /// Ties `kernels.safetensors` to this MAP.
    pub kernels_crc32: u32,
}
