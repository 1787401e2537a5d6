//! Tells the binary where the examples that it embeds are.
//!
//! The crate's `configs` is a link to the repository's, which `cargo package` follows. Git on
//! Windows checks a link out as a plain file, so there the repository's own folder is used.

use std::path::Path;

fn main() {
    let folder = if Path::new("configs").is_dir() { "configs" } else { "../../configs" };
    println!("cargo::rustc-env=EXAMPLES_FOLDER={folder}");
    println!("cargo::rerun-if-changed=build.rs");
}
