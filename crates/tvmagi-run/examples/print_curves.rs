//! Fits a config and prints where each curve ends:
//!
//!     cargo run --release --example print_curves -- configs/seird.toml

use std::env;
use std::process::ExitCode;

use tvmagi_run::{Config, Options, Result, fit};

fn print_curves(path: &str) -> Result<()> {
    let config = Config::load(path)?.set("fit.seed", 7)?;
    let found = fit(&config, &config.table()?, &Options::default().no_sample())?;
    let last = found.times().len() - 1;
    println!("At t = {}:", found.times()[last]);
    for (name, values) in found.curves() {
        let end = values[last];
        println!("  {name} = {:.4} (95%: {:.4} to {:.4})", end.mean, end.lower, end.upper);
    }
    found.warnings().for_each(|warning| eprintln!("warning: {warning}"));
    Ok(())
}

fn main() -> ExitCode {
    let path = env::args().nth(1).unwrap_or_else(|| "configs/seird.toml".to_owned());
    match print_curves(&path) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
