//! What the readers of Stan's CSV format need of an export, beyond its numbers.

use std::fs;

use crate::support::{Sandbox, in_repository};

/// The first chain of an export of these files of a stored run.
fn export_of(files: &[&str]) -> String {
    let sandbox = Sandbox::new();
    for file in files {
        let stored = fs::read(in_repository("tests/fixtures/draws-1").join(file)).unwrap();
        sandbox.write(&format!("run/{file}"), stored);
    }
    sandbox.run("export run").succeeds();
    sandbox.text("run/stan-csv/chain-1.csv")
}

#[test]
fn the_blocks_come_in_cmdstans_order() {
    let text = export_of(&["draws.safetensors", "sample_stats.safetensors"]);
    let lines: Vec<&str> = text.lines().collect();
    let blocks: Vec<_> = lines.chunk_by(|a, b| a.starts_with('#') == b.starts_with('#')).collect();
    let [settings, [header], adaptation, draws, timing] = blocks[..] else { panic!("{text}") };

    let has = |setting: &str| settings.iter().any(|line| line.ends_with(setting));
    assert!(has(&format!("num_samples = {}", draws.len())));
    assert!(has("num_warmup = 1"), "the run has no summary, and CmdStanPy refuses 0");
    assert!(has("save_warmup = 0") && has("metric = unit_e") && has("max_depth = 32"));
    assert!(header.starts_with("lp__,accept_stat__,stepsize__,treedepth__,n_leapfrog__,"));
    let step = format!("# Step size = {}", draws[0].split(',').nth(2).unwrap());
    assert_eq!(adaptation[..2], ["# Adaptation terminated", &step]);
    assert!(timing[1].starts_with("#  Elapsed Time:"));
    for draw in draws {
        let [depth, steps]: [u32; 2] =
            [3, 4].map(|at| draw.split(',').nth(at).unwrap().parse().unwrap());
        assert_eq!(depth, steps.ilog2() + 1);
    }
}

#[test]
fn without_the_statistics_it_claims_no_sampler() {
    let text = export_of(&["draws.safetensors"]);
    assert!(text.contains("algorithm = fixed_param") && !text.contains("divergent__"));
    let rows = text.lines().filter(|line| !line.starts_with('#'));
    let widths: Vec<usize> = rows.map(|row| row.split(',').count()).collect();
    assert!(widths.len() > 1 && widths.iter().all(|&width| width == widths[0]));
}
