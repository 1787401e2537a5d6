//! Sampling through the binary: the draws, their summaries, the warnings and the export.

use std::fs;

use safetensors::SafeTensors;

use crate::support::{Row, Sandbox, in_repository};

/// The shape and the values.
fn tensor(sandbox: &Sandbox, name: &str) -> (Vec<usize>, Vec<f64>) {
    let bytes = fs::read(sandbox.path("run/draws.safetensors")).unwrap();
    let view = SafeTensors::deserialize(&bytes).unwrap().tensor(name).unwrap();
    (
        view.shape().into(),
        view.data().as_chunks().0.iter().map(|&word| f64::from_le_bytes(word)).collect(),
    )
}

fn exported(sandbox: &Sandbox, file: &str) -> Vec<Row> {
    let text = sandbox.text(file);
    let table: Vec<&str> = text.lines().filter(|line| !line.starts_with('#')).collect();
    sandbox.write("plain.csv", table.join("\n")).csv("plain.csv")
}

#[test]
fn the_tables_and_the_export_are_of_the_stored_draws() {
    let sandbox = Sandbox::with_decay();
    sandbox.run("fit decay.toml --chains 5 --draws 70 --out run").succeeds();
    let (rows, (shape, x)) = (sandbox.rows_named("run/curves.csv", "x"), tensor(&sandbox, "x"));
    assert_eq!(shape, [5, 70, rows.len()]);
    for (time, row) in rows.iter().enumerate() {
        let draws = || x[time..].iter().step_by(rows.len());
        assert!((draws().sum::<f64>() / 350.0 / row.number("mean") - 1.0).abs() < 1e-12);
        assert!((330..=336).contains(&draws().filter(|&&draw| row.covers(draw)).count()));
    }
    let (shape, sigma) = tensor(&sandbox, "sigma[x]");
    assert_eq!(shape, [5, 70]);

    sandbox.write("run/stan-csv/chain-9.csv", "stale").write("run/stan-csv/notes.txt", "mine");
    sandbox.run("export run --format stan-csv").succeeds().prints("5 chains");
    assert_eq!(sandbox.list("run/stan-csv").len(), 6);
    let exported = exported(&sandbox, "run/stan-csv/chain-5.csv");
    let column = |name| exported.iter().map(|row| row.number(name)).collect::<Vec<_>>();
    assert_eq!(column("sigma_x"), sigma[280..]);
    assert_eq!(
        column("x.2"),
        x[280 * rows.len() + 1..].iter().step_by(rows.len()).copied().collect::<Vec<_>>()
    );
    assert!(column("accept_stat__").iter().all(|share| (0.0..=1.0 + 1e-12).contains(share)));
    sandbox.run("export run --out run").exits(2).complains("--force");
}

#[test]
fn draws_of_format_1_are_exported() {
    let (sandbox, run) = (Sandbox::new(), in_repository("tests/fixtures/draws-1"));
    sandbox.run_with(&["export", run.to_str().unwrap(), "--out", "csv"]).succeeds();
    let last = &exported(&sandbox, "csv/chain-2.csv")[3];
    // As Python's safetensors reads them.
    assert_eq!(
        ["k", "x.3", "lp__"].map(|name| last.number(name)),
        [0.3015916222150314, 5.493798513505821, 85.95376191129797]
    );
}

#[test]
fn the_default_samples_until_it_can_be_trusted() {
    let sandbox = Sandbox::with_decay();
    sandbox.run("fit decay.toml --strict --out run").succeeds().prints("R-hat");
    let found = &sandbox.json("run/summary.json")["diagnostics"];
    assert!(
        found["max_rhat"].as_f64() < Some(1.01) && found["min_ess_bulk"].as_f64() > Some(400.0)
    );
    assert!(sandbox.rows_named("run/constants.csv", "k")[0].covers(0.3));
}

/// Absorption is all but over at the first sample, so only the prior bounds its rate from above.
#[test]
fn a_rate_that_the_data_bound_from_one_side_keeps_its_whole_tail() {
    const TIMES: [f64; 8] = [6.0, 12.0, 24.0, 36.0, 48.0, 72.0, 96.0, 120.0];
    const SEEN: [f64; 8] = [11.06, 10.26, 9.45, 7.29, 4.64, 3.74, 2.11, 1.74];
    let config = r#"
        data = { file = "data.csv", start = 0 }
        equations = { gut = "-ka*gut", C = "ka*gut/V - ke*C" }
        states = { gut.initial = 100, C.initial = 0 }
        observations.C = { noise = "normal", sigma = 0.7 }
        [parameters]
        ka = { lower = 0, guess = 1 }
        ke = { lower = 0, guess = 0.02 }
        V = { lower = 0, guess = 8 }
    "#;
    let rows: String = TIMES.iter().zip(SEEN).map(|(t, seen)| format!("{t},{seen}\n")).collect();

    // The closed form, summed over a lattice of the logarithms' offsets from the guesses.
    let lattice = |from: f64, step: f64, count: u32| {
        (0..count).map(move |k| from + step * (f64::from(k) + 0.5))
    };
    let density = |[a, e, v]: [f64; 3]| {
        let (ka, ke, volume) = (a.exp(), 0.02 * e.exp(), 8.0 * v.exp());
        let level = |t: f64| 100.0 * ka / volume / (ka - ke) * ((-ke * t).exp() - (-ka * t).exp());
        let misses = TIMES.iter().zip(SEEN).map(|(&t, seen)| ((seen - level(t)) / 0.7).powi(2));
        (-0.5 * (misses.sum::<f64>() + (a * a + e * e + v * v) / 4.0)).exp()
    };
    let marginal = |a: f64| -> f64 {
        let across = |e| lattice(-0.5, 0.025, 40).map(move |v| density([a, e, v]));
        lattice(-1.0, 0.05, 40).flat_map(across).sum()
    };
    let masses = Vec::from_iter(lattice(-3.0, 0.1, 120).map(|a| (a, marginal(a))));
    let above = |edge: f64| masses.iter().filter(|mass| mass.0 > edge).map(|m| m.1).sum::<f64>();
    // A curve of so small an amplitude is a constant in all but name.
    let curve = |name| {
        format!("--set parameters.{name}.varying=true --set parameters.{name}.amplitude=0.005")
    };
    for flags in [String::new(), curve("ke"), curve("ka")] {
        let sandbox = Sandbox::new();
        sandbox.write("model.toml", config).write("data.csv", format!("t,C\n{rows}"));
        sandbox.run(&format!("fit model.toml --draws 1500 --out run {flags}")).succeeds();
        let draws = tensor(&sandbox, "ka").1;
        for edge in [0.0, 2.0, 3.5] {
            let found = draws.iter().filter(|ka| ka.ln() > edge).count() as f64;
            let exact = above(edge) / above(f64::MIN) * draws.len() as f64;
            assert!((0.7..1.4).contains(&(found / exact)), "{flags}: {found} for {exact}");
        }
    }
}

#[test]
fn poor_draws_get_warnings_that_name_a_quantity_and_a_cure() {
    let sandbox = Sandbox::with_decay();
    let short = sandbox.run("fit decay.toml --draws 10 --strict").exits(3);
    short
        .complains("R-hat is over 1.01 for `")
        .complains("(ESS) is under 400")
        .complains("--draws 40");
    let wild = sandbox.run("fit decay.toml --draws 10 --set sampler.step=50").succeeds();
    wild.complains("80 of 80 draws were divergent")
        .complains("did not move")
        .complains("`sampler.step`");
    let stuck = "--chains 1 --draws 10 --set sampler.step=1e-6 --set sampler.leapfrogs=1";
    let apart = sandbox.run(&format!("fit decay.toml {stuck}")).succeeds();
    apart.complains("the MAP is outside the draws' 95% interval for `k`");
    let partly =
        sandbox.run("fit decay.toml --draws 100 --set definitions.root=sqrt(k-0.299)").succeeds();
    partly.complains("`root` is not finite in");
}

#[test]
fn the_paper_s_recipe_has_the_paper_s_settings() {
    let sandbox = Sandbox::with_decay();
    sandbox
        .run("fit decay.toml --set fit.recipe=paper --set sampler.step=1e-5 --out run")
        .succeeds();
    let summary = sandbox.json("run/summary.json");
    let found = ["chains", "warmup", "draws", "step", "leapfrogs"]
        .map(|key| summary["sampler"][key].as_f64().unwrap());
    assert_eq!(found, [1.0, 4_000.0, 4_000.0, 1e-5, 100.0]);
    assert_eq!(summary["diagnostics"]["gradients"], 800_001);
}

/// The counts differ between processors as they do between seeds: tuning follows the last digits.
#[test]
fn the_paper_s_examples_take_a_known_number_of_gradients() {
    for (name, pinned) in [("seird", 20_000.0), ("lotka-volterra", 19_000.0)] {
        let (sandbox, config) = (Sandbox::new(), in_repository(&format!("configs/{name}.toml")));
        sandbox
            .run_with(&["fit", config.to_str().unwrap(), "--draws", "400", "--out", "run"])
            .succeeds();
        let found = &sandbox.json("run/summary.json")["diagnostics"];
        let [gradients, size] =
            ["gradients", "min_ess_bulk"].map(|key| found[key].as_f64().unwrap());
        assert!(
            (0.6..1.4).contains(&(gradients / pinned)) && size > 400.0,
            "{name}: {gradients} for {size}"
        );
    }
}
