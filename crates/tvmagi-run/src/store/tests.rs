//! The frozen checkpoints in `tests/fixtures`, read into the program's own types.

use std::fs;
use std::path::Path;

use serde_json::Value;
use tempfile::TempDir;

use super::Checkpoint;
use crate::stages::Mode;

/// A run's folder, with a copy of the fixture as its checkpoint.
fn run_folder(fixture: &str) -> TempDir {
    let (folder, fixtures) = (TempDir::new().unwrap(), "../../tests/fixtures");
    let checkpoint = folder.path().join("checkpoint");
    fs::create_dir(&checkpoint).unwrap();
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join(fixtures).join(fixture);
    for file in fs::read_dir(fixture).unwrap().flatten() {
        fs::copy(file.path(), checkpoint.join(file.file_name())).unwrap();
    }
    folder
}

/// The value that a file of the checkpoint holds, without any migration.
fn raw(folder: &TempDir, file: &str) -> Value {
    let text = fs::read_to_string(folder.path().join("checkpoint").join(file)).unwrap();
    serde_json::from_str(text.lines().nth(1).unwrap()).unwrap()
}

fn restored_mode(folder: &TempDir) -> Mode {
    let (checkpoint, mut repairs) = (Checkpoint::of(folder.path()), Vec::new());
    let problem = checkpoint.run().unwrap().problem;
    let mode = checkpoint.mode(&problem, &mut repairs).unwrap().unwrap();
    assert_eq!(repairs, []);
    mode
}

/// The log-density at the stored MAP, and where the first chain stands.
fn log_densities(fixture: &str) -> [f64; 2] {
    let folder = run_folder(fixture);
    let mode = restored_mode(&folder);
    let chain = raw(&folder, "sampler.jsonl")["sampler"]["chains"][0]["point"].take();
    let chain: Vec<f64> = serde_json::from_value(chain).unwrap();
    [&mode.point, &chain].map(|point| mode.posterior.at(point).value)
}

/// The figures are release 0.1.0's own `log_posterior`, and the `lp__` of its last draw.
#[test]
fn a_run_of_format_1_has_the_posterior_that_it_stored() {
    let pinned = [
        ("checkpoint-1", [93.67542077661268, 88.51726246432077]),
        ("checkpoint-1-curve", [78.90189211564311, 61.20682861332308]),
        ("checkpoint-1-hidden", [92.27164622036372, 70.39984194045581]),
        ("checkpoint-1-counts", [3155.6898067131565, 3141.5883329302646]),
        ("checkpoint-1-paper", [107.01155417260948, 106.60864598695335]),
    ];
    for (fixture, released) in pinned {
        for (found, released) in log_densities(fixture).into_iter().zip(released) {
            assert!((found - released).abs() < 1e-6, "{fixture}: {found} for {released}");
        }
    }
}

#[test]
fn a_run_of_format_2_has_the_posterior_that_it_stored_and_is_written_as_it_was_read() {
    for fixture in ["doses", "reports", "regions", "paper"] {
        let folder = run_folder(&format!("checkpoint-2/{fixture}"));
        let (checkpoint, mode) = (Checkpoint::of(folder.path()), restored_mode(&folder));
        let (found, stored) = (mode.posterior.at(&mode.point).value, mode.search.log_posterior);
        assert!((found - stored).abs() < 1e-6, "{fixture}: {found} for {stored}");

        let contents = || [raw(&folder, "run.jsonl"), raw(&folder, "map.jsonl")["mode"].take()];
        let before = contents();
        checkpoint.save_run(&checkpoint.run().unwrap()).unwrap();
        checkpoint.save_mode(&mode).unwrap();
        assert_eq!(contents(), before, "{fixture}");
    }
}
