//! From version 1 of the checkpoint to version 2. A file is migrated as it is read.

mod mode;
mod run;
mod sampler;
